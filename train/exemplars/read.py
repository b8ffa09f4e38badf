"""Hand an exemplar to its medium's reader, or check it from its header alone."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.errors import InputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.image import images_in, required_header
from cgcnn.runtime.readers.pillow import pixels_of
from cgcnn.runtime.readers.probe import check_sound_format, medium_of
from cgcnn.runtime.readers.video import frame_size
from cgcnn.train.exemplars.framing import full_size_framing, whole_framing
from cgcnn.train.exemplars.image import as_image, read_image
from cgcnn.train.exemplars.material import MaterialFiles, find_material, read_material
from cgcnn.train.exemplars.options import FileOrArray, ReadOptions, refuse_options
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording, as_recording, read_sound
from cgcnn.train.exemplars.video import as_video, read_video

Given = FileOrArray | Sequence[StrPath]
"""An exemplar as users give it. Several paths are a material's maps, as are none if `maps` names them all."""
_ARRAY = "the array"


@dataclass(frozen=True)
class Exemplar:
    content: Pixels | Recording
    sha256: str
    excluded: str | None
    """The SHA-256 of its mask."""
    name: str


@dataclass(frozen=True)
class Header:
    """What is known of an exemplar before it is read."""

    medium: str
    """Is "image" (which includes materials), "video" or "sound"."""
    shape: tuple[int, int] = (0, 0)
    """The height and width after `corners` and before any scaling. A sound has none."""
    material: bool = False


def paths_of(source: Given | None) -> list[Path]:
    """Return the paths of a source. An array has none."""
    items = source if isinstance(source, list | tuple) else [source]
    return [Path(item) for item in items if isinstance(item, str | os.PathLike)]


def checksum(source: Given) -> str:
    """Return the SHA-256 of an array or a file. Of a folder or several files, hash their sorted checksums."""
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


@dataclass(frozen=True)
class _Source:
    """An exemplar whose kind is known: a material's files, one path, or an array."""

    medium: str
    name: str
    data: MaterialFiles | Path | NDArray[Any]


def check_header(source: Given, reading: ReadOptions) -> Header:
    """Refuse an exemplar that is too large or does not suit the options, without torch or decoding.

    Only a video file has a frame decoded, because its rotation is not known before.
    """
    with _naming_files(source):
        return _header(_identified(source, reading), reading)


def read_exemplar(source: Given, reading: ReadOptions) -> Exemplar:
    with _naming_files(source):
        found = _identified(source, reading)
        _header(found, reading)
        content, paths = _read(found, reading), paths_of(source)
        excluded = None if reading.exclude is None else checksum(reading.exclude)
        if reading.maps and isinstance(found.data, MaterialFiles):
            files = sorted(found.data.files.items())
            sha256 = joint_checksum(["maps", *(name + checksum(path) for name, path in files)])
            return Exemplar(content, sha256, excluded, (paths or [files[0][1]])[0].resolve().stem)
        return Exemplar(content, checksum(source), excluded, paths[0].resolve().stem if paths else "array")


@contextmanager
def _naming_files(source: Given) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = error.filename or next(iter(paths_of(source)), "the exemplar")
        raise InputError(f"cannot read {name} ({first_line(error)}): check the path") from error


def _identified(source: Given, reading: ReadOptions) -> _Source:
    paths = paths_of(source)
    if paths or (reading.maps and isinstance(source, list | tuple) and not source):
        if material := find_material(paths, reading.maps):
            files = list(material.files.values())
            folder = len(paths) == 1 and paths[0].is_dir()
            more = "" if folder or len(files) == 1 else f" and {max(len(paths), len(files)) - 1} more"
            return _Source("image", f"{(paths or files)[0]}{more}", material)
        medium = medium_of(paths[0], reading.sound_track)
        return _Source("sound" if reading.sound_track else medium, str(paths[0]), paths[0])
    refuse_options("a material's files", maps=reading.maps or None)
    array = pixels_of(source) if isinstance(source, Image.Image) else np.asarray(source)
    if array.ndim in (1, 2) and reading.rate is not None and array.size and array.dtype.kind in "fi":
        return _Source("sound", _ARRAY, array.reshape(len(array), -1))
    if array.ndim == 4 or (array.ndim in (2, 3) and reading.rate is None):
        return _Source("video" if array.ndim == 4 else "image", _ARRAY, array)
    raise InputError(
        f"an array of shape {array.shape} and type {array.dtype} is no exemplar: give (height, width, "
        "channels), (frames, height, width, channels), or signed (samples, channels) with a rate"
    )


def _header(source: _Source, reading: ReadOptions) -> Header:
    data = source.data
    if source.medium == "sound":
        refuse_options(
            "images and video", size=reading.size, exclude=reading.exclude, corners=reading.corners
        )
        if isinstance(data, np.ndarray):
            check_sound_format(reading.rate or 0, data.shape[1], source.name)
        else:
            refuse_options("video and arrays", rate=reading.rate)
        return Header("sound")
    if isinstance(data, MaterialFiles):
        height, width = data.size()
    elif isinstance(data, np.ndarray):
        height, width = data.shape[1:3] if source.medium == "video" else data.shape[:2]
    elif source.medium == "video":
        height, width = frame_size(data)
    else:
        image = required_header(data)
        height, width = image.height, image.width
    whole = whole_framing(height, width, reading, source.name)
    if reading.full_size and source.medium == "image":
        full_size_framing(whole, reading.size, source.name)
    return Header(source.medium, whole.shape, isinstance(data, MaterialFiles))


def _read(source: _Source, reading: ReadOptions) -> Pixels | Recording:
    data, name = source.data, source.name
    if isinstance(data, MaterialFiles):
        return read_material(data, reading, name)
    if isinstance(data, Path):
        if source.medium == "sound":
            return read_sound(data, keep_level=reading.legacy)
        return (read_video if source.medium == "video" else read_image)(data, reading)
    if source.medium == "sound":
        white = 1 if data.dtype.kind == "f" else -float(np.iinfo(data.dtype).min)
        return as_recording((data / white).astype(np.float32), reading.rate or 0, name, reading.legacy)
    return (as_video if source.medium == "video" else as_image)(data, reading, name)
