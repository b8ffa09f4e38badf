"""What the user asks of inpainting, and the parsers of its stretches of time and regions of an image."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.geometry import Box, box_at
from cgcnn.runtime.readers.pillow import pixels_of
from cgcnn.train.exemplars.mask import read_mask
from cgcnn.train.exemplars.material import MaterialFiles
from cgcnn.train.exemplars.pixels import Mask

Place = str | Sequence[float]
"""A span or a region, as numbers or as the command's text."""
Material = MaterialFiles | Mapping[str, NDArray[Any]]
_LARGEST_SEARCH = 1024


@dataclass(frozen=True)
class InpaintOptions:
    """`inpaint` describes these. A template is of the same kind as the input."""

    mask: Path | NDArray[Any] | None
    invert_mask: bool
    spans: Sequence[Place]
    template: Any
    region: Place | None
    rate: float | None
    output: StrPath | None

    def hole(self, name: str, height: int, width: int) -> Mask:
        """Return the pixels that the mask marks in the input of that name."""
        if self.mask is None:
            raise InputError(f"{name} has no hole marked: give mask=, an image that is white over the hole")
        return np.asarray(read_mask(self.mask, height, width) != self.invert_mask)

    def search_region(self, height: int, width: int) -> Box | None:
        """Return where to seek templates in a source of this size. None means near each hole."""
        if self.region is not None:
            return parse_region(self.region, height, width)
        if self.template is None:
            return None
        size = [min(n, _LARGEST_SEARCH) for n in (height, width)]
        return box_at([(n - kept) // 2 for n, kept in zip((height, width), size)], size)


def path_or_array(given: Any) -> Path | NDArray[Any]:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    return pixels_of(given) if isinstance(given, Image.Image) else np.asarray(given)


def name_of(source: object) -> str:
    return str(source) if isinstance(source, Path) else "the array"


def checked_pixels(array: NDArray[Any], medium: str) -> NDArray[Any]:
    """Return an array of pixels with an axis for its channels, and refuse any other array."""
    pixels = array[..., None] if medium == "image" and array.ndim == 2 else array
    if pixels.ndim != (4 if medium == "video" else 3) or not pixels.size or pixels.shape[-1] > 4:
        axes = "frames, " * (medium == "video") + "height, width, 1 to 4 channels"
        raise InputError(f"an array of shape {array.shape} is no {medium}: give ({axes})")
    if pixels.dtype not in (np.uint8, np.uint16) and pixels.dtype.kind != "f":
        raise InputError(f"an array of {array.dtype} is no {medium}: give uint8, uint16 or floats")
    return pixels


def listed_spans(span: Any) -> list[Place]:
    """Return no span, one span or several as a list."""
    if span is None:
        return []
    if not hasattr(span, "__len__") or isinstance(span, str):
        return [span]
    return [span] if any(not hasattr(item, "__len__") for item in span) else list(span)


def _as_text(place: Place, separator: str) -> str:
    return str(place) if isinstance(place, str) or not np.iterable(place) else separator.join(map(str, place))


def parse_span(place: Place, rate: float, length: int | None) -> range:
    """Parse START:END in seconds as frames or samples. A span is cut at `length`, but may not begin there."""
    text = _as_text(place, ":")
    try:
        start, end = (float(part) for part in text.split(":"))
    except ValueError:
        start = end = math.nan
    if not 0 <= start <= end < 1e9:
        raise InputError(f"{text!r} is not a start and a later end in seconds: write it like 1.5:2.25")
    span = range(round(start * rate), round(end * rate))
    if span and length is not None and span.start >= length:
        raise InputError(
            f"the span {text} begins after the end, at {length / rate:.3f} s: give it in seconds"
        )
    return span if length is None else range(span.start, min(span.stop, length))


def parse_region(place: Place, height: int, width: int) -> Box:
    """Parse X,Y,WxH as a box (y, x) within an image of that size."""
    text = _as_text(place, ",")
    number = r"\s*([0-9]{1,9})\s*"
    if not (
        match := re.fullmatch(rf"{number},{number},{number}[xX,\N{{MULTIPLICATION SIGN}}]{number}", text)
    ):
        raise InputError(f"{text!r} is not a corner and a size: write it like 40,120,256x128")
    x, y, across, down = map(int, match.groups())
    if min(across, down) < 16 or x + across > width or y + down > height:
        raise InputError(
            f"the region {text} must be 16 pixels a side or more, and within {width}x{height}: move it"
        )
    return box_at((y, x), (down, across))
