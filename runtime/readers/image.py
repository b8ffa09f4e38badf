"""Read an image file. All reading goes through here, and a file's first bytes choose its decoder."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import white_of
from cgcnn.runtime.errors import InputError, first_line
from cgcnn.runtime.readers import dds
from cgcnn.runtime.readers.headers import ImageHeader, Metadata, unsupported
from cgcnn.runtime.readers.profiles import in_srgb

_TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
_OIIO = re.compile(
    rb"v/1\x01"  # OpenEXR
    rb"|#\?(RADIANCE|RGBE)"
    rb"|\xff\x0a|\0\0\0\x0cJXL "
    rb"|8BPS(\0\x02|\0\x01.{16}\0[\x10\x20])"  # Photoshop's large format, or its usual one at 16 or 32 bits
    rb"|PF\s|P[36](\s+(#[^\n]*\n\s*)*\d+){2}\s+(#[^\n]*\n\s*)*(\d{4,}|[3-9]\d\d)\s"  # float or deep PPM
    rb"|(\0\0\0\x0cjP  .*?)?\xff\x4f\xff\x51.{36}\0[\x02-\x04][\x08-\x0f]"  # JPEG 2000 in deep colour
    rb"|SDPX|XPDS|\x01\xda[\0\x01][\x01\x02]",  # DPX and SGI
    re.DOTALL,
)
_UNREAD = {b"\xabKTX": "a KTX texture", b"gimp xcf": "a GIMP project", b"%PDF": "a PDF document"}
_SUFFIXES = ".png .jpg .jpeg .tif .tiff .exr .hdr .tga .dds .webp .bmp .psd .jxl .avif .heic .gif .ktx .ktx2"
_UPRIGHT = {2: (0, 1), 3: (2, 0), 4: (2, 1), 5: (3, 1), 6: (3, 0), 7: (1, 1), 8: (1, 0)}
"""For each EXIF orientation: quarter turns to the left, and whether to mirror after that."""


class _Decoder(Protocol):
    """The functions of the modules `pillow`, `tiff`, `oiio` and `dds`."""

    def header(self, path: Path) -> ImageHeader | None: ...
    def decode(self, path: Path, colour: bool) -> tuple[NDArray[Any], int]: ...
    def profile(self, path: Path) -> bytes | None: ...
    def metadata(self, path: Path) -> Metadata: ...


def _decoder_name(start: bytes) -> str:
    if start.startswith(b"DDS ") and len(start) >= dds.HEADER_BYTES:
        return dds.decoder_name(start)
    return "tiff" if _TIFF.match(start) else "oiio" if _OIIO.match(start) else "pillow"


@contextmanager
def _decoder(path: Path) -> Iterator[_Decoder]:
    """Import only the decoder that this file needs."""
    try:
        with path.open("rb") as file:
            start = file.read(4096)
        for signature, kind in _UNREAD.items():
            if start.startswith(signature):
                raise unsupported(path, kind)
        yield cast(_Decoder, importlib.import_module(f"{__package__}.{_decoder_name(start)}"))
    except OSError as error:
        raise InputError(f"cannot read {path} ({first_line(error)}): check the path") from error


def image_header(path: Path) -> ImageHeader | None:
    """Describe an image without decoding it, and refuse one that is too large. Other files give None."""
    with _decoder(path) as decoder:
        return decoder.header(path)


def required_header(path: Path) -> ImageHeader:
    """Like `image_header`, for a file that has to be an image."""
    if (header := image_header(path)) is None:
        raise InputError(f"{path} is damaged or not an image: save it again as PNG")
    return header


def count_images(path: Path) -> int:
    """Return 0 if the file is no image, 1 for a still, and 2 for an animation."""
    header = image_header(path)
    return 0 if header is None else 1 + header.animated


def images_in(folder: Path) -> Iterator[Path]:
    """List the images of a folder, with frame2 before frame10.

    A file with an image's suffix is listed even if it cannot be read, so that it is refused by name.
    """

    def order(path: Path) -> list[Any]:
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name.lower()))]

    def is_image(path: Path) -> bool:
        suffix = path.suffix.lower()
        return suffix in _SUFFIXES.split() or (suffix not in (".pdf", ".xcf") and count_images(path) > 0)

    files = (path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    return filter(is_image, sorted(files, key=order))


def read_metadata(path: Path) -> Metadata:
    required_header(path)
    with _decoder(path) as decoder:
        return decoder.metadata(path)


def colour_profile(path: Path) -> bytes | None:
    """Return the ICC profile of the pixels that `decode_image` gives with `colour=False`."""
    with _decoder(path) as decoder:
        return decoder.profile(path)


def decode_image(path: Path, colour: bool = True, *, straight: bool = True) -> NDArray[Any]:
    """Return the upright pixels (y, x, channels) at the file's depth: uint8, uint16 or float32.

    With `colour`, integers are converted from the file's profile to sRGB; leave it off for data such as
    normals. Floats keep their values. With `straight`, premultiplied colours are divided by alpha.
    """
    header = required_header(path)
    with _decoder(path) as decoder:
        pixels, orientation = decoder.decode(path, colour)
        if straight and header.premultiplied:
            pixels = _straight(pixels)
        if colour and pixels.dtype.kind == "u" and (profile := decoder.profile(path)):
            pixels = in_srgb(pixels, profile)
    turns, mirror = _UPRIGHT.get(orientation, (0, 0))
    pixels = np.rot90(pixels, turns)
    return pixels[:, ::-1] if mirror else pixels


def _straight(pixels: NDArray[Any]) -> NDArray[Any]:
    """Divide the colours by alpha.

    EXR is premultiplied by convention only, and maps with data in their alpha ignore the convention.
    Such a float image shows itself by colours that exceed a partial alpha, and is left as it is.
    """
    white, colours, alpha = white_of(pixels), pixels[..., :-1], pixels[..., -1:]
    partial = alpha < white
    if not partial.any() or (pixels.dtype.kind == "f" and (partial & (colours > alpha + 0.01)).any()):
        return pixels
    result = pixels.copy()
    gain = np.divide(np.float32(white), alpha, out=np.ones(alpha.shape, np.float32), where=alpha > 0)
    for channel in range(colours.shape[2]):
        plane = colours[..., channel] * gain[..., 0]
        result[..., channel] = np.rint(plane).clip(0, white) if pixels.dtype.kind == "u" else plane
    return result
