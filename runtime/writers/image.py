"""Write an image from bands of rows, in the format that its name asks for."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgcnn.runtime.channels import has_alpha
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.headers import Metadata
from cgcnn.runtime.readers.image_tags import ImageTags
from cgcnn.runtime.writers.bitmaps import write_png, write_tga, write_tiff, write_whole
from cgcnn.runtime.writers.content import Bands, Content, ImageShape, to_words
from cgcnn.runtime.writers.image_tags import not_kept
from cgcnn.runtime.writers.target import opened, suffix_of

_log = logging.getLogger("cgcnn")


@dataclass(frozen=True)
class _Format:
    name: str
    bits: int
    longest_side: int = 2**31 - 1
    held: bool = False
    """Whether the whole image is held in memory."""


_FORMATS = {
    ".png": _Format("PNG", 16),
    ".tif": _Format("TIFF", 32),
    ".tiff": _Format("TIFF", 32),
    ".exr": _Format("EXR", 32),
    ".tga": _Format("TGA", 8, 65535),
    ".jpg": _Format("JPEG", 8, 65500, held=True),
    ".jpeg": _Format("JPEG", 8, 65500, held=True),
    ".webp": _Format("WebP", 8, 16383, held=True),
    ".dds": _Format("DDS", 8, 16384, held=True),
    ".ktx2": _Format("KTX2", 8, 16384, held=True),
}
SUFFIXES = tuple(_FORMATS)
_COMPRESSED = ("DDS", "KTX2")
_MOST_HELD = 2**28


def image_format(target: StrPath, shape: ImageShape) -> str:
    """The target's suffix, if that format can hold such an image."""
    suffix = suffix_of(target, SUFFIXES, ".png", "an image")
    form = _FORMATS[suffix]
    if max(shape[:2]) > form.longest_side:
        raise InputError(f"{form.name} holds at most {form.longest_side} pixels a side: write PNG or TIFF")
    if form.held and shape[0] * shape[1] > _MOST_HELD:
        raise InputError(
            f"{form.name} is made in memory, up to {_MOST_HELD // 10**6} megapixels: write PNG or TIFF"
        )
    if form.name == "JPEG" and has_alpha(shape[2]):
        raise InputError("JPEG cannot hold this image's alpha channel: write PNG, TIFF or WebP")
    if form.name in _COMPRESSED:
        from cgcnn.runtime.writers.compressed import compressor

        compressor()
    return suffix


def write_image(
    target: StrPath,
    bands: Bands,
    shape: ImageShape,
    dtype: np.dtype[Any],
    profile: bytes | None = None,
    content: Content | None = None,
    note: Callable[[str], None] = _log.info,
    tags: ImageTags | None = None,
) -> None:
    """Write bands of uint8, uint16 or floats. Every refusal comes before the first band is asked for.

    `profile` is an ICC profile to embed, and `tags` are all those of another file, in its place. `content`
    says what the channels mean: by default one channel is data, and more are colour. `note` is told
    whatever the format could not keep.
    """
    form, content = (
        _FORMATS[image_format(target, shape)],
        content or Content("colour" if shape[2] > 1 else "data"),
    )
    tags = tags or ImageTags(Metadata(profile))
    with opened(target, seeks=form.name in ("TIFF", "EXR")) as file:
        if form.name == "PNG" and dtype.kind == "f":
            write_png(file, map(to_words, bands), shape, np.dtype(np.uint16), tags)
        elif form.name == "PNG":
            write_png(file, bands, shape, dtype, tags)
        elif form.name == "TIFF" and (dtype.kind == "f" or content.floats or content.has_range):
            write_tiff(
                file, map(content.values, bands), shape, np.dtype(np.float32), tags, content.premultiplied
            )
        elif form.name == "TIFF":
            write_tiff(file, bands, shape, dtype, tags, content.premultiplied)
        elif form.name == "TGA":
            write_tga(file, bands, shape)
        elif form.name == "EXR":
            from cgcnn.runtime.writers.exr import write_exr

            write_exr(file, bands, shape, dtype, content, tags)
        elif form.name in _COMPRESSED:
            from cgcnn.runtime.writers.compressed import write_compressed

            write_compressed(file, bands, shape, content, form.name)
        else:
            write_whole(file, bands, shape, form.name, tags)
    for loss in _losses(form, shape, dtype, tags, content):
        note(f"{target}: {loss}")


def _losses(
    form: _Format, shape: ImageShape, dtype: np.dtype[Any], tags: ImageTags, content: Content
) -> Iterator[str]:
    """What a user must know about an image in this format."""
    if content.has_range and form.bits < 32:
        lows, highs = zip(*content.ranges)
        yield (
            f"{form.name} cannot hold the exemplar's range of {min(lows):g} to {max(highs):g}, "
            "so that is scaled to black and white; TIFF and EXR keep it"
        )
    if dtype.kind == "f" and form.bits < 32:
        yield f"floats are clipped to 0 to 1 and rounded to {form.bits} bits; TIFF and EXR keep them"
    elif 8 * dtype.itemsize > form.bits:
        yield f"{form.name} holds {form.bits} of the {8 * dtype.itemsize} bits; PNG, TIFF and EXR keep all"
    if lost := not_kept(tags, form.name):
        yield f"this {form.name} does not keep the input's {', '.join(lost)}"
    if form.name == "EXR" and content.kind == "colour" and dtype == np.uint8:
        yield "the colours are sRGB like the exemplar's, not linear, so import them as sRGB"
    if form.name in _COMPRESSED and (shape[0] % 4 or shape[1] % 4):
        yield "Direct3D and some engines refuse a compressed texture whose sides are no multiples of 4"
