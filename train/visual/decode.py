"""Read a picture file as its viewer shows it."""

import io
import logging
import warnings
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from cgcnn.runtime.errors import InputError, first_line

_log = logging.getLogger("cgcnn")
_ANIMATED = ("GIF", "PNG", "WEBP")  # in other formats, further frames are thumbnails, pages or depth maps
_UPRIGHT = {2: (0, 1), 3: (2, 0), 4: (2, 1), 5: (3, 1), 6: (3, 0), 7: (1, 1), 8: (1, 0)}
"""For each EXIF orientation: quarter turns to the left, and whether to mirror after that."""


def _open(path: Path) -> Image.Image:
    try:
        with warnings.catch_warnings(action="ignore"):
            return Image.open(path)
    except Image.DecompressionBombError as error:
        raise InputError(f"{path} has over 178 megapixels: crop it or scale it down") from error


def count_pictures(path: Path) -> int:
    """0 if the file is no picture, 1 for a still, and 2 for an animation."""
    try:
        with _open(path) as image:
            if image.format == "MPEG":  # Pillow knows its header only
                return 0
            return 2 if image.format in _ANIMATED and getattr(image, "is_animated", False) else 1
    except UnidentifiedImageError:
        return 0


def decode_picture(path: Path, colour: bool = True) -> NDArray[Any]:
    """Upright and at the file's own depth, as (y, x, channels). In sRGB if it holds `colour`, not data."""
    try:
        with _open(path) as image, warnings.catch_warnings(action="ignore"):
            # Pillow turns a TIFF upright as it loads it, and then forgets the tag.
            deep = _deep_pixels(path, image)
            pixels = _plain_pixels(image, colour) if deep is None else deep
            turns, mirror = _UPRIGHT.get(image.getexif().get(ExifTags.Base.Orientation, 1), (0, 0))
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read {path} ({first_line(error)}): check the path") from error
    except (OSError, ValueError, SyntaxError, EOFError, av.FFmpegError) as error:
        raise InputError(
            f"{path} is cut short or damaged ({first_line(error)}): copy or save it again"
        ) from error
    pixels = np.rot90(np.atleast_3d(pixels), turns)
    return pixels[:, ::-1] if mirror else pixels


def _deep_pixels(path: Path, image: Image.Image) -> NDArray[Any] | None:
    """Colour at 16 bits, which Pillow would cut to 8 without a word."""
    if image.mode not in ("RGB", "RGBA") or not any(
        ";16" in str(tile.args) for tile in getattr(image, "tile", ())
    ):
        return None
    if image.format not in ("PNG", "TIFF"):
        return None
    with path.open("rb") as file, av.open(file, "r") as container:
        return next(container.decode(video=0)).to_ndarray(format="rgba64le")


def _plain_pixels(image: Image.Image, colour: bool) -> NDArray[Any]:
    if image.mode.startswith(("I", "F")):
        pixels = np.asarray(image)
        return pixels if image.mode == "F" else pixels.clip(0, 65535).astype(np.uint16)
    grey, alpha = image.mode in ("1", "L", "LA"), "A" if image.has_transparency_data else ""
    profile = image.info.get("icc_profile")
    if image.mode != "CMYK":
        image = image.convert(("L" if grey else "RGB") + alpha)
    if profile and colour and not grey:
        try:
            source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, target, outputMode="RGB" + alpha) or image
        except (ImageCms.PyCMSError, OSError):
            _log.warning("the colour profile cannot be read, so the colours are taken as sRGB")
    return np.asarray(image.convert("RGB") if image.mode == "CMYK" else image)
