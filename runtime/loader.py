"""One loader for every medium, by a shipped model's name or by path."""

from pathlib import Path

import cgcnn.models
from cgcnn.runtime.engine import Engine
from cgcnn.runtime.errors import ModelError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.image import ImageTexture
from cgcnn.runtime.sound import SoundTexture
from cgcnn.runtime.video import VideoTexture

AnyTexture = ImageTexture | VideoTexture | SoundTexture
_TEXTURES: dict[str, type[AnyTexture]] = {"image": ImageTexture, "video": VideoTexture, "sound": SoundTexture}
_SHIPPED = Path(cgcnn.models.__file__).parent
_LARGEST_FILE = 2**28


def shipped_models() -> list[str]:
    """The names that `load` knows."""
    return sorted(path.stem for path in _SHIPPED.glob("*.onnx"))


def load(model: StrPath, *, threads: int | None = None) -> AnyTexture:
    """Open a model file or, where there is no such file, the shipped model of that name.

    `threads` is the number of workers for each call: by default one a core, up to 8.
    """
    path = Path(model)
    try:
        if not path.is_file() and str(model) in shipped_models():
            path = _SHIPPED / f"{model}.onnx"
        if path.stat().st_size > _LARGEST_FILE:
            raise ModelError(f"{model} is too large to be a cgcnn model: give a file made by cgcnn-train")
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(
            f"cannot read {model} ({first_line(error)}): give a model's path, or a name from cgcnn-run --list"
        ) from error
    return from_bytes(data, str(model), threads)


def from_bytes(data: bytes, name: str, threads: int | None = None) -> AnyTexture:
    engine = Engine(data, name)
    return _TEXTURES[engine.spec.medium](engine, threads)
