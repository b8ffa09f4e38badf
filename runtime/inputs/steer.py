"""Sample a guide at the cells of a model's guide input."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.geometry import Box, shape_of

Bytes = NDArray[np.uint8]
Steer = Callable[[Box], Bytes]
"""Gives the guide input for these cells."""


def constant(values: Bytes) -> Steer:
    """Give every cell the same values."""
    return lambda cells: np.tile(values, (*shape_of(cells), 1))


def resized(image: Bytes, height: int, width: int) -> Bytes:
    from PIL import Image

    if image.shape[:2] == (height, width):
        return image
    mode = {1: "L", 2: "La", 3: "RGB", 4: "RGBa"}[image.shape[2]]  # in these, no channel weighs the others
    pillow = Image.frombytes(mode, image.shape[1::-1], image.tobytes())
    data = pillow.resize((width, height), Image.Resampling.BILINEAR).tobytes()
    return np.frombuffer(data, np.uint8).reshape(height, width, -1)


def stretched(
    image: Bytes, corner: Sequence[int], size: Sequence[int], stride: Sequence[int], wraps: bool
) -> Steer:
    """Stretch the image over an area of the output. Beyond that it wraps, or its edge continues."""
    cells = (math.ceil(n / step) for n, step in zip(size, stride))
    image = resized(image, *map(min, image.shape, cells))

    def steer(box: Box) -> Bytes:
        taps = []
        for axis, start, n, step, have in zip(box, corner, size, stride, image.shape):
            place = (axis.start * step - start + (np.arange(len(axis)) + 0.5) * step) * have / n - 0.5
            if not wraps:  # an area may lie so far off that its distance overflows an index
                place = place.clip(-1, have)
            below = np.floor(place).astype(np.intp)
            pair = [at % have if wraps else at.clip(0, have - 1) for at in (below, below + 1)]
            taps.append((pair, (place - below).astype(np.float32)))
        (rows, down), (columns, across) = taps
        # Without this crop, a wide image would cost each tile its whole width.
        first, last = np.min(columns), np.max(columns)
        x = _between(image[:, first : last + 1], rows, down[:, None, None], 0)
        x = _between(x, np.subtract(columns, first), across[:, None], 1)
        return x if x.dtype == np.uint8 else (x + 0.5).astype(np.uint8)

    return steer


def _between(x: NDArray[Any], pair: Any, share: NDArray[Any], axis: int) -> NDArray[Any]:
    first = x.take(pair[0], axis)
    return np.asarray(
        first + share * (x.take(pair[1], axis).astype(np.float32) - first) if share.any() else first
    )
