"""The samples that the user asks for: their number, their size, and the axes along which they wrap."""

import numbers
from dataclasses import dataclass
from typing import Any

from cgcnn.runtime.checks import duration, whole
from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording

LARGEST_DEFAULT = {"image": 512, "video": 256}
_DEFAULT_FRAMES, _DEFAULT_SECONDS = 12, 10
_MEDIA_OF = {
    "size": ("image", "video"),
    "tile": ("image", "video"),
    "seconds": ("video", "sound"),
    "loop": ("video", "sound"),
    "frames": ("video",),
}


def checked_size(size: Any) -> tuple[int, int] | None:
    """Return one number, or a pair, as (width, height)."""
    if size is None:
        return None
    sides = (size, size) if isinstance(size, numbers.Number) else size
    if isinstance(sides, str) or not hasattr(sides, "__len__") or len(sides) != 2:
        raise InputError(f"size= cannot be {size!r}: give a number of pixels, or (width, height)")
    return whole("size=", sides[0], 1), whole("size=", sides[1], 1)


@dataclass(frozen=True)
class Request:
    """A size or a length that is None follows the exemplar."""

    size: tuple[int, int] | None
    """The width and the height."""
    seconds: float | None
    frames: int | None
    tile: bool
    loop: bool

    def check(self, medium: str) -> None:
        """Refuse the options that are not for this medium."""
        for name, media in _MEDIA_OF.items():
            if (value := getattr(self, name)) is not None and value is not False and medium not in media:
                raise InputError(
                    f"{name}= is for {' and '.join(media)} exemplars, and this one is {medium}: leave it out"
                )
        if self.frames is not None:
            whole("frames=", self.frames, 1)
            if self.seconds is not None:
                raise InputError("seconds= and frames= both set the length: give one of them")

    def wraps(self, medium: str) -> list[bool]:
        """Tell for each axis of a sample whether it wraps."""
        return [self.loop] * (medium != "image") + [self.tile] * 2 * (medium != "sound")

    def axes(self, exemplar: Pixels | Recording) -> tuple[int, ...]:
        """Return the shape of a sample, without its channels."""
        length = None if self.seconds is None else duration(self.seconds, exemplar.rate or 0)
        if isinstance(exemplar, Recording):
            return (length or min(len(exemplar.samples), _DEFAULT_SECONDS * exemplar.rate),)
        largest = LARGEST_DEFAULT[exemplar.medium]
        width, height = self.size or (min(n, largest) for n in exemplar.values.shape[-2:-4:-1])
        if exemplar.medium == "image":
            return height, width
        return length or self.frames or _DEFAULT_FRAMES, height, width
