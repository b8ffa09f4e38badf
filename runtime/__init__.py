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
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.loader import load, load_image, load_sound, load_video, shipped_models
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.textures.video import VideoTexture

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
    "load_image",
    "load_sound",
    "load_video",
    "shipped_models",
]
