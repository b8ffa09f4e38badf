"""Bring an image or a frame from its file's size to its working size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.channels import white_of
from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import SMALLEST_SIDE, check_sides
from cgcnn.train.exemplars.straighten import Straightening, straightening

LARGEST_FULL_SIDE = 4096


@dataclass(frozen=True)
class Framing:
    """How an image of `height` x `width` is straightened, then cropped, and then scaled."""

    height: int
    width: int
    straightening: Straightening | None = None
    keep: int | None = None
    """If set, only the middle is kept, of at most this many pixels a side."""
    side: int | None = None
    """If set, the shorter side is scaled to this."""

    @property
    def straight_shape(self) -> tuple[int, int]:
        source = self.straightening or self
        return source.height, source.width

    @property
    def _kept_shape(self) -> tuple[int, int]:
        height, width = self.straight_shape
        return min(height, self.keep or height), min(width, self.keep or width)

    @property
    def shape(self) -> tuple[int, int]:
        """The working height and width."""
        height, width = self._kept_shape
        shorter = min(height, width)
        return round(height * (self.side or shorter) / shorter), round(
            width * (self.side or shorter) / shorter
        )

    @property
    def scale(self) -> float:
        """Working pixels per pixel of the file, or of the straightened photo."""
        return min(self.shape) / min(self._kept_shape)

    def apply(self, image: NDArray[Any]) -> NDArray[np.float32]:
        """Return (y, x, channels) in [0, 1]. An image of another size is first stretched to this one's."""
        result = np.empty((*self.shape, image.shape[2]), np.float32)
        if image.shape[:2] == (self.height, self.width) == self.shape and not self.straightening:
            result[:] = image
        else:
            for channel in range(image.shape[2]):
                result[..., channel] = self._resampled(image[..., channel])
        result /= white_of(image)
        return result.clip(0, 1, out=result)

    def _resampled(self, values: NDArray[Any]) -> NDArray[np.float32]:
        plane = Image.fromarray(values.astype(np.float32))
        if plane.size != (self.width, self.height):
            plane = plane.resize((self.width, self.height), Image.Resampling.BICUBIC)
        if self.straightening:
            plane = self.straightening.apply(plane)
        height, width = self._kept_shape
        if plane.size != (width, height):
            left, top = (plane.width - width) // 2, (plane.height - height) // 2
            plane = plane.crop((left, top, left + width, top + height))
        return np.asarray(plane.resize(self.shape[::-1], Image.Resampling.LANCZOS))

    def describe(self) -> str:
        steps = {
            "straightened": self.straightening is not None,
            "scaled": self.shape != self._kept_shape,
            "cropped": self._kept_shape != self.straight_shape,
        }
        done = " and ".join(step for step, taken in steps.items() if taken)
        return f"{done} to {self.shape[1]}x{self.shape[0]}" if done else "at that size"


def whole_framing(height: int, width: int, reading: ReadOptions, name: str) -> Framing:
    """Check the size and the corners, and return a framing that only straightens."""
    check_sides(height, width, name)
    if reading.corners is None:
        return Framing(height, width)
    framing = Framing(height, width, straightening(reading.corners, height, width, name))
    check_sides(*framing.shape, f"the part of {name} between the corners")
    return framing


def largest_size(shape: Sequence[int]) -> int:
    """Return how long the shorter side may be, if the longer is to stay within the limit of full size."""
    return LARGEST_FULL_SIDE * min(shape) // max(shape)


def full_size_framing(whole: Framing, size: int | None, name: str) -> Framing:
    """Keep all of an image, scaled only if the user gave a size, and refuse one that is too large."""
    framing = replace(whole, side=size)
    height, width = framing.shape
    if max(height, width) > LARGEST_FULL_SIDE:
        most = largest_size(whole.shape)
        cure = f"give size={most} or less" if most >= SMALLEST_SIDE else "crop it"
        raise InputError(
            f"{name} would be {width}x{height}, and an exemplar at full size has at most "
            f"{LARGEST_FULL_SIDE} pixels a side: {cure}"
        )
    return framing
