"""Read a guide, which is a file, a Pillow image or an array, as 8-bit pixels."""

import logging
import os
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath

if TYPE_CHECKING:  # Pillow is slow to import
    from PIL import Image

GuideImage: TypeAlias = Union[StrPath, NDArray[Any], "Image.Image"]
_log = logging.getLogger("cgcnn")
_PNG_MODES, _TIFF_MODES = ("1", "L", "LA", "P", "RGB", "RGBA", "I;16", "I;16B"), ("CMYK", "F", "I", "I;16L")


def is_array(guide: GuideImage) -> bool:
    """Whether the guide is bare values, as opposed to an image file or a Pillow image."""
    pillow = sys.modules.get("PIL.Image")
    return not isinstance(guide, str | os.PathLike) and not (pillow and isinstance(guide, pillow.Image))


def guide_pixels(guide: Any, colour: bool) -> NDArray[np.uint8]:
    """The guide as (height, width, channels). A colour profile is applied only if it holds `colour`."""
    if is_array(guide):
        return _checked(np.atleast_3d(guide))
    pixels = _decoded(Path(guide), colour) if isinstance(guide, str | os.PathLike) else _saved(guide, colour)
    if pixels.dtype.kind == "f" and not ((pixels >= 0) & (pixels <= 1)).all():
        _log.warning("the guide has values outside 0 to 1, which are clipped")
        pixels = np.nan_to_num(pixels).clip(0, 1)
    return _checked(pixels)


def _decoded(path: Path, colour: bool) -> NDArray[Any]:
    from cgcnn.runtime.readers.image import decode_image

    return decode_image(path, colour)


def _saved(image: "Image.Image", colour: bool) -> NDArray[Any]:
    """A Pillow image as its file would give it, with its palette, profile and orientation applied."""
    if not image.width * image.height:
        raise InputError("guide= is an empty image: give one of at least 1 pixel")
    exif, profile = image.getexif(), image.info.get("icc_profile")
    if image.mode in ("L", "LA", "RGB", "RGBA") and not (exif or profile or "transparency" in image.info):
        return np.atleast_3d(np.asarray(image))
    if image.mode not in _PNG_MODES + _TIFF_MODES:
        image = image.convert({"La": "LA", "PA": "RGBA", "RGBa": "RGBA"}.get(image.mode, "RGB"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "guide.png" if image.mode in _PNG_MODES else "guide.tif")
        image.save(path, exif=exif, icc_profile=profile, compress_level=0)
        return np.array(_decoded(path, colour))


def _checked(x: NDArray[Any]) -> NDArray[np.uint8]:
    if x.ndim != 3 or not x.size or x.shape[2] > 4:
        raise InputError(f"guide= has the shape {x.shape}: give (height, width) and up to 4 channels")
    whole = x.dtype.kind == "u" and x.itemsize <= 2
    if not whole and (x.dtype.kind not in "fb" or not ((x >= 0) & (x <= 1)).all()):
        raise InputError(f"guide= has {x.dtype} values: give 8 or 16 bits, or floats from 0 to 1")
    return to_bytes(x)
