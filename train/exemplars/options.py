"""How the user wants an exemplar read, and the parsers of the options that commands take as text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath

FileOrArray = StrPath | NDArray[Any]
Corners = Sequence[float] | Sequence[Sequence[float]]
"""Four points (x, y), or their eight numbers, clockwise from the top left."""


@dataclass(frozen=True)
class ReadOptions:
    size: int | None = None
    """The length to which the shorter side is scaled."""
    rate: float | None = None
    keep_lighting: bool = False
    exclude: FileOrArray | None = None
    """A mask of the size of the file, before `corners` straightens it."""
    sound_track: bool = False
    """Whether to read a video's sound instead of its frames."""
    full_size: bool = False
    """Whether to keep the exemplar's own resolution, uncropped, instead of choosing a working size."""
    corners: Corners | None = None
    """The corners, in the upright file's pixels, of the part that is to become a level rectangle."""
    maps: Mapping[str, StrPath] | None = None
    """The file of each map whose file name does not say what it is."""
    legacy: bool = False
    """Whether to give the channels and the level that release 0.1 gave, which its checkpoints need.

    An ORM map stays packed, a lone normal map is a photo, a video has no alpha, and a sound that goes
    over full scale keeps its level.
    """


def refuse_options(media: str, **given: object) -> None:
    """Refuse each given option, since it is only for these other `media`."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{name}= is for {media}, which this exemplar is not: leave it out")


def parse_corners(text: str) -> tuple[float, ...]:
    """Parse X,Y,X,Y,X,Y,X,Y."""
    try:
        numbers = tuple(map(float, text.replace(",", " ").split()))
    except ValueError:
        numbers = ()
    if len(numbers) != 8 or not all(map(math.isfinite, numbers)):
        raise InputError(
            f"{text!r} is not four corners: give X,Y,X,Y,X,Y,X,Y in pixels, clockwise from the top left"
        )
    return numbers


def parse_maps(texts: Iterable[str]) -> dict[str, str]:
    """Parse any number of NAME=FILE."""
    maps: dict[str, str] = {}
    for text in texts:
        name, _, file = text.partition("=")
        if not name or not file:
            raise InputError(f"{text!r} names no map: give the map's name, an equals sign and its file")
        if name in maps:
            raise InputError(f"{maps[name]} and {file} are both given as the {name} map: leave one out")
        maps[name] = file
    return maps
