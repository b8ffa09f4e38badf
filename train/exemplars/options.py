"""How the user wants an exemplar read."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath

FileOrArray = StrPath | NDArray[Any]


@dataclass(frozen=True)
class ReadOptions:
    size: int | None = None
    rate: float | None = None
    keep_lighting: bool = False
    exclude: FileOrArray | None = None
    sound_track: bool = False
    """Of a video, take the sound and not the images."""


def refuse_options(media: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{name} is for {media}, and this exemplar is neither: leave it out")
