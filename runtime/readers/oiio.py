"""Decode the deep formats of film and games with OpenImageIO: EXR, HDR, JPEG XL, 16-bit PSD and others."""

import logging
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


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with needs_extra("formats"):
        import OpenImageIO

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
    with _opened(path) as file:
        spec = file.spec()
        channels, bits = len(_picked(spec)) + _lacks_blue(spec), 8 * spec.format.size()
        found = upright_header(
            spec.height, spec.width, spec.get_int_attribute("Orientation", 1), channels, bits
        )
        return replace(found, premultiplied=file.format_name() == "openexr" and has_alpha(channels))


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


def profile(path: Path) -> bytes | None:
    with _opened(path) as file:
        spec = file.spec()
        if spec.get_string_attribute("ICCProfile:color_space", "RGB") == "CMYK":  # it is decoded as RGB
            return None
        stored = spec.getattribute("ICCProfile")
        return None if stored is None else np.asarray(stored, np.uint8).tobytes()


def metadata(path: Path) -> Metadata:
    with _opened(path) as file:
        spec = file.spec()
        per_inch = _INCHES.get(spec.get_string_attribute("ResolutionUnit"), 0)
        across, down = (per_inch * spec.get_float_attribute(f"{axis}Resolution") for axis in "XY")
        return Metadata(
            icc=profile(path),
            dpi=(across, down) if min(across, down) > 1 else None,
            text={key: text for name, key in _TEXT.items() if (text := spec.get_string_attribute(name))},
        )
