"""Check a video, and bring it to a size that can be learned."""

import itertools
import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.video import DEFAULT_RATE, Video, open_video
from cgcnn.train.exemplars.framing import Framing, whole_framing
from cgcnn.train.exemplars.mask import read_excluded
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Pixels, flat_colour, full_scale, is_flat

_log = logging.getLogger("cgcnn")
FEWEST_FRAMES, _MOST_FRAMES = 12, 120
_LARGEST_SIDE, _MOST_PIXELS = 256, 2**26
_FULL_SIDE, _FULL_PIXELS, _FULL_FRAMES = 720, 2**25, 24
_STILL = 0.05 / 255  # the mean change from frame to frame


def read_video(path: Path, reading: ReadOptions) -> Pixels:
    return _prepared(open_video(path), reading, str(path))


def as_video(array: NDArray[Any], reading: ReadOptions, name: str) -> Pixels:
    """Check an array (t, y, x, channels), and prepare it like a file."""
    if not 1 <= array.shape[3] <= 4:
        raise InputError(f"{name} has {array.shape[3]} channels on its last axis: give grey, RGB or RGBA")

    def checked(frame: NDArray[Any]) -> NDArray[Any]:
        full_scale(frame, name)
        return frame

    return _prepared(Video(map(checked, array), DEFAULT_RATE, array.__len__), reading, name)


def _plan(whole: Framing, reading: ReadOptions) -> tuple[Framing, int]:
    """Choose the working size and the most frames. At full size, frames are given up before pixels are."""
    shorter, longer = sorted(whole.shape)
    if not reading.full_size:
        framing = replace(whole, keep=2 * shorter, side=reading.size or min(shorter, _LARGEST_SIDE))
        return framing, min(_MOST_FRAMES, max(FEWEST_FRAMES, _MOST_PIXELS // math.prod(framing.shape) + 1))
    affordable = math.isqrt(_FULL_PIXELS // _FULL_FRAMES * shorter // longer)
    framing = replace(whole, side=min(reading.size or shorter, _FULL_SIDE, affordable))
    return framing, max(_FULL_FRAMES, _FULL_PIXELS // math.prod(framing.shape))


def _prepared(video: Video, reading: ReadOptions, name: str) -> Pixels:
    """Scale and crop each frame as it is decoded, and stop when there are enough."""
    rate = video.rate if reading.rate is None else reading.rate
    if not 0.01 <= rate <= 1000:
        raise InputError(f"{name} cannot have {rate:g} frames a second: give a rate from 0.01 to 1000")
    if (first := next(video.frames, None)) is None:
        raise _too_short(name, 0)
    height, width, channels = first.shape
    framing, most = _plan(whole_framing(height, width, reading, name), reading)
    frames = itertools.islice(itertools.chain([first], video.frames), most)
    values = _stacked(frames, most, framing, 4 if has_alpha(channels) and not reading.legacy else 3, name)
    if len(values) < FEWEST_FRAMES:
        raise _too_short(name, len(values))
    excluded = read_excluded(reading.exclude, framing)
    if all(is_flat(frame, 8, excluded) for frame in values):
        raise flat_colour(name)
    changes = itertools.accumulate(np.abs(b - a).mean() for a, b in itertools.pairwise(values))
    if not any(total >= _STILL * (len(values) - 1) for total in changes):
        raise InputError(f"{name} is a still, since its frames do not change: fit one frame as an image")
    total = video.count() if len(values) == most else len(values)
    _log.info(
        f"{name}: a video of {width}x{height}{' with alpha' * (values.shape[3] == 4)} at {rate:.4g} frames "
        f"a second; using {f'the first {most} of its' if total > most else 'all'} {total} frames, "
        f"{framing.describe()}{f', at 8 of its {video.bits} bits' * (video.bits > 8)}"
    )
    return Pixels(values, 8, float(rate), (), excluded, scale=framing.scale)


def _too_short(name: str, count: int) -> InputError:
    return InputError(f"{name} has only {count} frames: give a video of at least {FEWEST_FRAMES}")


def _stacked(
    frames: Iterable[NDArray[Any]], most: int, framing: Framing, channels: int, name: str
) -> NDArray[np.float32]:
    """Return the frames as one array, without an alpha that is opaque throughout."""
    values = np.empty((most, *framing.shape, channels), np.float32)  # frames that never come take no memory
    count, opaque, clipped = 0, True, False
    for frame in frames:
        frame = with_channels(frame, channels)
        if frame.dtype.kind == "f":
            if not np.isfinite(frame).all():
                raise InputError(f"frame {count + 1} of {name} has NaN or infinite values: export it again")
            clipped |= bool(frame.min() < 0 or frame.max() > 1)
            frame = frame.clip(0, 1)
        opaque = opaque and (channels == 3 or frame[..., 3].min() == full_scale(frame[:1], name))
        values[count], count = framing.apply(frame), count + 1
    if clipped:
        _log.info(f"{name} has values outside 0 to 1, which are clipped")
    return np.ascontiguousarray(values[:count, ..., : 3 if opaque else 4])
