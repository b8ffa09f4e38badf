"""An image or a video at its working size, and the checks that the two share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Input, Map, Spec

Mask = NDArray[np.bool_]
"""One flag for each pixel, as (y, x)."""
SMALLEST_SIDE = 64
_RGB = ("red", "green", "blue")
_CHANNELS = {1: ("grey",), 2: ("grey", "alpha"), 3: _RGB, 4: (*_RGB, "alpha")}


@dataclass(frozen=True)
class Pixels:
    values: NDArray[np.float32]
    """(y, x, channels) or (t, y, x, channels), in [0, 1]."""
    bit_depth: int = 8
    rate: float | None = None
    maps: tuple[Map, ...] = ()
    excluded: Mask | None = None
    """Where the fit must not look."""
    ranges: tuple[tuple[float, float], ...] = ()
    """For each channel, the file's values that 0 and 1 stand for. It is empty if no map had to be scaled."""
    scale: float = 1.0
    """Working pixels per pixel of the file, or of the straightened photo."""
    period: tuple[float, float] | None = None
    """The width and height of a lattice that the user gave, in working pixels. 0 means none on that axis."""

    @property
    def medium(self) -> str:
        return "video" if self.values.ndim == 4 else "image"

    def seen(self) -> NDArray[np.float32]:
        """Return the pixels that are not excluded, as (n, channels)."""
        values = self.values if self.excluded is None else self.values[..., ~self.excluded, :]
        return values.reshape(-1, values.shape[-1])

    def spec(self, inputs: tuple[Input, ...], fundamentals: tuple[tuple[float, ...], ...]) -> Spec:
        """Describe a model that makes pixels like these."""
        size = {"working_size": self.values.shape[-2:-4:-1]}
        return Spec(
            self.medium,
            self._channels(),
            inputs,
            self.bit_depth,
            self.rate,
            fundamentals,
            size,
            maps=self.maps,
            ranges=self.ranges,
        )

    def _channels(self) -> tuple[str, ...]:
        if not self.maps:
            return _CHANNELS[self.values.shape[-1]]
        return tuple(f"{part.name} {name}" for part in self.maps for name in _CHANNELS[part.channels])


def check_sides(height: int, width: int, name: str) -> None:
    if min(height, width) < SMALLEST_SIDE:
        raise InputError(f"{name} is only {width}x{height} pixels: give at least {SMALLEST_SIDE} a side")


def is_flat(values: NDArray[np.float32], bit_depth: int, excluded: Mask | None) -> bool:
    """Tell whether each channel of (y, x, channels) varies by less than half a level at this depth."""
    seen, least = True if excluded is None else ~excluded, 0.5 / (2**bit_depth - 1)
    return all(plane.std(dtype=np.float64, where=seen) < least for plane in np.moveaxis(values, 2, 0))


def flat_colour(name: str) -> InputError:
    return InputError(f"{name} is one flat colour, or nearly: give more texture, or raise its contrast")


def full_scale(array: NDArray[Any], name: str) -> int:
    """Check an array's type and range, and return its value of white."""
    if array.dtype.kind == "u" and array.dtype.itemsize <= 2:
        return int(np.iinfo(array.dtype).max)
    if array.dtype.kind not in "fb" or not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"{name} has {array.dtype} values: give 8 or 16 bits, or finite floats from 0 to 1")
    return 1


def middle(image: NDArray[Any], height: int, width: int) -> NDArray[Any]:
    """Crop (y, x, ...) to its middle, of at most this size."""
    top, left = (max(0, have - want) // 2 for have, want in zip(image.shape, (height, width)))
    return image[top : top + height, left : left + width]
