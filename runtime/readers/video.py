"""Read the frames of a video file, an animation or a folder of numbered images."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray
from PIL import ImageSequence

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.ffmpeg import open_container, video_of
from cgcnn.runtime.readers.image import count_images, decode_image, images_in, open_image

DEFAULT_RATE = 25.0
_TIMED_FRAMES = 120
_PQ, _HLG, _BT2020 = 16, 18, 9  # codes of ITU-T H.273
_BT2020_TO_709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)


@dataclass(frozen=True)
class Video:
    frames: Iterator[NDArray[Any]]
    """Upright, as (y, x, channels). They are decoded as they are asked for."""
    rate: float
    """Frames a second: the mean, where that varies."""
    count: Callable[[], int]
    """Finds the number of frames, which may take a pass over the file."""


def open_video(path: Path) -> Video:
    if path.is_dir():
        files = list(images_in(path))
        return Video(_alike(map(decode_image, files), path), DEFAULT_RATE, files.__len__)
    if count_images(path):
        milliseconds = np.mean([wait for _, wait in itertools.islice(_animation(path), _TIMED_FRAMES)])
        frames = (frame for frame, _ in _animation(path))
        return Video(frames, round(1000 / float(milliseconds), 1), lambda: sum(1 for _ in _animation(path)))
    return Video(_alike(_video(path), path), _rate(path), lambda: _packets(path))


def _alike(frames: Iterator[NDArray[Any]], path: Path) -> Iterator[NDArray[Any]]:
    size = None
    for number, frame in enumerate(frames, 1):
        height, width = size = size or frame.shape[:2]
        if frame.shape[:2] != size:
            raise InputError(f"frame {number} of {path} is not {width}x{height} like the rest: resize it")
        yield frame


def _packets(path: Path) -> int:
    with open_container(path) as container:
        return sum(
            packet.size > 0 and not packet.is_discard for packet in container.demux(video_of(container))
        )


def _animation(path: Path) -> Iterator[tuple[NDArray[Any], float]]:
    with open_image(path) as image:
        assert image
        for frame in ImageSequence.Iterator(image):
            yield np.asarray(frame.convert("RGB")), frame.info.get("duration") or 100  # as browsers play it


def _rate(path: Path) -> float:
    """From the frames' own times, since the header of a phone's video can be far off."""
    with open_container(path) as container:
        stream = video_of(container)
        assert stream
        stated = float(stream.guessed_rate or stream.average_rate or DEFAULT_RATE)
        packets = itertools.islice(container.demux(stream), _TIMED_FRAMES + 16)  # some come out of order
        times = sorted(p.pts * p.time_base for p in packets if p.pts is not None)[:_TIMED_FRAMES]
    if len(set(times)) < 2:
        return stated
    mean = float((len(times) - 1) / (times[-1] - times[0]))
    return stated if abs(mean / stated - 1) < 0.02 else mean


def _video(path: Path) -> Iterator[NDArray[Any]]:
    with open_container(path) as container:
        stream, count = video_of(container), 0
        assert stream
        stream.thread_type = "AUTO"
        for packet in container.demux(stream):
            count += packet.size > 0
            for frame in packet.decode():
                assert isinstance(frame, av.VideoFrame)
                pixels = _shown(frame, stream.sample_aspect_ratio or Fraction(1))
                yield np.rot90(pixels, round(frame.rotation / 90))
        if count < 0.9 * stream.frames and container.format.name != "avi":  # AVI counts dropped frames too
            raise InputError(
                f"{path} is cut short after {count} of its {stream.frames} frames: copy it again"
            )


def is_hdr(frame: av.VideoFrame) -> bool:
    return frame.color_trc in (_PQ, _HLG)


def _shown(frame: av.VideoFrame, pixel_shape: Fraction) -> NDArray[Any]:
    """8-bit sRGB with square pixels."""
    hdr = is_hdr(frame)
    pixels = frame.reformat(
        round(frame.width * pixel_shape),
        format="rgb48le" if hdr else "rgb24",
        src_color_range=ColorRange(frame.color_range),
        dst_color_range=ColorRange.JPEG,
    ).to_ndarray()
    return _tone_mapped(pixels, frame) if hdr else pixels


def _tone_mapped(pixels: NDArray[Any], frame: av.VideoFrame) -> NDArray[np.uint8]:
    """HDR (ITU-R BT.2100) with its reference white of 203 nits as white. What is brighter is clipped."""
    signal = np.linspace(0, 1, 2**16)
    if frame.color_trc == _PQ:
        power = signal ** (1 / 78.84375)
        nits = 1e4 * (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** (1 / 0.1593018)
    else:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        nits = 1000 * np.where(signal < 0.5, signal**2 / 3, bright) ** 1.2
    light = (nits / 203).astype(np.float32)[pixels]
    if frame.color_primaries == _BT2020:
        light = light @ _BT2020_TO_709.T.astype(np.float32)
    light = light.clip(0, 1)
    shown = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.asarray(np.rint(255 * shown), np.uint8)
