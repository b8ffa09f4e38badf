"""Tell which medium an exemplar is, and hand it to that medium's reader and recipe."""

import contextlib
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.train.recipe import Recipe
from cgcnn.train.sound.exemplar import Recording, as_recording, read_sound
from cgcnn.train.sound.recipe import SoundRecipe
from cgcnn.train.visual.clip import as_clip, read_clip
from cgcnn.train.visual.picture import as_picture, count_pictures, read_picture
from cgcnn.train.visual.pixels import Pixels
from cgcnn.train.visual.recipe import VisualRecipe

_ARRAY = "the array"


@dataclass(frozen=True)
class Exemplar:
    content: Pixels | Recording
    sha256: str
    """Of the file; for a folder or an array, of the values that the fit uses."""

    def recipe(self) -> Recipe[Any]:
        return VisualRecipe(self.content) if isinstance(self.content, Pixels) else SoundRecipe(self.content)


def read_exemplar(source: StrPath | NDArray[Any], size: int | None, rate: float | None) -> Exemplar:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        content = _from_file(path, size, rate) if path else _from_array(np.asarray(source), size, rate)
        if isinstance(content, Recording) and size is not None:
            raise InputError("a size is for images and video, and this exemplar is a sound: leave it out")
        if path and path.is_file():
            with path.open("rb") as file:
                return Exemplar(content, hashlib.file_digest(file, "sha256").hexdigest())
    except OSError as error:
        raise InputError(f"cannot read {source} ({first_line(error)}): check the path") from error
    values = content.samples if isinstance(content, Recording) else content.values
    return Exemplar(content, hashlib.sha256(values.tobytes()).hexdigest())


def _from_file(path: Path, size: int | None, rate: float | None) -> Pixels | Recording:
    """The content decides, not the suffix."""
    if path.is_dir():
        return read_clip(path, size, rate)
    if not path.stat().st_size:
        raise InputError(f"{path} is empty: copy it again")
    pictures = count_pictures(path)
    if pictures > 1 or (not pictures and _has_video(path)):
        return read_clip(path, size, rate)
    if rate is not None:
        raise InputError(f"a rate is for video and for arrays, and {path} is neither: leave it out")
    return read_picture(path, size) if pictures else read_sound(path)


def _has_video(path: Path) -> bool:
    with (
        path.open("rb") as file,
        contextlib.suppress(av.FFmpegError, OSError),
        av.open(file, "r") as container,
    ):
        cover = av.stream.Disposition.attached_pic
        video = any(s.width and not s.disposition & cover for s in container.streams.video)
        if video or container.streams.audio:
            return video
    raise InputError(
        f"{path} is damaged, or not an image, a video or a sound: save it again as PNG, MP4 or WAV"
    )


def _from_array(array: NDArray[Any], size: int | None, rate: float | None) -> Pixels | Recording:
    if array.ndim in (1, 2) and rate is not None and array.size and array.dtype.kind in "fi":
        full_scale = 1 if array.dtype.kind == "f" else -float(np.iinfo(array.dtype).min)
        return as_recording((array.reshape(len(array), -1) / full_scale).astype(np.float32), rate, _ARRAY)
    if array.ndim in (2, 3) and rate is None:
        return as_picture(array, size, _ARRAY)
    if array.ndim == 4:
        return as_clip(array, size, rate, _ARRAY)
    raise InputError(
        f"an array of shape {array.shape} and type {array.dtype} is no exemplar: give (height, width, "
        "channels), (frames, height, width, 3), or signed (samples, channels) with a rate"
    )
