"""One loader for every medium, by a shipped model's name or by path."""

import os
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import cgcnn.models
from cgcnn.runtime.checks import whole
from cgcnn.runtime.errors import InputError, ModelError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.format.engine_file import MAGIC, parse_engine_file
from cgcnn.runtime.format.levels import level_model, stored_levels
from cgcnn.runtime.format.screening import screened
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.textures.backend import open_engine
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.textures.video import VideoTexture

AnyTexture = ImageTexture | VideoTexture | SoundTexture
_T = TypeVar("_T", ImageTexture, VideoTexture, SoundTexture)
_TEXTURES: dict[str, type[AnyTexture]] = {"image": ImageTexture, "video": VideoTexture, "sound": SoundTexture}
_SHIPPED = Path(cgcnn.models.__file__).parent
_LARGEST_FILE = 2**30  # holds a material of 4096 pixels a side in 16 bits
_DEFAULT_THREADS_LIMIT = 8  # each worker holds a tile's features


def shipped_models() -> list[str]:
    """List the names of the models that come with cgcnn, which `load` takes in place of a path."""
    return sorted(path.stem for path in _SHIPPED.glob("*.onnx"))


def load(model: StrPath, *, backend: str = "auto", threads: int | None = None) -> AnyTexture:
    """Open a model of any medium, as an `ImageTexture`, a `VideoTexture` or a `SoundTexture`.

    `load_image`, `load_video` and `load_sound` do the same, and tell a type checker which it is.

    Args:
        model: The path of a model or a TensorRT engine or, where there is no such file, the name of a
            shipped model.
        backend: What runs the model: "auto", or a back end's name, such as "cpu", "openvino", "webgpu",
            "cuda" or "tensorrt". A back end that is named never falls back to another.
        threads: The number of workers for each call; by default one for each core, up to 8.
    """
    return from_bytes(read_model(model), str(model), backend, threads)


def load_image(model: StrPath, *, backend: str = "auto", threads: int | None = None) -> ImageTexture:
    """Open a model of an image or a material. `model`, `backend` and `threads` are those of `load`."""
    return _expect(ImageTexture, load(model, backend=backend, threads=threads), model)


def load_video(model: StrPath, *, backend: str = "auto", threads: int | None = None) -> VideoTexture:
    """Open a model of a video. `model`, `backend` and `threads` are those of `load`."""
    return _expect(VideoTexture, load(model, backend=backend, threads=threads), model)


def load_sound(model: StrPath, *, backend: str = "auto", threads: int | None = None) -> SoundTexture:
    """Open a model of a sound. `model`, `backend` and `threads` are those of `load`."""
    return _expect(SoundTexture, load(model, backend=backend, threads=threads), model)


def _expect(kind: type[_T], texture: AnyTexture, model: StrPath) -> _T:
    if not isinstance(texture, kind):
        raise InputError(f"{model} makes {texture.medium}: open it with load_{texture.medium}() or load()")
    return texture


def read_model(model: StrPath) -> bytes:
    """The bytes of a model file or of a shipped model."""
    path = Path(model)
    try:
        if not path.is_file() and str(model) in shipped_models():
            path = _SHIPPED / f"{model}.onnx"
        if path.stat().st_size > _LARGEST_FILE or not path.is_file():
            raise ModelError(
                f"{model} is too large to be a cgcnn model, or no file: give a file made by cgcnn-train"
            )
        return path.read_bytes()
    except OSError as error:
        raise ModelError(
            f"cannot read {model} ({first_line(error)}): give a model's path, or a name from cgcnn-run --list"
        ) from error


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def from_bytes(data: bytes, name: str, backend: str, threads: int | None) -> AnyTexture:
    """Open a model that is already in memory. `name` is what errors call it."""
    usual = min(core_count(), _DEFAULT_THREADS_LIMIT)
    workers = usual if threads is None else whole("threads=", threads, 1, 1024)
    engine = open_engine(data, name, backend, workers)
    reopen = partial(from_bytes, data, name, backend, threads)

    @cache
    def opened(halvings: int) -> AnyTexture:
        texture = from_bytes(level_model(data, halvings, name), name, engine.backend, threads)
        ours, theirs = engine.spec, texture.spec
        wrap = tuple(n << halvings for n in theirs.wrap)
        if (theirs.channels, theirs.bit_depth, wrap) != (ours.channels, ours.bit_depth, ours.wrap):
            raise ModelError(f"{name} has a level of detail that does not match it: fit it again")
        return texture

    def level(most: int) -> tuple[int, AnyTexture] | None:
        halvings = max((n for n in stored_levels(data) if n <= most), default=0)
        return (halvings, opened(halvings)) if halvings else None

    return _TEXTURES[engine.spec.medium](engine, workers, reopen, level)


def read_spec(model: StrPath) -> Spec:
    """A model's description. Even an engine's can be read without a GPU."""
    data = read_model(model)
    return parse_engine_file(data, str(model)).spec if data.startswith(MAGIC) else screened(data, str(model))
