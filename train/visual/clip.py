"""Read a clip from a video file, an animation or a folder of frames, at a size that can be learned."""

import itertools
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, first_line
from cgcnn.train.reading import Reading
from cgcnn.train.visual.decode import count_pictures, decode_picture
from cgcnn.train.visual.mask import read_excluded
from cgcnn.train.visual.pixels import Framing, Pixels, check_not_flat, check_sides

_log = logging.getLogger("cgcnn")
_FEWEST_FRAMES, _MOST_FRAMES = 12, 120
_LARGEST_SIDE = 256
_LARGEST_CLIP = 2**26  # pixels
_DEFAULT_RATE = 25.0
_STILL = 0.05 / 255  # the mean change from frame to frame


def read_clip(path: Path, reading: Reading) -> Pixels:
    if path.is_dir():
        return as_clip(map(decode_picture, pictures_in(path)), reading, str(path))
    try:
        with path.open("rb") as file, av.open(file, "r") as container:
            stream = container.streams.video[0]
            stream.thread_type = "AUTO"
            own_rate = float(stream.guessed_rate or stream.average_rate or _DEFAULT_RATE)
            frames = _decoded(container, path)
            return as_clip(frames, reading, str(path), own_rate)
    except av.FFmpegError as error:
        raise InputError(
            f"{path} is cut short or damaged ({first_line(error)}): save it again as MP4"
        ) from error


def pictures_in(folder: Path) -> Iterator[Path]:
    """The pictures of a folder, with frame2 before frame10."""

    def order(path: Path) -> list[Any]:
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name.lower()))]

    files = sorted((path for path in folder.iterdir() if path.is_file() and path.name[0] != "."), key=order)
    return (
        path for path in files if count_pictures(path) or path.suffix.lower() in (".png", ".jpg", ".jpeg")
    )


def _decoded(container: av.container.InputContainer, path: Path) -> Iterator[NDArray[Any]]:
    """Frames, turned upright."""
    count, promised = 0, container.streams.video[0].frames
    for frame in container.decode(video=0):
        count += 1
        yield np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))
    if count < _FEWEST_FRAMES <= promised:
        raise InputError(f"{path} is cut short after {count} of its {promised} frames: copy it again")


def as_clip(
    frames: Iterable[NDArray[Any]], reading: Reading, name: str, own_rate: float = _DEFAULT_RATE
) -> Pixels:
    """Check frames (y, x, channels), scale and crop each as it comes, and stop when there are enough."""
    rate = own_rate if reading.rate is None else reading.rate
    if not 0.01 <= rate <= 1000:
        raise InputError(f"{name} cannot have {rate:g} frames a second: give a rate from 0.01 to 1000")
    kept: list[NDArray[np.float32]] = []
    height = width = 0
    for frame in itertools.islice(frames, _MOST_FRAMES):
        if kept and frame.shape[:2] != (height, width):
            raise InputError(
                f"frame {len(kept) + 1} of {name} is not {width}x{height} like the rest: resize it"
            )
        height, width, channels = frame.shape
        check_sides(height, width, name)
        shorter = min(height, width)
        framing = Framing(height, width, 2 * shorter, reading.size or min(shorter, _LARGEST_SIDE))
        kept.append(framing.apply(frame[..., :3] if channels > 2 else frame[..., [0, 0, 0]], name))
        if len(kept) >= _FEWEST_FRAMES and len(kept) * kept[0][..., 0].size > _LARGEST_CLIP:
            break
    if len(kept) < _FEWEST_FRAMES:
        raise InputError(f"{name} has only {len(kept)} frames: give a clip of at least {_FEWEST_FRAMES}")
    values, excluded = np.stack(kept), read_excluded(reading.exclude, framing)
    check_not_flat(values, name, excluded)
    if np.abs(np.diff(values, axis=0)).mean() < _STILL:
        raise InputError(f"{name} is a still, since its frames do not change: fit one frame as an image")
    _log.info(
        f"{name}: a clip of {width}x{height} at {rate:.4g} frames a second; "
        f"using its first {len(kept)} frames, {framing.describe(kept[0])}"
    )
    return Pixels(values, 8, float(rate), (), excluded)
