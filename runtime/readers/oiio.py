"""Decode the deep formats of film and games with OpenImageIO: EXR, HDR, JPEG XL, 16-bit PSD and others."""

import functools
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha
from cgcnn.runtime.errors import InputError, needs_extra
from cgcnn.runtime.readers.headers import (
    ImageHeader,
    Metadata,
    check_size,
    damaged,
    unsupported,
    upright_header,
)

_log = logging.getLogger("cgcnn")
_TEXT = {
    "ImageDescription": "Description",
    "Software": "Software",
    "Artist": "Author",
    "Copyright": "Copyright",
}
_INCHES = {"in": 1.0, "cm": 2.54}
_JPEG_XL = re.compile(rb"(?:\0\0\0\x0cJXL .*?(?:jxlc|jxlp....))?\xff\x0a(.{9})", re.DOTALL)
_JPEG_XL_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


def _jpeg_xl_size(path: Path) -> tuple[int, int]:
    """Read a JPEG XL's height and width here, since OpenImageIO decodes that format as it opens it.

    Other files give zeros.
    """
    with path.open("rb") as file:
        if not (match := _JPEG_XL.match(file.read(2**16))):
            return 0, 0
    bits = int.from_bytes(match[1], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    def side(in_eighths: int) -> int:
        return 8 * (1 + take(5)) if in_eighths else 1 + take((9, 13, 18, 30)[take(2)])

    in_eighths = take(1)
    height, ratio = side(in_eighths), take(3)
    across, down = _JPEG_XL_RATIOS[ratio - 1]
    return height, height * across // down if ratio else side(in_eighths)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with needs_extra("formats"):
        import OpenImageIO

    check_size(path, *_jpeg_xl_size(path), 1)
    library: Any = OpenImageIO
    options = library.ImageSpec()
    options["oiio:UnassociatedAlpha"] = 1  # or it would multiply the colours by alpha
    try:
        file = library.ImageInput.open(str(path.resolve()), options)
    except TypeError:
        raise InputError(
            f"the path {path} is not UTF-8, which this format's decoder needs: rename it"
        ) from None
    if file is None:
        raise _refusal(path, library.geterror())
    try:
        spec = file.spec()
        if spec.deep or spec.depth > 1:
            raise unsupported(path, "a volume or a deep image")
        check_size(path, spec.height, spec.width, _span(spec) * np.dtype(_dtype(spec)).itemsize)
        yield file
    finally:
        file.close()


def _refusal(path: Path, message: str) -> Exception:
    if "support" in message.lower():
        return unsupported(path, f"a rare variant of its format ({message.splitlines()[0]})")
    unrecognised = "could not find a format reader" in message
    return damaged(path, ValueError("its header is not valid" if unrecognised else message))


def _dtype(spec: Any) -> str:
    return str(spec.format) if str(spec.format) in ("uint8", "uint16") else "float32"


def _picked(spec: Any) -> list[int]:
    """Choose the channels of the first layer. A renderer's EXR has many, such as ViewLayer.Combined.R."""
    names = list(spec.channelnames)
    for layer in dict.fromkeys(name[: name.rfind(".") + 1] for name in names):
        for colours in ("RGB", "XYZ", "RG", "Y"):
            if all(layer + letter in names for letter in colours):
                return [names.index(layer + letter) for letter in colours + "A" if layer + letter in names]
    return list(range(len(names) if len(names) <= 4 else 3))


def _span(spec: Any) -> int:
    return max(_picked(spec)) + 1 - min(_picked(spec))


def _lacks_blue(spec: Any) -> bool:
    return [spec.channelnames[i].rpartition(".")[2] for i in _picked(spec)] == ["R", "G"]


def header(path: Path) -> ImageHeader:
    return _described(path)[0]


def metadata(path: Path) -> Metadata:
    return _described(path)[1]


def profile(path: Path) -> bytes | None:
    return metadata(path).icc


def _described(path: Path) -> tuple[ImageHeader, Metadata]:
    status = path.stat()
    return _described_once(path, (status.st_ino, status.st_size, status.st_mtime_ns))


@functools.lru_cache(16)
def _described_once(path: Path, version: tuple[int, ...]) -> tuple[ImageHeader, Metadata]:
    """Remember what this version of a file says, because opening a JPEG XL takes as long as decoding it."""
    with _opened(path) as file:
        spec = file.spec()
        channels, bits = len(_picked(spec)) + _lacks_blue(spec), 8 * spec.format.size()
        found = upright_header(
            spec.height, spec.width, spec.get_int_attribute("Orientation", 1), channels, bits
        )
        premultiplied = file.format_name() == "openexr" and has_alpha(channels)
        return replace(found, premultiplied=premultiplied), _metadata(spec)


def decode(path: Path, colour: bool) -> tuple[NDArray[Any], int]:
    """Return the pixels (y, x, channels) and the orientation that is still to be applied."""
    with _opened(path) as file:
        spec = file.spec()
        picked, kind = _picked(spec), _dtype(spec).removesuffix("32")
        if (pixels := file.read_image(0, 0, min(picked), max(picked) + 1, kind)) is None:
            raise _refusal(path, file.geterror())
        if picked != list(range(min(picked), max(picked) + 1)):
            pixels = pixels[..., np.subtract(picked, min(picked))]
        if len(picked) < spec.nchannels:
            names = ", ".join(spec.channelnames[i] for i in picked)
            _log.info(f"{path} has {spec.nchannels} channels: reading {names}")
        if file.format_name() == "openexr" and file.seek_subimage(1, 0):
            _log.info(f"{path} has several parts: reading the first")
        if _lacks_blue(spec):
            pixels = np.dstack([pixels, np.zeros_like(pixels[..., 0])])
        return pixels, spec.get_int_attribute("Orientation", 1)


def _metadata(spec: Any) -> Metadata:
    converted = spec.get_string_attribute("ICCProfile:color_space") == "CMYK"  # it is decoded as RGB
    icc = None if converted else spec.getattribute("ICCProfile")
    per_inch = _INCHES.get(spec.get_string_attribute("ResolutionUnit"), 0)
    across, down = (per_inch * spec.get_float_attribute(f"{axis}Resolution") for axis in "XY")
    return Metadata(
        icc=None if icc is None else np.asarray(icc, np.uint8).tobytes(),
        dpi=(across, down) if min(across, down) > 1 else None,
        text={key: text for name, key in _TEXT.items() if (text := spec.get_string_attribute(name))},
    )
