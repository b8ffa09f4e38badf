"""Check a video, and bring it to a size that can be learned."""

import itertools
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.video import DEFAULT_RATE, open_video
from cgcnn.train.exemplars.mask import read_excluded
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Framing, Pixels, check_not_flat, check_sides

_log = logging.getLogger("cgcnn")
_FEWEST_FRAMES, _MOST_FRAMES = 12, 120
_LARGEST_SIDE = 256
_LARGEST_VIDEO = 2**26  # pixels
_STILL = 0.05 / 255  # the mean change from frame to frame


def read_video(path: Path, reading: ReadOptions) -> Pixels:
    video = open_video(path)
    return as_video(video.frames, reading, str(path), video.rate)


def as_video(
    frames: Iterable[NDArray[Any]], reading: ReadOptions, name: str, own_rate: float = DEFAULT_RATE
) -> Pixels:
    """Check frames (y, x, channels), scale and crop each as it comes, and stop when there are enough."""
    rate = own_rate if reading.rate is None else reading.rate
    if not 0.01 <= rate <= 1000:
        raise InputError(f"{name} cannot have {rate:g} frames a second: give a rate from 0.01 to 1000")
    kept: list[NDArray[np.float32]] = []
    height = width = 0
    for frame in itertools.islice(frames, _MOST_FRAMES):
        height, width, _ = frame.shape
        check_sides(height, width, name)
        shorter = min(height, width)
        framing = Framing(height, width, 2 * shorter, reading.size or min(shorter, _LARGEST_SIDE))
        kept.append(framing.apply(with_channels(frame, 3), name))
        if len(kept) >= _FEWEST_FRAMES and len(kept) * kept[0][..., 0].size > _LARGEST_VIDEO:
            break
    if len(kept) < _FEWEST_FRAMES:
        raise InputError(f"{name} has only {len(kept)} frames: give a video of at least {_FEWEST_FRAMES}")
    values, excluded = np.stack(kept), read_excluded(reading.exclude, framing)
    check_not_flat(values, name, excluded)
    if np.abs(np.diff(values, axis=0)).mean() < _STILL:
        raise InputError(f"{name} is a still, since its frames do not change: fit one frame as an image")
    _log.info(
        f"{name}: a video of {width}x{height} at {rate:.4g} frames a second; "
        f"using its first {len(kept)} frames, {framing.describe(kept[0])}"
    )
    return Pixels(values, 8, float(rate), (), excluded)
