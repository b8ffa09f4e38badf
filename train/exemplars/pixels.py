"""An image or a video at its working size, and the checks and scaling that the two share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Input, Map, Spec

Mask = NDArray[np.bool_]
"""(y, x)."""
SMALLEST_SIDE = 64
_FLAT = 0.5 / 255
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

    @property
    def medium(self) -> str:
        return "video" if self.values.ndim == 4 else "image"

    def seen(self) -> NDArray[np.float32]:
        """The pixels that are not excluded, as (n, channels)."""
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
        )

    def _channels(self) -> tuple[str, ...]:
        if not self.maps:
            return _CHANNELS[self.values.shape[-1]]
        return tuple(f"{part.name} {name}" for part in self.maps for name in _CHANNELS[part.channels])


@dataclass(frozen=True)
class Framing:
    """How an image of `height` x `width` is brought to its working size."""

    height: int
    width: int
    keep: int
    """The middle is kept, of at most this many pixels a side."""
    side: int
    """Its shorter side is then scaled to this."""

    def apply(self, image: NDArray[Any], name: str) -> NDArray[np.float32]:
        """(y, x, channels) in [0, 1], by Lanczos."""
        white, image = full_scale(image, name), middle(image, self.keep, self.keep)
        height, width, _ = image.shape
        size = [round(n * self.side / min(height, width)) for n in (width, height)]
        planes = (Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(image, 2, 0))
        resized = [np.asarray(plane.resize((size[0], size[1]), Image.Resampling.LANCZOS)) for plane in planes]
        return np.asarray(np.stack(resized, 2) / white, np.float32).clip(0, 1)

    def describe(self, result: NDArray[Any]) -> str:
        height, width, _ = result.shape
        verb = "scaled and cropped" if self.keep < max(self.height, self.width) else "scaled"
        return (
            "at that size" if (height, width) == (self.height, self.width) else f"{verb} to {width}x{height}"
        )


def check_sides(height: int, width: int, name: str) -> None:
    if min(height, width) < SMALLEST_SIDE:
        raise InputError(f"{name} is only {width}x{height} pixels: give at least {SMALLEST_SIDE} a side")


def check_not_flat(values: NDArray[np.float32], name: str, excluded: Mask | None) -> None:
    seen = True if excluded is None else ~excluded[..., None]
    if values.std((-3, -2), dtype=np.float64, where=seen).max() < _FLAT:
        raise InputError(f"{name} is one flat colour, or nearly: give more texture, or raise its contrast")


def full_scale(array: NDArray[Any], name: str) -> int:
    """The value of white."""
    if array.dtype.kind == "u" and array.dtype.itemsize <= 2:
        return int(np.iinfo(array.dtype).max)
    if array.dtype.kind not in "fb" or not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"{name} has {array.dtype} values: give 8 or 16 bits, or finite floats from 0 to 1")
    return 1


def middle(image: NDArray[Any], height: int, width: int) -> NDArray[Any]:
    """At most that much of (y, x, ...)."""
    top, left = (max(0, have - want) // 2 for have, want in zip(image.shape, (height, width)))
    return image[top : top + height, left : left + width]
