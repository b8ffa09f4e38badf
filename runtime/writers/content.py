"""What an image's channels mean, which decides how a format stores them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, white_of

Bands = Iterable[NDArray[Any]]
"""An image from top to bottom, as arrays of (rows, width, channels)."""
ImageShape = tuple[int, int, int]
"""Height, width and channels."""


@dataclass(frozen=True)
class Content:
    kind: Literal["colour", "normal", "data"] = "colour"
    packed: bool = False
    """Whether a fourth channel holds another map, and not transparency."""
    ranges: tuple[tuple[float, float], ...] = ()
    """For each channel, the values that black and white stand for. Empty means 0 and 1."""
    floats: bool = False
    """Whether a TIFF holds floats even without `ranges`."""

    premultiplied: bool = False
    """Whether the colours have been multiplied by alpha already. Only TIFF and EXR can hold those."""

    @property
    def has_range(self) -> bool:
        return any(pair != (0, 1) for pair in self.ranges)

    def is_transparent(self, channels: int) -> bool:
        """Whether the last channel is an alpha that weighs the colours."""
        return self.kind == "colour" and has_alpha(channels) and not self.packed

    def values(self, pixels: NDArray[Any]) -> NDArray[np.float32]:
        """The pixels as a new array of floats, in the exemplar's range."""
        values = pixels.astype(np.float32) / np.float32(white_of(pixels))
        if self.has_range:
            low, high = np.array(self.ranges, np.float32).T
            values = low + values * (high - low)
        return np.asarray(values)


def to_words(pixels: NDArray[Any]) -> NDArray[np.uint16]:
    """8-bit pixels, or floats from 0 to 1, as the nearest 16-bit values."""
    if pixels.dtype.kind == "f":
        return np.asarray(np.rint(pixels.astype(np.float32).clip(0, 1) * 65535), np.uint16)
    return np.asarray(pixels * np.uint16(257) if pixels.dtype == np.uint8 else pixels)
