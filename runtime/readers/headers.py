"""What an image file says about itself, and the limits that are checked before its pixels are decoded."""

from dataclasses import dataclass, field
from pathlib import Path

from cgcnn.runtime.errors import InputError, first_line

_MOST_PIXELS = 178_956_970  # Pillow's own limit
_MOST_BYTES = 1_500_000_000


@dataclass(frozen=True)
class ImageHeader:
    height: int
    width: int
    """Both sides are those of the upright image."""
    channels: int
    """1 to 4: grey, grey and alpha, RGB or RGBA."""
    bits: int = 8
    """The bits that the file stores for each sample."""
    animated: bool = False
    premultiplied: bool = False
    """Whether the file, by its header or its format's convention, holds colours multiplied by alpha."""


@dataclass(frozen=True)
class Metadata:
    """What a program that rewrites an image should carry over."""

    icc: bytes | None = None
    """The colour profile of the pixels that `decode_image` gives with `colour=False`."""
    dpi: tuple[float, float] | None = None
    """Pixels per inch, across and down."""
    gamma: float | None = None
    """PNG's gAMA: 1 for linear values, and about 0.45455 for the usual encoding."""
    chromaticity: tuple[float, ...] | None = None
    """PNG's cHRM: x and y of white, red, green and blue."""
    text: dict[str, str] = field(default_factory=dict)
    """Text under PNG's keywords, such as Copyright, Author and Description, whatever the format."""
    exif: bytes | None = None
    """The EXIF block without its orientation, since decoded pixels are upright."""
    xmp: bytes | None = None


TEXT_TAGS = {270: "Description", 305: "Software", 315: "Author", 33432: "Copyright"}
"""The tags of TIFF and EXIF that hold text, and PNG's keyword for each."""
ORIENTATION_TAG = 274


def upright_header(height: int, width: int, orientation: int, channels: int, bits: int) -> ImageHeader:
    """Describe an image that is stored with this EXIF orientation."""
    return ImageHeader(*((width, height) if orientation in (5, 6, 7, 8) else (height, width)), channels, bits)


def too_many_pixels(path: Path) -> InputError:
    return InputError(f"{path} has over 178 megapixels: crop it or scale it down")


def check_size(path: Path, height: int, width: int, bytes_per_pixel: int) -> None:
    if height * width > _MOST_PIXELS:
        raise too_many_pixels(path)
    if height * width * bytes_per_pixel > _MOST_BYTES:
        raise InputError(
            f"{path} is {width}x{height} and would take over 1.5 GB to decode: crop it or scale it down"
        )


def damaged(path: Path, error: BaseException) -> InputError:
    return InputError(f"{path} is cut short or damaged ({first_line(error)}): copy or save it again")


def unsupported(path: Path, kind: str) -> InputError:
    return InputError(f"{path} is {kind}, which cgcnn does not read: save it as PNG, TIFF or EXR")
