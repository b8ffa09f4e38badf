"""Write frames as an encoded video, numbered images, or a sprite sheet."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.channels import has_alpha, to_bytes, white_of, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.writers import image
from cgcnn.runtime.writers.content import ImageShape, to_words
from cgcnn.runtime.writers.frames import Sheet, write_numbered, write_sheet
from cgcnn.runtime.writers.muxer import muxing
from cgcnn.runtime.writers.target import NUMBER, suffix_of

Frames = Iterable[NDArray[Any]]


@dataclass(frozen=True)
class _Format:
    container: str
    codec: str
    pixels: str
    """FFmpeg's name for the layout of opaque 8-bit frames."""
    options: dict[str, str] = field(default_factory=dict)


_FORMATS = {
    ".mp4": _Format("mp4", "libx264", "yuv420p", {"crf": "18", "preset": "veryfast"}),
    ".webm": _Format(
        "webm", "libvpx-vp9", "yuv420p", {"crf": "24", "b": "0", "deadline": "realtime", "cpu-used": "6"}
    ),
    ".mkv": _Format("matroska", "ffv1", "bgr0"),
    ".gif": _Format("gif", "gif", "pal8"),
    ".y4m": _Format("yuv4mpegpipe", "wrapped_avframe", "yuv420p"),
}
_OPAQUE = (".mp4", ".gif", ".y4m", ".jpg", ".jpeg")
_LONGEST_SIDE = 8192
_BT709, _SRGB_TRANSFER = 1, 13  # codes of ITU-T H.273
_FASTEST_GIF = 50  # browsers slow down a GIF whose frames last under 2 hundredths of a second


def video_format(target: StrPath, shape: ImageShape) -> str:
    """The target's suffix, if that format can hold such frames."""
    suffix = suffix_of(target, [*_FORMATS, *image.SUFFIXES], ".y4m", "video")
    if suffix in _FORMATS and max(shape[:2]) > _LONGEST_SIDE:
        raise InputError(f"video files hold at most {_LONGEST_SIDE} pixels a side: write numbered PNGs")
    return suffix


def is_sheet(target: StrPath) -> bool:
    """Whether a video written to this target becomes a sprite sheet."""
    return Path(target).suffix.lower() in image.SUFFIXES and not NUMBER.search(Path(target).name)


def write_video(
    target: StrPath,
    frames: Frames,
    shape: ImageShape,
    rate: float,
    count: int | None,
    note: Callable[[str], None],
    sheet: Sheet | None = None,
) -> None:
    """Write frames of 1 to 4 channels, as uint8, uint16 or floats from 0 to 1.

    `count` is None for an endless pipe. `note` is told whatever the format could not keep.
    """
    suffix, (height, width, channels) = video_format(target, shape), shape
    if has_alpha(channels) and suffix in _OPAQUE:
        frames, channels = map(_over_black, frames), channels - 1
        note(f"{suffix} holds no alpha, so the frames are shown over black; .webm, .mkv and .png keep it")
    frames, shape = iter(frames), (height, width, channels)
    if (first := next(frames, None)) is None:
        raise InputError(f"there are no frames to write to {target}: give at least one")
    frames = itertools.chain([first], frames)
    if suffix in _FORMATS:
        _encode(target, frames, shape, rate, _suited(suffix, channels, first.dtype, note), note)
    elif is_sheet(target):
        assert count is not None
        write_sheet(target, frames, shape, first.dtype, count, sheet or Sheet(), note)
    else:
        write_numbered(Path(target), frames, shape, note)


def _over_black(frame: NDArray[Any]) -> NDArray[Any]:
    shown = frame[..., :-1] * (frame[..., -1:] / np.float32(white_of(frame)))
    return np.asarray(shown if frame.dtype.kind == "f" else np.rint(shown), frame.dtype)


def _suited(suffix: str, channels: int, dtype: np.dtype[Any], note: Callable[[str], None]) -> _Format:
    """The format with the pixel layout that keeps most of such frames."""
    form, alpha, deep = _FORMATS[suffix], has_alpha(channels), dtype != np.uint8
    if dtype.kind == "f":
        note(
            f"{suffix} holds no floats, so they are clipped to 0 to 1; numbered .exr or .tif frames keep them"
        )
    if form.codec == "ffv1":
        layouts = ("gbrp16le", "gbrap16le") if deep else ("bgr0", "bgra")
        return replace(form, pixels=layouts[alpha])
    if deep:
        note(f"{suffix} holds 8 bits, and these frames have more; .mkv and .png keep 16")
    return replace(form, pixels="yuva420p") if alpha else form


def _encode(
    target: StrPath,
    frames: Frames,
    shape: ImageShape,
    rate: float,
    form: _Format,
    note: Callable[[str], None],
) -> None:
    height, width, _ = shape
    if form.container == "mp4" and (height % 2 or width % 2):
        padding = ((0, height % 2), (0, width % 2), (0, 0))
        frames = (np.pad(frame, padding, "edge") for frame in frames)
        height, width = height + height % 2, width + width % 2
        note(f"MP4 needs even sizes, so the edge is repeated to make {width}x{height}")
    if form.container == "gif" and rate > _FASTEST_GIF:
        rate = _FASTEST_GIF
        note(f"GIF plays at most {_FASTEST_GIF} frames a second, so this one is slowed down")
    with muxing(target, form.container) as (video, check):
        stream: Any = video.add_stream(form.codec, Fraction(rate).limit_denominator(1001), dict(form.options))
        stream.width, stream.height, stream.pix_fmt = width, height, form.pixels
        if form.pixels.startswith("yuv"):
            codec = stream.codec_context
            codec.colorspace, codec.color_primaries, codec.color_trc = _BT709, _BT709, _SRGB_TRANSFER
            codec.color_range = ColorRange.MPEG
        for number, frame in enumerate(_converted(frames, form)):
            frame.pts = number
            video.mux(stream.encode(frame))
            check()
        video.mux(stream.encode())


def _converted(frames: Frames, form: _Format) -> Iterator[av.VideoFrame]:
    # Y4M has no tag for the matrix, and its readers assume BT.601.
    matrix = Colorspace.ITU601 if form.container == "yuv4mpegpipe" else Colorspace.ITU709
    palette = None
    for given in frames:
        alpha, deep = has_alpha(given.shape[2]), form.pixels.endswith("16le")
        pixels = np.ascontiguousarray(with_channels(to_words(given) if deep else to_bytes(given), 3 + alpha))
        layout = (("rgb48le", "rgba64le") if deep else ("rgb24", "rgba"))[alpha]
        if form.pixels == "pal8":  # one palette serves a whole texture, and cannot flicker
            image = Image.fromarray(pixels)
            palette = palette or image.quantize(255)
            colours = np.full((256, 4), 255, np.uint8)
            used = np.reshape(palette.getpalette() or [], (-1, 3))
            colours[: len(used), 1:] = used
            indices = np.asarray(image.quantize(palette=palette, dither=Image.Dither.NONE))
            yield av.VideoFrame.from_ndarray((indices, colours), "pal8")  # type: ignore[arg-type]
        elif form.pixels.startswith("yuv"):
            frame = av.VideoFrame.from_ndarray(pixels, layout)
            yield frame.reformat(format=form.pixels, dst_colorspace=matrix, dst_color_range=ColorRange.MPEG)
        else:
            yield av.VideoFrame.from_ndarray(pixels, layout)
