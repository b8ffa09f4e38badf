"""Straighten the part of a photo that lies between four corners."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.options import Corners

_USUAL_FOCAL_LENGTH = 0.6  # in diagonals of the photo: 26 mm on full frame, as in a phone's main camera
_FOCAL_LENGTHS = (0.3, 5.0)


@dataclass(frozen=True)
class Straightening:
    """A projective map from a rectangle of `height` x `width` into a photo."""

    height: int
    width: int
    matrix: NDArray[np.float64]
    """Takes (x, y, 1) in the rectangle to the photo. Whole coordinates lie on the pixels' edges."""

    def apply(self, plane: Image.Image) -> Image.Image:
        coefficients = self.matrix.ravel()[:8].tolist()
        size = self.width, self.height
        return plane.transform(size, Image.Transform.PERSPECTIVE, coefficients, Image.Resampling.BICUBIC)

    @property
    def degrees(self) -> float:
        """How far the rectangle's top edge is turned in the photo."""
        x, y, w = self.matrix @ (self.width, 0, 1)
        return abs(math.degrees(math.atan2(y / w - self.matrix[1, 2], x / w - self.matrix[0, 2])))


def straightening(corners: Corners, height: int, width: int, name: str) -> Straightening:
    """Plan a rectangle that has the area between the corners, and the shape that they had on the surface."""
    points = _checked(corners, height, width, name)
    rows = []
    for (u, v), (x, y) in zip([(0, 0), (1, 0), (1, 1), (0, 1)], points):
        rows += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * y, -v * y]]
    from_square = np.append(np.linalg.solve(rows, points.ravel()), 1).reshape(3, 3)
    area = _cross(points, np.roll(points, -1, 0)).sum() / 2
    aspect = _aspect(from_square, height, width)
    down, across = (max(1, round(math.sqrt(area * ratio))) for ratio in (1 / aspect, aspect))
    return Straightening(down, across, from_square / [across, down, 1])


def _cross(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _checked(corners: Corners, height: int, width: int, name: str) -> NDArray[np.float64]:
    try:
        points = np.array(corners, np.float64).reshape(4, 2)
    except (TypeError, ValueError):
        raise InputError(
            "corners= takes four points: give x and y of each, clockwise from the top left"
        ) from None
    for x, y in points:
        if not (0 <= x <= width and 0 <= y <= height):
            raise InputError(
                f"the corner {x:g},{y:g} lies outside {name}, which is {width}x{height}: move it in"
            )
    edges = np.roll(points, -1, 0) - points
    if _cross(edges, np.roll(edges, -1, 0)).min() < 1:
        raise InputError(
            "corners= does not go clockwise round a convex shape: "
            "give the top left, top right, bottom right and bottom left, in that order"
        )
    return points


def _aspect(from_square: NDArray[np.float64], height: int, width: int) -> float:
    """Return the rectangle's width over its height, undoing foreshortening as for a pinhole camera.

    The first two columns of the map are the rectangle's edges as the camera saw them. That they were at
    right angles gives the focal length, unless a pair of edges is nearly parallel in the photo.
    """
    depths = from_square[2, :2]
    edges = (from_square[:2, :2] - np.outer([width / 2, height / 2], depths)) / math.hypot(height, width)
    squared = -(edges[:, 0] @ edges[:, 1]) / depths.prod() if np.abs(depths).min() > 0.02 else 0
    plausible = _FOCAL_LENGTHS[0] ** 2 < squared < _FOCAL_LENGTHS[1] ** 2
    lengths = (edges**2).sum(0) + (squared if plausible else _USUAL_FOCAL_LENGTH**2) * depths**2
    return math.sqrt(lengths[0] / lengths[1])
