"""Stretches of time and regions of an image, as users type them."""

import math
import re

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import Box, box_at


def parse_span(text: str, rate: float, length: int | None) -> range:
    """START:END in seconds, as frames or samples. It is cut at `length`, but may not begin there."""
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


def parse_region(text: str, height: int, width: int) -> Box:
    """X,Y,WxH as a box (y, x) within an image of that size."""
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
