"""Stream images, video and sound from a cgcnn model. Never imports torch."""

from cgcnn.runtime.errors import (
    BackendError,
    CgcnnError,
    FitError,
    InputError,
    MissingExtraError,
    ModelError,
    OutputError,
)
from cgcnn.runtime.image import ImageTexture
from cgcnn.runtime.loader import load, shipped_models
from cgcnn.runtime.sound import SoundTexture
from cgcnn.runtime.video import VideoTexture

__all__ = [
    "BackendError",
    "CgcnnError",
    "FitError",
    "ImageTexture",
    "InputError",
    "MissingExtraError",
    "ModelError",
    "OutputError",
    "SoundTexture",
    "VideoTexture",
    "load",
    "shipped_models",
]
