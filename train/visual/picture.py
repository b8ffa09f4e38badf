"""Read a picture as its viewer shows it, and choose the size at which to learn it."""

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
from cgcnn.train.visual.pixels import Pixels, check_not_flat, check_sides, full_scale, middle, scaled

_log = logging.getLogger("cgcnn")
_UNSCALED_SIDE, _LARGEST_SIDE = 512, 1024
_LARGEST_GRAIN = 12  # pixels: the shapes of a coarser texture outgrow the training crops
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


def read_picture(path: Path, size: int | None) -> Pixels:
    return as_picture(decode_picture(path), size, str(path))


def decode_picture(path: Path) -> NDArray[Any]:
    """Upright, in sRGB and at the file's own depth, as (y, x, channels)."""
    try:
        with _open(path) as image, warnings.catch_warnings(action="ignore"):
            # Pillow turns a TIFF upright as it loads it, and then forgets the tag.
            deep = _deep_pixels(path, image)
            pixels = _plain_pixels(image) if deep is None else deep
            turns, mirror = _UPRIGHT.get(image.getexif().get(ExifTags.Base.Orientation, 1), (0, 0))
    except InputError:
        raise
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


def _plain_pixels(image: Image.Image) -> NDArray[Any]:
    if image.mode.startswith(("I", "F")):
        pixels = np.asarray(image)
        return pixels if image.mode == "F" else pixels.clip(0, 65535).astype(np.uint16)
    grey, alpha = image.mode in ("1", "L", "LA"), "A" if image.has_transparency_data else ""
    profile = image.info.get("icc_profile")
    if image.mode != "CMYK":
        image = image.convert(("L" if grey else "RGB") + alpha)
    if profile and not grey:
        try:
            source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, target, outputMode="RGB" + alpha) or image
        except (ImageCms.PyCMSError, OSError):
            _log.warning("the colour profile cannot be read, so the colours are taken as sRGB")
    return np.asarray(image.convert("RGB") if image.mode == "CMYK" else image)


def as_picture(array: NDArray[Any], size: int | None, name: str) -> Pixels:
    """Check (y, x) or (y, x, channels), and bring it to the working size."""
    array = np.atleast_3d(array)
    height, width, channels = array.shape
    if not 1 <= channels <= 4:
        raise InputError(
            f"{name} has {channels} channels on its last axis: give grey or RGB, with or without alpha"
        )
    check_sides(height, width, name)
    white = full_scale(array, name)
    if channels in (2, 4) and (array[..., -1] == white).all():
        array = array[..., :-1]
    side = size or _working_side(array, white)
    keep = round(max(2 * _LARGEST_SIDE, side) * min(height, width) / side)
    values = scaled(middle(array, keep, keep), side, white)
    check_not_flat(values, name)
    verb = "scaled and cropped" if keep < max(height, width) else "scaled"
    change = "used as it is" if values.shape == array.shape else f"{verb} to {values.shape[1]}x{len(values)}"
    _log.info(f"{name}: an image of {width}x{height}, {change}")
    return Pixels(values, 16 if white == 65535 else 8)


def _working_side(array: NDArray[Any], white: int) -> int:
    """A large photo is scaled down until its grain is small enough, but keeps at least 512 pixels."""
    side = min(array.shape[:2])
    if side <= _UNSCALED_SIDE:
        return int(side)
    grey = scaled(middle(array, side, side), _UNSCALED_SIDE, white).mean(2)
    return int(
        np.clip(_UNSCALED_SIDE * _LARGEST_GRAIN / _grain(grey), _UNSCALED_SIDE, min(side, _LARGEST_SIDE))
    )


def _grain(grey: NDArray[np.float32]) -> float:
    """The wavelength above which half the variance lies, not counting lighting across the whole picture."""
    power = np.abs(np.fft.fft2(grey)) ** 2
    rings = np.rint(np.hypot(*np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in grey.shape)))).astype(int)
    below = np.bincount(rings.ravel(), power.ravel())[4:].cumsum()
    return len(grey) / (4 + int(np.searchsorted(below, below[-1] / 2)))
