"""Halve an image again and again, averaging each kind of content as it should be."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, white_of
from cgcnn.runtime.writers.content import Content, to_words

_STRIP_ROWS = 64  # only this many rows of a level are held as floats
_LEAST_ALPHA = 1e-6  # keeps the colour under full transparency, which filtering would otherwise darken


def mipmaps(image: NDArray[Any], content: Content) -> Iterator[NDArray[Any]]:
    """Yield the image, and then each level down to one pixel, with 16 bits.

    Colours are averaged as light and weighted by their alpha. Normals keep unit length.
    """
    yield image
    while image.shape[:2] != (1, 1):
        height, width, channels = image.shape
        level = np.empty((max(1, height // 2), max(1, width // 2), channels), np.uint16)
        for top in range(0, len(level), _STRIP_ROWS):
            strip = _linear(image[2 * top : 2 * (top + _STRIP_ROWS) + height % 2], content)
            strip = _halved(_halved(strip, top, height).swapaxes(0, 1), 0, width).swapaxes(0, 1)
            level[top : top + _STRIP_ROWS] = to_words(_encoded(strip, content))
        yield (image := level)


def _halved(rows: NDArray[Any], first: int, size: int) -> NDArray[Any]:
    """Area averages along an axis of `size` rows. `rows` begins with the source of output row `first`."""
    if size == 1:
        return rows
    if size % 2 == 0:
        return np.asarray((rows[::2] + rows[1::2]) / 2)
    half, at = size // 2, np.arange(first, first + len(rows) // 2, dtype=np.float32)[:, None, None]
    return np.asarray(((half - at) * rows[:-1:2] + half * rows[1::2] + (at + 1) * rows[2::2]) / size)


def _colours(x: NDArray[Any]) -> NDArray[Any]:
    return x[..., : x.shape[2] - has_alpha(x.shape[2])]


def _linear(pixels: NDArray[Any], content: Content) -> NDArray[Any]:
    x: NDArray[Any] = pixels / np.float32(white_of(pixels))
    if content.kind == "colour":
        rgb = _colours(x)
        rgb[:] = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
        if content.is_transparent(x.shape[2]):
            x[..., -1:] += _LEAST_ALPHA
            rgb *= x[..., -1:]
    return x


def _encoded(x: NDArray[Any], content: Content) -> NDArray[Any]:
    rgb = _colours(x)
    if content.kind == "colour":
        if content.is_transparent(x.shape[2]):
            rgb /= x[..., -1:]
        rgb[:] = np.where(rgb <= 0.0031308, rgb * 12.92, 1.055 * rgb ** (1 / 2.4) - 0.055)
    elif content.kind == "normal":
        vectors = rgb - 0.5
        rgb[:] = 0.5 + 0.5 * vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)
    return x
