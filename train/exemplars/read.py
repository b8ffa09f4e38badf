"""Hand an exemplar to its medium's reader."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.image import decode_image, images_in
from cgcnn.runtime.readers.probe import medium_of
from cgcnn.train.exemplars.image import as_image
from cgcnn.train.exemplars.material import holds_maps, read_material, without_previews
from cgcnn.train.exemplars.options import FileOrArray, ReadOptions, refuse_options
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording, as_recording, read_sound
from cgcnn.train.exemplars.video import as_video, read_video

Given = FileOrArray | Sequence[StrPath]
"""An exemplar as users give it. Several paths are the maps of a material."""
_ARRAY = "the array"


@dataclass(frozen=True)
class Exemplar:
    content: Pixels | Recording
    sha256: str
    excluded: str | None
    """The SHA-256 of its mask."""
    name: str


def paths_of(source: Given | None) -> list[Path]:
    """Empty for an array."""
    items = source if isinstance(source, list | tuple) else [source]
    return [Path(item) for item in items if isinstance(item, str | os.PathLike)]


def checksum(source: Given) -> str:
    """The SHA-256 of an array or a file; of a folder or several files, that of their sorted ones."""
    paths = paths_of(source)
    if not paths:
        return hashlib.sha256(np.ascontiguousarray(source).data).hexdigest()
    if len(paths) == 1 and not paths[0].is_dir():
        with paths[0].open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    files = images_in(paths[0]) if len(paths) == 1 else paths
    return joint_checksum(sorted(map(checksum, files)))


def joint_checksum(checksums: Sequence[str]) -> str:
    return hashlib.sha256("".join(checksums).encode()).hexdigest() if len(checksums) != 1 else checksums[0]


def read_exemplar(source: Given, reading: ReadOptions) -> Exemplar:
    paths = paths_of(source)
    try:
        content = _from_files(paths, reading) if paths else _from_array(np.asarray(source), reading)
        if isinstance(content, Recording):
            refuse_options("images and video", size=reading.size, exclude=reading.exclude)
            refuse_options("video and arrays", rate=reading.rate if paths else None)
        excluded = None if reading.exclude is None else checksum(reading.exclude)
        return Exemplar(content, checksum(source), excluded, paths[0].resolve().stem if paths else "array")
    except OSError as error:
        name = error.filename or paths[0]
        raise InputError(f"cannot read {name} ({first_line(error)}): check the path") from error


def _from_files(paths: list[Path], reading: ReadOptions) -> Pixels | Recording:
    path = paths[0]
    if len(paths) > 1:
        return read_material(paths, reading, f"{path} and {len(paths) - 1} more")
    if path.is_dir() and holds_maps(found := list(images_in(path))):
        return read_material(without_previews(found), reading, str(path))
    medium = medium_of(path, reading.sound_track)
    if medium == "sound" or reading.sound_track:
        return read_sound(path)
    return (
        read_video(path, reading) if medium == "video" else as_image(decode_image(path), reading, str(path))
    )


def _from_array(array: NDArray[Any], reading: ReadOptions) -> Pixels | Recording:
    rate = reading.rate
    if array.ndim in (1, 2) and rate is not None and array.size and array.dtype.kind in "fi":
        full_scale = 1 if array.dtype.kind == "f" else -float(np.iinfo(array.dtype).min)
        return as_recording((array.reshape(len(array), -1) / full_scale).astype(np.float32), rate, _ARRAY)
    if array.ndim in (2, 3) and rate is None:
        return as_image(array, reading, _ARRAY)
    if array.ndim == 4:
        return as_video(array, reading, _ARRAY)
    raise InputError(
        f"an array of shape {array.shape} and type {array.dtype} is no exemplar: give (height, width, "
        "channels), (frames, height, width, 3), or signed (samples, channels) with a rate"
    )
