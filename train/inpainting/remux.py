"""Copy a video to lossless MKV with a hole replaced. All else stays: planes, depth, times and sound."""

from collections.abc import Container, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, OutputError, first_line
from cgcnn.runtime.readers.ffmpeg import open_container, video_of
from cgcnn.runtime.readers.video import is_hdr
from cgcnn.runtime.writers.target import opened
from cgcnn.train.exemplars.pixels import Mask

_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")


def _planes(frame: av.VideoFrame) -> list[NDArray[Any]]:
    """Views of its planes as (y, x, bytes of a sample)."""
    kind = frame.format
    size = -(-kind.components[0].bits // 8) if kind.is_planar else kind.padded_bits_per_pixel // 8
    planes: Any = frame.planes
    rows = (np.frombuffer(p, np.uint8).reshape(-1, p.line_size)[: p.height, : p.width * size] for p in planes)
    return [plane.reshape(len(plane), -1, size) for plane in rows]


def _stored_format(frame: av.VideoFrame) -> str:
    """The frame's own, or the nearest that FFV1 has."""
    name = frame.format.name.replace("yuvj", "yuv")
    known = name in {kind.name for kind in av.Codec("ffv1", "w").video_formats or ()}
    turnable = not round(frame.rotation / 90) % 2 or frame.format.chroma_width(
        8
    ) == frame.format.chroma_height(8)
    return name if known and turnable else "bgr0" if frame.format.components[0].bits <= 8 else "gbrp16le"


def _upright(frame: av.VideoFrame, stored: str) -> av.VideoFrame:
    turns, source = round(frame.rotation / 90), frame
    if frame.format.name.replace("yuvj", "yuv") != stored:
        source = frame.reformat(format=stored, src_color_range=ColorRange(frame.color_range))
    copy = av.VideoFrame(*(frame.height, frame.width) if turns % 2 else (frame.width, frame.height), stored)
    for ours, theirs in zip(_planes(copy), _planes(source)):
        ours[:] = np.rot90(theirs, turns)
    return copy


def _patch(frame: av.VideoFrame, like: av.VideoFrame, pixels: NDArray[Any], hole: Mask) -> None:
    """A sample of colour that is shared with a pixel outside the hole stays."""
    options: dict[str, Any] = {
        "dst_colorspace": like.colorspace,
        "dst_color_range": ColorRange(like.color_range),
    }
    fill = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
    fill = fill.reformat(format=frame.format.name, **({} if frame.format.is_rgb else options))
    for ours, theirs in zip(_planes(frame), _planes(fill)):
        inside = hole
        for axis, n in enumerate(hole.shape):
            inside = np.logical_and.reduceat(inside, np.arange(0, n, round(n / ours.shape[axis])), axis)
        ours[inside] = theirs[inside]


def write_patched(
    path: Path, target: str, fills: Iterator[NDArray[Any]], hole: Mask, holed: Container[int]
) -> None:
    """`fills` are all the frames as upright RGB, of which those whose number is in `holed` are used."""
    with open_container(path) as source, opened(target) as file:
        video, number = video_of(source), 0
        assert video
        try:
            with av.open(file, "w", "matroska") as muxer:
                stream: Any = muxer.add_stream("ffv1", video.guessed_rate or Fraction(25))
                sounds = {s.index: muxer.add_stream_from_template(s) for s in source.streams.audio}
                waiting: list[av.Packet[Any]] = []  # the header needs the first frame
                for packet in source.demux(video, *source.streams.audio):
                    if packet.stream.index in sounds:
                        if packet.dts is not None:
                            packet.stream = sounds[packet.stream.index]
                            waiting.append(packet)
                        continue
                    for frame in packet.decode():
                        assert isinstance(frame, av.VideoFrame)
                        copy, pixels = _upright(frame, _stored_format(frame)), next(fills)
                        if is_hdr(frame) or pixels.shape[:2] != (copy.height, copy.width):
                            raise InputError(
                                f"{path} is HDR or anamorphic, which a fill cannot match: write MP4"
                            )
                        if not number:
                            stream.width, stream.height, stream.pix_fmt = (
                                copy.width,
                                copy.height,
                                copy.format.name,
                            )
                            stream.codec_context.time_base = video.time_base
                            for tag in () if copy.format.is_rgb else _TAGS:
                                setattr(stream.codec_context, tag, getattr(frame, tag))
                        if number in holed:
                            _patch(copy, frame, pixels, hole)
                        copy.pts, copy.time_base, number = frame.pts, frame.time_base, number + 1
                        muxer.mux(waiting + stream.encode(copy))
                        waiting = []
                muxer.mux(waiting + stream.encode())
        except av.FFmpegError as error:
            raise OutputError(f"cannot write {target} ({first_line(error)}): try another format") from error
