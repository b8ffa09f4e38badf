"""Read the frames of a video file, an animation or a folder of numbered images."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray
from PIL import ImageSequence

from cgcnn.runtime.channels import has_alpha, to_bytes, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.ffmpeg import open_container, video_of
from cgcnn.runtime.readers.image import count_images, decode_image, images_in, required_header
from cgcnn.runtime.readers.pillow import open_image

DEFAULT_RATE = 25.0
_TIMED_FRAMES = 120
_UNSPECIFIED, _PQ, _HLG, _BT2020 = 2, 16, 18, 9  # codes of ITU-T H.273
_BT2020_TO_709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders skip a WebM's alpha


@dataclass(frozen=True)
class Video:
    frames: Iterator[NDArray[Any]]
    """The upright frames (y, x, channels), which are decoded as they are asked for.

    Files give 8-bit RGB or RGBA, and a folder gives the depth and the colours of each of its images.
    Either all frames have alpha or none has.
    """
    rate: float
    """Frames a second: the mean, where that varies."""
    count: Callable[[], int]
    """Finds the number of frames, which may take a pass over the file."""
    bits: int = 8
    """The bits that the source stores for each sample."""


def decoder_of(stream: av.VideoStream) -> Any:
    """The stream's own decoder, or one that keeps its alpha."""
    alpha = {key.lower(): value for key, value in stream.metadata.items()}.get("alpha_mode") == "1"
    name = _ALPHA_DECODERS.get(stream.codec_context.name)
    return av.CodecContext.create(name, "r") if alpha and name else stream.codec_context


def open_video(path: Path) -> Video:
    if path.is_dir():
        files = list(images_in(path))
        headers = [required_header(file) for file in files]
        frames: Iterator[NDArray[Any]] = map(decode_image, files)
        if any(has_alpha(header.channels) for header in headers):  # optimisers strip an opaque alpha
            frames = (with_channels(frame, 4 if frame.shape[2] > 2 else 2) for frame in frames)
        bits = max((header.bits for header in headers), default=8)
        return Video(_alike(frames, path), DEFAULT_RATE, files.__len__, bits)
    if count_images(path):
        first = itertools.islice(_animation(path), _TIMED_FRAMES)
        waits, opaque = zip(*((wait, frame[..., 3].min() == 255) for frame, wait in first))
        frames = (frame[..., : 3 if all(opaque) else 4] for frame, _ in _animation(path))
        return Video(frames, round(1000 / float(np.mean(waits)), 1), lambda: sum(1 for _ in _animation(path)))
    return Video(_alike(_video(path), path), _rate(path), lambda: _packets(path), _bits(path))


def frame_size(path: Path) -> tuple[int, int]:
    """Return the height and width of the frames that `open_video` gives, decoding at most one."""
    if (still := next(images_in(path), None) if path.is_dir() else path) and count_images(still):
        header = required_header(still)
        return header.height, header.width
    if (frame := next(open_video(path).frames, None)) is None:
        raise InputError(f"{path} has 0 frames: give a video, or a folder of images")
    return frame.shape[0], frame.shape[1]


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


def _bits(path: Path) -> int:
    with open_container(path) as container:
        stream = video_of(container)
        return max(8, stream.format.components[0].bits) if stream and stream.format else 8


def _animation(path: Path) -> Iterator[tuple[NDArray[Any], float]]:
    """Yield each frame as RGBA, and the milliseconds for which browsers show it."""
    with open_image(path) as image:
        if image is None:
            raise InputError(f"{path} is one image: give a video, or a folder of frames")
        for frame in ImageSequence.Iterator(image):
            yield np.asarray(frame.convert("RGBA")), frame.info.get("duration") or 100


def _rate(path: Path) -> float:
    """Measure the rate from the frames' own times, since the header of a phone's video can be far off."""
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
        stream, count, reached = video_of(container), 0, 0
        assert stream
        decoder = decoder_of(stream)
        decoder.thread_type = "AUTO"
        for packet in container.demux(stream):
            count, reached = count + (packet.size > 0), max(reached, packet.pts or 0)
            for frame in decoder.decode(packet):
                yield upright(_shown(frame, stream.sample_aspect_ratio or Fraction(1)), frame)
        # An edit list shows only some of the frames that the header counts, and AVI counts dropped ones.
        early = reached - (stream.start_time or 0) < 0.9 * (stream.duration or np.inf)
        if count < 0.9 * stream.frames and early and container.format.name != "avi":
            raise InputError(
                f"{path} is cut short after {count} of its {stream.frames} frames: copy it again"
            )


def upright(pixels: NDArray[Any], frame: av.VideoFrame) -> NDArray[Any]:
    """Turn and mirror a frame's pixels, or one of its planes, as its display matrix asks."""
    stored: Any = frame.side_data.get("DISPLAYMATRIX")
    if stored is None:
        return pixels
    (a, b), (c, d) = np.frombuffer(bytes(stored), np.int32, 9).reshape(3, 3)[:2, :2].tolist()
    if abs(b) > abs(a):  # the stored point (x, y) is shown at (a x + c y, b x + d y)
        pixels, a, d = pixels.swapaxes(0, 1), c, b
    return pixels[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]


def is_hdr(frame: av.VideoFrame) -> bool:
    return frame.color_trc in (_PQ, _HLG)


def colour_matrix(frame: av.VideoFrame) -> int:
    """Return the code of the frame's YUV matrix. Players take untagged HD for BT.709, and so does this."""
    high_definition = max(frame.width, frame.height) >= 1280 or min(frame.width, frame.height) >= 720
    return (
        int(Colorspace.ITU709) if frame.colorspace == _UNSPECIFIED and high_definition else frame.colorspace
    )


def _shown(frame: av.VideoFrame, pixel_shape: Fraction) -> NDArray[Any]:
    """Convert to 8-bit sRGB with square pixels, and with alpha if the frame has one."""
    hdr, alpha = is_hdr(frame), any(part.is_alpha for part in frame.format.components)
    if not frame.format.is_rgb:
        frame.colorspace = colour_matrix(frame)
    pixels = frame.reformat(
        round(frame.width * pixel_shape),
        format=(("rgb24", "rgba"), ("rgb48le", "rgba64le"))[hdr][alpha],
        src_color_range=ColorRange(frame.color_range),
        dst_color_range=ColorRange.JPEG,
    ).to_ndarray()
    if hdr:
        return np.concatenate([_tone_mapped(pixels[..., :3], frame), to_bytes(pixels[..., 3:])], 2)
    return pixels


def _tone_mapped(pixels: NDArray[Any], frame: av.VideoFrame) -> NDArray[np.uint8]:
    """Convert HDR (ITU-R BT.2100) to sRGB. It is clipped at its reference white of 203 nits."""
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
