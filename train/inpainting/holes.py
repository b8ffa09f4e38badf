"""Cut a mask into pieces that are filled one by one, each from its own surroundings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cgcnn.runtime.geometry import Box, grow, shape_of, split
from cgcnn.train.exemplars.pixels import Mask

_BLOCK = 16  # holes that are about this near each other make one piece
_LONGEST = 256


def slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(axis.start, axis.stop) for axis in box)


def cut(pixels: NDArray[Any], box: Box) -> NDArray[Any]:
    """Return a view of the box (y, x) of (y, x, channels), or of each frame of (t, y, x, channels)."""
    rows, columns = slices(box)
    return pixels[..., rows, columns, :]


def area(box: Box) -> int:
    return math.prod(shape_of(box))


def around(box: Box, reach: int, size: Sequence[int]) -> Box:
    """Grow the box by `reach` on each side, within an array of that size."""
    grown = grow(box, ((reach, reach),) * len(box))
    return tuple(range(max(0, axis.start), min(n, axis.stop)) for axis, n in zip(grown, size))


def pieces(hole: Mask) -> list[Box]:
    """Return boxes that do not overlap in any marked pixel, and together hold them all."""
    blocks = hole
    for axis, n in enumerate(hole.shape):
        blocks = np.logical_or.reduceat(blocks, np.arange(0, n, _BLOCK), axis)
    labels, _ = ndimage.label(blocks, np.ones((3, 3)))
    found, left = [], hole.copy()
    for spans in ndimage.find_objects(labels):
        cluster = tuple(range(s.start * _BLOCK, min(n, s.stop * _BLOCK)) for s, n in zip(spans, hole.shape))
        for part in split(cluster, (_LONGEST, _LONGEST), (1, 1)):
            marks = left[slices(part)]
            if marks.any():
                tight = (np.flatnonzero(marks.any(1 - axis)) for axis in (0, 1))
                found.append(tuple(whole[at[0] : at[-1] + 1] for whole, at in zip(part, tight)))
                marks[:] = False
    return found
