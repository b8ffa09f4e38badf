"""Straighten the part of a photo that lies between four corners, and notice perspective in a photo."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.options import Corners

_USUAL_FOCAL_LENGTH = 0.6  # in diagonals of the photo: 26 mm on full frame, as in a phone's main camera
_FOCAL_LENGTHS = (0.3, 5.0)
_TILES = 4
_VISIBLE = 0.2  # the least change of scale across an image, in natural logarithms, that gets a warning
_DISTINCT = 12  # how much more variance a trend in the scale must explain than chance would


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


def scale_change(grey: NDArray[np.float32]) -> float:
    """Return by what share the grain grows from one side of an image to the other, or 0 if it is steady.

    Each tile gets the mean wavelength of its spectrum, and a plane is fitted to their logarithms.
    """
    height, width = (n // _TILES for n in grey.shape)
    if min(height, width) < 64:
        return 0
    tiles = grey[: _TILES * height, : _TILES * width].reshape(_TILES, height, _TILES, width).swapaxes(1, 2)
    tiles = np.log(tiles + 0.02)  # so that the light does not count
    window = np.outer(np.hanning(height), np.hanning(width)) ** 0.5
    spectra = np.abs(np.fft.rfft2((tiles - tiles.mean((2, 3), keepdims=True)) * window)) ** 2
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
    band = (frequency > 2 / min(height, width)) & (frequency < 0.4)
    weights = spectra[..., band].reshape(_TILES**2, -1) * frequency[band] + 1e-12
    scales = -weights @ np.log(frequency[band]) / weights.sum(1)
    places = (np.indices((_TILES, _TILES)).reshape(2, -1).T + 0.5) / _TILES - 0.5
    slopes = np.linalg.lstsq(places, scales - scales.mean(), rcond=None)[0]
    trend = places @ slopes
    distinct = trend.var() / 2 > _DISTINCT * (scales - trend).var() / (_TILES**2 - 3)
    change = float(np.abs(slopes).sum())
    return math.expm1(change) if distinct and change > _VISIBLE else 0
