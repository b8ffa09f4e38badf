"""Convert pixels between channel layouts and between depths. The last axis holds the channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def white_of(pixels: NDArray[Any]) -> int:
    """The value of white: the largest of an unsigned type, and 1 for floats."""
    return int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else 1


def has_alpha(channels: int) -> bool:
    return channels in (2, 4)


def with_channels(pixels: NDArray[Any], channels: int) -> NDArray[Any]:
    """Convert to grey (1), grey and alpha (2), RGB (3) or RGBA (4).

    Grey is taken from green, and a missing alpha is opaque.
    """
    have = pixels.shape[-1]
    if have == channels or (have, channels) in ((2, 1), (4, 3)):
        return pixels[..., :channels]
    picked = [0, 0, 0] if have < 3 else [0, 1, 2]
    colours = pixels[..., picked if channels > 2 else picked[1:2]]
    if not has_alpha(channels):
        return colours
    alpha = pixels[..., -1:] if has_alpha(have) else np.full_like(pixels[..., :1], white_of(pixels))
    return np.concatenate([colours, alpha], -1)


def to_bytes(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """Round 16-bit pixels, or floats from 0 to 1, to the nearest 8-bit value."""
    if pixels.dtype == np.uint8:
        return pixels
    if pixels.dtype.kind == "u":
        return np.asarray((pixels + np.uint32(128)) // 257, np.uint8)
    return np.asarray(np.rint(pixels * np.float32(255)).clip(0, 255), np.uint8)
