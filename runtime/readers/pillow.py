"""Decode everyday images with Pillow: PNG, JPEG, WebP, GIF, TGA, DDS, HEIC and the like."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from cgcnn.runtime.errors import CgcnnError, needs_extra
from cgcnn.runtime.readers.headers import (
    ORIENTATION_TAG,
    TEXT_TAGS,
    ImageHeader,
    Metadata,
    damaged,
    too_many_pixels,
    unsupported,
    upright_header,
)
from cgcnn.runtime.readers.profiles import converted

_log = logging.getLogger("cgcnn")
_FORMATS = "PNG JPEG TIFF WEBP GIF BMP PPM PSD DDS JPEG2000 AVIF HEIF QOI TGA"
_ANIMATED = ("GIF", "PNG", "WEBP")  # in other formats, further frames are thumbnails, pages or depth maps
_HEIF = re.compile(rb"....ftyp(hei[cmsx]|hev[cx]|mif1)", re.DOTALL)
_BITS_TAG = 258
_TGA_ALPHA_BITS = 17  # the low half of this byte of the header


@contextmanager
def open_image(path: Path) -> Iterator[Image.Image | None]:
    """Read only the header. Yield None if Pillow does not know the file."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if _HEIF.match(file.read(12)):
            with needs_extra("heic"):
                import pillow_heif
            pillow_heif.register_heif_opener()
        Image.init()
        try:
            try:
                image = Image.open(file, formats=[name for name in _FORMATS.split() if name in Image.OPEN])
            except UnidentifiedImageError:
                image = None
            yield image
        except CgcnnError:
            raise
        except Image.DecompressionBombError as error:
            raise too_many_pixels(path) from error
        except NotImplementedError as error:
            raise unsupported(path, f"a rare variant of its format ({error})") from error
        except (OSError, ValueError, SyntaxError, EOFError, RuntimeError) as error:
            raise damaged(path, error) from error


def header(path: Path) -> ImageHeader | None:
    with open_image(path) as image:
        if image is None:
            return None
        grey = image.mode in ("1", "L", "LA") or image.mode.startswith(("I", "F")) or _is_deep_grey(image)
        alpha = image.has_transparency_data and not _has_unused_alpha(path, image)
        # Asking a PNG for its EXIF would decode it, unless the block came before the pixels.
        known = image.format != "TIFF" and (image.format != "PNG" or "exif" in image.info)
        orientation = image.getexif().get(ORIENTATION_TAG, 1) if known else 1
        found = upright_header(
            image.height, image.width, orientation, (1 if grey else 3) + alpha, _bits(path, image)
        )
        return replace(found, animated=image.format in _ANIMATED and getattr(image, "is_animated", False))


def decode(path: Path, colour: bool) -> tuple[NDArray[Any], int]:
    """Return the pixels (y, x, channels) and the EXIF orientation that is still to be applied."""
    with open_image(path) as image:
        assert image
        bits = _bits(path, image)
        if image.format == "PNG" and bits > 8 and image.mode in ("RGB", "RGBA"):
            from cgcnn.runtime.readers.ffmpeg import deep_rgba  # FFmpeg is slow to import

            pixels = deep_rgba(path)  # Pillow would cut these to 8 bits
            pixels = (
                pixels[..., ::3] if _is_deep_grey(image) else pixels[..., : 3 + image.has_transparency_data]
            )
        else:
            pixels = pixels_of(image)
            if bits > 8 and pixels.dtype == np.uint8:
                _log.info(f"{path} has {bits} bits a sample and is read at 8: a 16-bit PNG keeps them all")
        if _has_unused_alpha(path, image):
            if np.ptp(pixels[..., 3]):
                _log.info(f"{path} declares no alpha, so its fourth channel is left out")
            pixels = pixels[..., :3]
        # Pillow turns a TIFF upright as it loads it, and then forgets the tag.
        return pixels, image.getexif().get(ORIENTATION_TAG, 1)


def pixels_of(image: Image.Image) -> NDArray[Any]:
    """Return a Pillow image of any mode as grey or RGB (y, x, channels), with its alpha if it has one."""
    if image.mode.startswith(("I", "F")):
        values = np.atleast_3d(np.asarray(image))
        fits = image.mode != "F" and values.min() >= 0 and values.max() <= 65535
        return values.astype(np.uint16 if fits else np.float32, copy=False)
    if image.mode == "CMYK" and (profile := image.info.get("icc_profile")):
        image = converted(image, profile) or image
    mode = ("L" if image.mode in ("1", "L", "LA", "La") else "RGB") + "A" * image.has_transparency_data
    return np.atleast_3d(np.asarray(image if image.mode == mode else image.convert(mode)))


def profile(path: Path) -> bytes | None:
    with open_image(path) as image:
        return image.info.get("icc_profile") if image and image.mode not in ("CMYK", "LAB") else None


def metadata(path: Path) -> Metadata:
    with open_image(path) as image:
        assert image
        exif = image.getexif()
        text = {key: str(exif[tag]) for tag, key in TEXT_TAGS.items() if tag in exif}
        text |= {key: str(value) for key, value in getattr(image, "text", {}).items()}
        text.pop("XML:com.adobe.xmp", None)
        info = image.info
        if isinstance(comment := info.get("comment"), bytes):
            text.setdefault("Comment", comment.decode(errors="replace"))
        exif.pop(ORIENTATION_TAG, None)
        dpi, xmp = info.get("dpi"), info.get("xmp")
        return Metadata(
            icc=profile(path),
            dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 1 else None,
            gamma=info.get("gamma") if image.format == "PNG" else None,
            chromaticity=info.get("chromaticity"),
            text=text,
            exif=exif.tobytes() if len(exif) and image.format != "TIFF" else None,
            xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        )


def _stored_modes(image: Image.Image) -> str:
    return str([tile[3] for tile in getattr(image, "tile", ())])


def _is_deep_grey(image: Image.Image) -> bool:
    """Pillow presents a PNG of 16-bit grey and alpha as RGBA."""
    return "LA;16" in _stored_modes(image)


def _bits(path: Path, image: Image.Image) -> int:
    if image.mode.startswith(("I", "F")):
        return 32 if image.mode == "F" else 16
    if image.format == "PNG":
        return 16 if ";16" in _stored_modes(image) else 8
    if image.format == "AVIF":
        with path.open("rb") as file:
            flags = file.read(4096).partition(b"av1C")[2][2:3] or b"\0"
        return 8 if not flags[0] & 0x40 else 12 if flags[0] & 0x20 else 10
    return int(max(8, image.info.get("bit_depth", 8), *getattr(image, "tag_v2", {}).get(_BITS_TAG, ())))


def _has_unused_alpha(path: Path, image: Image.Image) -> bool:
    """A TGA can pad its pixels with a fourth channel that its header does not declare as alpha."""
    if (image.format, image.mode) != ("TGA", "RGBA"):
        return False
    with path.open("rb") as file:
        return not file.read(18)[_TGA_ALPHA_BITS] & 0x0F
