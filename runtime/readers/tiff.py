"""Decode grey and RGB TIFF of any layout, depth and compression with tifffile and imagecodecs."""

import importlib.util
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from cgcnn.runtime.errors import CgcnnError, needs_extra
from cgcnn.runtime.readers import pillow
from cgcnn.runtime.readers.headers import (
    ORIENTATION_TAG,
    TEXT_TAGS,
    ImageHeader,
    Metadata,
    check_size,
    damaged,
    unsupported,
    upright_header,
)

_log = logging.getLogger("cgcnn")
logging.getLogger("tifffile").addHandler(logging.NullHandler())  # a damaged file gets our one line only
_COLOURS = {PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.RGB: 3}
_BUILT_IN = (COMPRESSION.NONE, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE, COMPRESSION.PACKBITS)
_INCHES = {2: 1.0, 3: 2.54}  # by ResolutionUnit
_DNG_TAG, _ICC_TAG, _XMP_TAG = 50706, 34675, 700


@contextmanager
def _first_page(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, tifffile.TiffFile(file) as tiff:
            page = tiff.pages.first
            file.seek(8)
            if _DNG_TAG in page.tags or (page.is_reduced and page.subifds) or file.read(2) == b"CR":
                raise unsupported(path, "a camera's raw file")
            sample_bytes = page.dtype.itemsize if page.dtype else 1
            check_size(path, page.imagelength, page.imagewidth, page.samplesperpixel * sample_bytes)
            yield page
    except (CgcnnError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each codec has an error class of its own
        raise damaged(path, error) from error


def _is_for_pillow(page: Any) -> bool:
    """Pillow converts the other colour models (palette, CMYK, YCbCr, Lab) and samples under 8 bits."""
    return (
        page.photometric not in _COLOURS or not isinstance(page.bitspersample, int) or page.bitspersample < 8
    )


def _tag(page: Any, code: int, default: Any = None) -> Any:
    return page.tags[code].value if code in page.tags else default


def header(path: Path) -> ImageHeader:
    with _first_page(path) as page:
        if _is_for_pillow(page):
            if (found := pillow.header(path)) is None:
                model = getattr(page.photometric, "name", page.photometric)
                raise unsupported(path, f"a TIFF of {page.bitspersample}-bit {model} samples")
            channels, bits = found.channels, found.bits
        else:
            channels, bits = min(page.samplesperpixel, _COLOURS[page.photometric] + 1), page.bitspersample
        found = upright_header(
            page.imagelength, page.imagewidth, _tag(page, ORIENTATION_TAG, 1), channels, bits
        )
        # Pillow divides by alpha itself in the files that it decodes.
        associated = page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,) and not _is_for_pillow(page)
        return replace(found, premultiplied=associated)


def decode(path: Path, colour: bool) -> tuple[NDArray[Any], int]:
    """Return the pixels (y, x, channels) and the orientation that is still to be applied."""
    with _first_page(path) as page:
        if any(not other.is_reduced for other in page.parent.pages[1:2] if hasattr(other, "is_reduced")):
            _log.info(f"{path} has several pages: reading the first")
        if max(map(sum, zip(page.dataoffsets, page.databytecounts)), default=0) > path.stat().st_size:
            raise EOFError("its pixels go on past its end")
        if _is_for_pillow(page):
            return pillow.decode(path, colour)
        stored, colours = _samples(path, page), _COLOURS[page.photometric]
        # An extra sample that is not declared as alpha is a saved selection in a photo, and data in a map.
        unnamed = colour and page.extrasamples[:1] == (EXTRASAMPLE.UNSPECIFIED,)
        pixels = _full_range(stored[..., : colours + (not unnamed)], page.bitspersample)
        if pixels.shape[2] < stored.shape[2]:
            _log.info(f"{path} has {stored.shape[2]} channels: reading the first {pixels.shape[2]}")
        if page.photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
            pixels = np.concatenate([~pixels[..., :1], pixels[..., 1:]], 2)
        return pixels, int(_tag(page, ORIENTATION_TAG, 1))


def _samples(path: Path, page: Any) -> NDArray[Any]:
    """Decode the stored samples as (y, x, samples)."""
    plain = page.bitspersample in (8, 16, 32, 64) and page.predictor in (1, 2)
    if not (plain and page.compression in _BUILT_IN) and importlib.util.find_spec("imagecodecs") is None:
        return _without_imagecodecs(path, page)
    if page.dtype is None or page.dtype.kind == "c" or page.compression not in tifffile.TIFF.DECOMPRESSORS:
        compression = getattr(page.compression, "name", page.compression)
        raise unsupported(path, f"a TIFF of {page.bitspersample}-bit samples under compression {compression}")
    planes = page.asarray(squeeze=False)[:, 0]  # (planes, y, x, samples in a plane)
    return np.asarray(planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2))


def _without_imagecodecs(path: Path, page: Any) -> NDArray[Any]:
    """The base install reads what image editors save, LZW and JPEG in strips, with the decoders it has."""
    usual = (
        page.compression in (COMPRESSION.LZW, COMPRESSION.JPEG)
        and page.photometric != PHOTOMETRIC.MINISWHITE
        and page.extrasamples in ((), (EXTRASAMPLE.UNASSALPHA,))
        and _tag(page, ORIENTATION_TAG, 1) == 1
        and not (page.is_tiled or page.parent.is_bigtiff)
    )
    if usual and (page.bitspersample == 8 or (page.samplesperpixel == 1 and page.bitspersample in (16, 32))):
        return pillow.decode(path, False)[0]
    if usual and page.bitspersample == 16 and page.dtype == np.uint16 and page.samplesperpixel > 2:
        from cgcnn.runtime.readers.ffmpeg import deep_rgba  # FFmpeg is slow to import

        return deep_rgba(path)[..., : page.samplesperpixel]
    with needs_extra("formats"):
        raise ModuleNotFoundError(name="imagecodecs")


def _full_range(samples: NDArray[Any], bits: int) -> NDArray[Any]:
    """Return 8 bits, 16 bits or float32. Integers that fit none of the first two keep their values."""
    if samples.dtype.kind == "f":
        return samples.astype(np.float32, copy=False)
    if samples.dtype.kind == "u" and bits in (8, 16):
        return samples
    if samples.dtype.kind == "u" and bits < 16:
        levels = np.rint(np.arange(2**bits) * 65535 / (2**bits - 1)).astype(np.uint16)
        return np.asarray(levels[samples])
    if samples.min() >= 0 and samples.max() <= 65535:
        return samples.astype(np.uint16)
    return samples.astype(np.float32) / np.float32(2**bits - 1 if samples.dtype.kind == "u" else 1)


def profile(path: Path) -> bytes | None:
    with _first_page(path) as page:
        converted = page.photometric in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB)
        return None if converted else _tag(page, _ICC_TAG)


def metadata(path: Path) -> Metadata:
    with _first_page(path) as page:
        per_inch, (across, down) = _INCHES.get(page.resolutionunit, 0), page.resolution
        text = {key: str(_tag(page, tag)) for tag, key in TEXT_TAGS.items() if tag in page.tags}
        if page.is_shaped:  # tifffile's own note of the array's shape
            text.pop("Description", None)
        xmp = _tag(page, _XMP_TAG)
        return Metadata(
            icc=profile(path),
            dpi=(across * per_inch, down * per_inch) if across * per_inch > 1 else None,
            text=text,
            xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        )
