"""Read an image file."""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from cgcnn.runtime.errors import CgcnnError, InputError, first_line, needs_extra

_log = logging.getLogger("cgcnn")
_FORMATS = (
    "PNG",
    "JPEG",
    "TIFF",
    "WEBP",
    "GIF",
    "BMP",
    "PPM",
    "PSD",
    "DDS",
    "JPEG2000",
    "AVIF",
    "HEIF",
    "TGA",
)
_ANIMATED = ("GIF", "PNG", "WEBP")  # in other formats, further frames are thumbnails, pages or depth maps
_HEIF = re.compile(rb"....ftyp(hei[cmsx]|hev[cx]|mif1)", re.DOTALL)
_UPRIGHT = {2: (0, 1), 3: (2, 0), 4: (2, 1), 5: (3, 1), 6: (3, 0), 7: (1, 1), 8: (1, 0)}
"""For each EXIF orientation: quarter turns to the left, and whether to mirror after that."""


@contextmanager
def open_image(path: Path) -> Iterator[Image.Image | None]:
    """None if the file is no image. Only its header has been read."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if _HEIF.match(file.read(12)):
                with needs_extra("heic"):
                    import pillow_heif
                pillow_heif.register_heif_opener()
            Image.init()
            try:
                image = Image.open(file, formats=[name for name in _FORMATS if name in Image.OPEN])
            except UnidentifiedImageError:
                image = None
            yield image
    except CgcnnError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(f"{path} has over 178 megapixels: crop it or scale it down") from error
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read {path} ({first_line(error)}): check the path") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(
            f"{path} is cut short or damaged ({first_line(error)}): copy or save it again"
        ) from error


def count_images(path: Path) -> int:
    """0 if the file is no image, 1 for a still, and 2 for an animation."""
    with open_image(path) as image:
        if image is None:
            return 0
        return 2 if image.format in _ANIMATED and getattr(image, "is_animated", False) else 1


def images_in(folder: Path) -> Iterator[Path]:
    """The images of a folder, with frame2 before frame10."""

    def order(path: Path) -> list[Any]:
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name.lower()))]

    files = sorted((path for path in folder.iterdir() if path.is_file() and path.name[0] != "."), key=order)
    return (path for path in files if count_images(path) or path.suffix.lower() in (".png", ".jpg", ".jpeg"))


def colour_profile(path: Path) -> bytes | None:
    """The profile that belongs to what `decode_image` gives without `colour`."""
    with open_image(path) as image:
        return image.info.get("icc_profile") if image and image.mode != "CMYK" else None


def decode_image(path: Path, colour: bool = True) -> NDArray[Any]:
    """Upright and at the file's own depth, as (y, x, channels). In sRGB if it holds `colour`, not data."""
    with open_image(path) as image:
        if image is None:
            raise InputError(f"{path} is damaged or not an image: save it again as PNG")
        profile = image.info.get("icc_profile") if colour or image.mode == "CMYK" else None
        if (pixels := _deep_pixels(path, image)) is None:
            pixels = np.atleast_3d(np.asarray(_in_srgb(_plain(image), profile)))
        elif profile and pixels.dtype == np.uint16:
            pixels = _deep_in_srgb(pixels, profile)
        # Pillow turns a TIFF upright as it loads it, and then forgets the tag.
        turns, mirror = _UPRIGHT.get(image.getexif().get(ExifTags.Base.Orientation, 1), (0, 0))
    pixels = np.rot90(pixels, turns)
    return pixels[:, ::-1] if mirror else pixels


def _deep_pixels(path: Path, image: Image.Image) -> NDArray[Any] | None:
    """Of an image with more than 8 bits. Pillow would cut colour to 8 without a word."""
    if image.mode.startswith(("I", "F")):
        pixels = np.atleast_3d(np.asarray(image))
        if image.mode == "F":
            return pixels
        if pixels.min() < 0 or pixels.max() > 65535:
            raise InputError(f"{path} has signed or 32-bit values: save it again with 16 bits")
        white_is_zero = getattr(image, "tag_v2", {}).get(ExifTags.Base.PhotometricInterpretation) == 0
        return (65535 - pixels if white_is_zero else pixels).astype(np.uint16)
    stored = str([tile[3] for tile in getattr(image, "tile", ())])
    deep = ";16" in stored or 16 in getattr(image, "tag_v2", {}).get(ExifTags.Base.BitsPerSample, ())
    if image.mode not in ("RGB", "RGBA") or image.format not in ("PNG", "TIFF") or not deep:
        return None
    from cgcnn.runtime.readers.ffmpeg import open_container  # FFmpeg is slow to import

    with open_container(path) as container:
        pixels = next(container.decode(video=0)).to_ndarray(format="rgba64le")
    return pixels[..., ::3] if "LA;16" in stored else pixels[..., : 3 + image.has_transparency_data]


def _plain(image: Image.Image) -> Image.Image:
    if image.mode == "CMYK":
        return image
    colours = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return image.convert(colours + "A" * image.has_transparency_data)


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    mode = "RGB" if image.mode == "CMYK" else image.mode
    if profile:
        try:
            source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
            opaque = image.convert(image.mode.removesuffix("A"))
            shown = (ImageCms.profileToProfile(opaque, source, target, outputMode="RGB") or opaque).convert(
                mode
            )
            if mode.endswith("A"):
                shown.putalpha(image.getchannel("A"))
            return shown
        except (ImageCms.PyCMSError, OSError):
            _log.warning("the colour profile cannot be read, so the colours are taken as sRGB")
    return image.convert(mode)


def _deep_in_srgb(pixels: NDArray[Any], profile: bytes) -> NDArray[Any]:
    """Pillow converts 8 bits only. So the change that it makes to those is made to all 16."""
    coarse = (pixels >> 8).astype(np.uint8)
    shown = _in_srgb(Image.fromarray(coarse[..., 0] if coarse.shape[2] == 1 else coarse), profile)
    change = np.atleast_3d(np.asarray(shown, np.int32)) - coarse
    return np.asarray((pixels + 257 * change).clip(0, 65535), np.uint16)
