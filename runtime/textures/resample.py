"""Bring a tile or a loop from a length at which the inputs can wrap to the one that was asked for."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LOBES = 8  # a shorter kernel blurs half-pixel shifts, which shows as bands in fine grain
_BATCH = 64  # outputs a matrix product, to skip most of the banded matrix's zeros


def source_range(axis: range, size: int, source_size: int) -> range:
    """What `squeeze` reads to make `axis`, when `source_size` samples become `size`."""
    reach = math.ceil(_LOBES * max(1, source_size / size)) + 1
    return range(axis.start * source_size // size - reach, axis.stop * source_size // size + reach)


def squeeze(x: NDArray[Any], dim: int, axis: range, size: int, source_size: int) -> NDArray[np.float32]:
    """Lanczos resampling along `dim` of an array that holds `source_range` there."""
    scale, first = source_size / size, source_range(axis, size, source_size).start
    rows = np.ascontiguousarray(np.moveaxis(x, dim, 0), np.float32)
    parts = []
    for start in range(axis.start, axis.stop, _BATCH):
        part = range(start, min(start + _BATCH, axis.stop))
        read = source_range(part, size, source_size)
        offset = (part.start * source_size - read.start * size) / size  # exact however far out
        centres = offset + (np.arange(len(part)) + 0.5) * scale - 0.5
        distance = (np.arange(len(read)) - centres[:, None]) / max(1, scale)
        weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
        weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)
        parts.append(np.tensordot(weights, rows[read.start - first : read.stop - first], 1))
    return np.moveaxis(np.concatenate(parts), 0, dim)


def shrunk(x: NDArray[Any], factor: int) -> NDArray[np.float32]:
    """The mean of each square of that side, in (..., y, x, channels)."""
    *outer, height, width, channels = x.shape
    rows = x.reshape(*outer, height // factor, factor, -1).sum(-2, np.float32)
    squares = rows.reshape(*outer, height // factor, width // factor, factor, channels)
    return np.asarray(np.einsum("...fc->...c", squares) * np.float32(factor**-2))
