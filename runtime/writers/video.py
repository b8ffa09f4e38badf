"""Video from frames: an encoded video, numbered images, or a sprite sheet."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray
from PIL import Image

from cgcnn.runtime.errors import InputError, OutputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.writers import image
from cgcnn.runtime.writers.target import NUMBER, opened, suffix_of

Frames = Iterable[NDArray[Any]]


@dataclass(frozen=True)
class _Format:
    container: str
    codec: str
    pixels: str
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
_LONGEST_SIDE = 8192
_BT709, _SRGB_TRANSFER = 1, 13  # codes of ITU-T H.273
_FASTEST_GIF = 50  # browsers slow down a GIF whose frames last under 2 hundredths of a second


def video_format(target: StrPath, shape: image.ImageShape) -> str:
    """The target's suffix, if that format can hold such frames."""
    suffix = suffix_of(target, [*_FORMATS, *image.SUFFIXES], ".y4m", "video")
    if suffix in _FORMATS and max(shape[:2]) > _LONGEST_SIDE:
        raise InputError(f"video files hold at most {_LONGEST_SIDE} pixels a side: write numbered PNGs")
    return suffix


def write_video(
    target: StrPath,
    frames: Frames,
    shape: image.ImageShape,
    rate: float,
    count: int | None,
    note: Callable[[str], None],
) -> None:
    """Frames are 8-bit RGB. `count` is None for an endless pipe. `note` hears what the user should know."""
    if (suffix := video_format(target, shape)) in _FORMATS:
        _encode(target, frames, shape, rate, _FORMATS[suffix], note)
    elif NUMBER.search(Path(target).name):
        _write_numbered(Path(target), frames, shape)
    else:
        assert count is not None
        _write_sheet(target, frames, shape, count, note)


def _write_numbered(pattern: Path, frames: Frames, shape: image.ImageShape) -> None:
    try:
        pattern.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"cannot make {pattern.parent} ({first_line(error)}): choose another place"
        ) from error
    *_, slot = NUMBER.finditer(pattern.name)
    for number, frame in enumerate(frames):
        name = pattern.name[: slot.start()] + slot[0] % number + pattern.name[slot.end() :]
        image.write_image(pattern.with_name(name), [frame], shape, frame.dtype)


def _write_sheet(
    target: StrPath, frames: Frames, shape: image.ImageShape, count: int, note: Callable[[str], None]
) -> None:
    """Row by row, on a grid that is nearly square and, where the count allows that, full."""
    least = math.isqrt(count - 1) + 1
    columns = next((n for n in range(least, 2 * least) if count % n == 0), least)
    rows = -(-count // columns)
    cells = itertools.chain(frames, itertools.repeat(np.zeros(shape, np.uint8)))
    bands = (np.hstack(list(itertools.islice(cells, columns))) for _ in range(rows))
    image.write_image(target, bands, (rows * shape[0], columns * shape[1], shape[2]), np.dtype(np.uint8))
    note(f"a sprite sheet of {count} frames: {columns} columns, {rows} rows")


def _encode(
    target: StrPath,
    frames: Frames,
    shape: image.ImageShape,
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
    muxing = {"movflags": "+faststart"} if form.container == "mp4" else {}  # plays while it downloads
    try:
        with opened(target) as file, av.open(file, "w", form.container, muxing) as video:
            stream: Any = video.add_stream(
                form.codec, Fraction(rate).limit_denominator(1001), dict(form.options)
            )
            stream.width, stream.height, stream.pix_fmt = width, height, form.pixels
            if form.pixels == "yuv420p":
                codec = stream.codec_context
                codec.colorspace, codec.color_primaries, codec.color_trc = _BT709, _BT709, _SRGB_TRANSFER
                codec.color_range = ColorRange.MPEG
            for number, frame in enumerate(_converted(frames, form)):
                frame.pts = number
                video.mux(stream.encode(frame))
            video.mux(stream.encode())
    except av.FFmpegError as error:
        if isinstance(error.__context__, BrokenPipeError):  # closing the container then fails too
            raise error.__context__ from None
        raise OutputError(f"cannot write {target} ({first_line(error)}): try another format") from error


def _converted(frames: Frames, form: _Format) -> Iterator[av.VideoFrame]:
    # Y4M has no tag for the matrix, and its readers assume BT.601.
    matrix = Colorspace.ITU601 if form.container == "yuv4mpegpipe" else Colorspace.ITU709
    palette = None
    for pixels in frames:
        if form.pixels == "pal8":  # one palette serves a whole texture, and cannot flicker
            image = Image.fromarray(pixels)
            palette = palette or image.quantize(255)
            colours = np.full((256, 4), 255, np.uint8)
            used = np.reshape(palette.getpalette() or [], (-1, 3))
            colours[: len(used), 1:] = used
            indices = np.asarray(image.quantize(palette=palette, dither=Image.Dither.NONE))
            yield av.VideoFrame.from_ndarray((indices, colours), "pal8")  # type: ignore[arg-type]
        elif form.pixels == "yuv420p":
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            yield frame.reformat(format=form.pixels, dst_colorspace=matrix, dst_color_range=ColorRange.MPEG)
        else:
            yield av.VideoFrame.from_ndarray(pixels, "rgb24")
