"""One loader for every medium, by a shipped model's name or by path."""

import os
from pathlib import Path

import cgcnn.models
from cgcnn.runtime.backends.choice import open_engine
from cgcnn.runtime.checks import whole
from cgcnn.runtime.errors import ModelError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.format.engine_file import MAGIC, parse_engine_file
from cgcnn.runtime.format.screening import screened
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.textures.video import VideoTexture

AnyTexture = ImageTexture | VideoTexture | SoundTexture
_TEXTURES: dict[str, type[AnyTexture]] = {"image": ImageTexture, "video": VideoTexture, "sound": SoundTexture}
_SHIPPED = Path(cgcnn.models.__file__).parent
_LARGEST_FILE = 2**27
_DEFAULT_THREADS_LIMIT = 8  # each worker holds a tile's features


def shipped_models() -> list[str]:
    """The names that `load` knows."""
    return sorted(path.stem for path in _SHIPPED.glob("*.onnx"))


def load(model: StrPath, *, backend: str = "auto", threads: int | None = None) -> AnyTexture:
    """Open a model or an engine file or, where there is no such file, the shipped model of that name.

    `backend` is "auto", "cpu", "openvino", "cuda" or "tensorrt". `threads` is the number of workers
    for each call: by default one a core, up to 8.
    """
    return from_bytes(read_model(model), str(model), backend, threads)


def read_model(model: StrPath) -> bytes:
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
    threads = (
        min(core_count(), _DEFAULT_THREADS_LIMIT) if threads is None else whole("threads", threads, 1, 1024)
    )
    engine = open_engine(data, name, backend, threads)
    return _TEXTURES[engine.spec.medium](engine, threads)


def read_spec(model: StrPath) -> Spec:
    """A model's description. Even an engine's can be read without a GPU."""
    data = read_model(model)
    return parse_engine_file(data, str(model)).spec if data.startswith(MAGIC) else screened(data, str(model))
