"""Copy a video to lossless MKV with a hole replaced. The planes, depth, times, sound and tags all stay."""

import logging
from collections.abc import Container, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.ffmpeg import open_container, video_of
from cgcnn.runtime.readers.video import colour_matrix, decoder_of, is_hdr, upright
from cgcnn.runtime.writers.muxer import muxing
from cgcnn.train.exemplars.pixels import Mask

_log = logging.getLogger("cgcnn")
_COLOUR_TAGS, _YUV_TAGS = ("color_primaries", "color_trc"), ("colorspace", "color_range")
_STALE_TAGS = (
    "encoder",
    "duration",
    "rotate",
    "alpha_mode",
    "major_brand",
    "minor_version",
    "compatible_brands",
)


def _planes(frame: av.VideoFrame) -> list[NDArray[Any]]:
    """Return views of the frame's planes as (y, x, bytes of a sample)."""
    kind = frame.format
    size = -(-kind.components[0].bits // 8) if kind.is_planar else kind.padded_bits_per_pixel // 8
    planes: Any = frame.planes
    rows = (np.frombuffer(p, np.uint8).reshape(-1, p.line_size)[: p.height, : p.width * size] for p in planes)
    return [plane.reshape(len(plane), -1, size) for plane in rows]


def _is_sideways(frame: av.VideoFrame) -> bool:
    return upright(np.empty((1, 2)), frame).shape != (1, 2)


def _stored_format(frame: av.VideoFrame, alpha: bool) -> str:
    """Return the frame's own pixel format, or the nearest that FFV1 has."""
    kind, name = frame.format, frame.format.name.replace("yuvj", "yuv")
    known = name in {other.name for other in av.Codec("ffv1", "w").video_formats or ()}
    if known and (not _is_sideways(frame) or kind.chroma_width(8) == kind.chroma_height(8)):
        return name
    return (("bgr0", "bgra") if kind.components[0].bits <= 8 else ("gbrp16le", "gbrap16le"))[alpha]


def _upright_copy(frame: av.VideoFrame, stored: str) -> av.VideoFrame:
    source = frame
    if frame.format.name.replace("yuvj", "yuv") != stored:
        matrix = None if frame.format.is_rgb else colour_matrix(frame)
        source = frame.reformat(
            format=stored, src_colorspace=matrix, src_color_range=ColorRange(frame.color_range)
        )
    size = (frame.height, frame.width) if _is_sideways(frame) else (frame.width, frame.height)
    copy = av.VideoFrame(*size, stored)
    for ours, theirs in zip(_planes(copy), _planes(source)):
        ours[:] = upright(theirs, frame)
    return copy


def _patch(frame: av.VideoFrame, like: av.VideoFrame, pixels: NDArray[Any], hole: Mask) -> None:
    """Write the hole's pixels into the frame. A chroma sample that reaches outside the hole stays."""
    options: dict[str, Any] = {
        "dst_colorspace": colour_matrix(like),
        "dst_color_range": ColorRange(like.color_range),
    }
    fill = av.VideoFrame.from_ndarray(
        np.ascontiguousarray(pixels), "rgba" if pixels.shape[2] == 4 else "rgb24"
    )
    fill = fill.reformat(format=frame.format.name, **({} if frame.format.is_rgb else options))
    for ours, theirs in zip(_planes(frame), _planes(fill)):
        inside = hole
        for axis, n in enumerate(hole.shape):
            inside = np.logical_and.reduceat(inside, np.arange(0, n, round(n / ours.shape[axis])), axis)
        ours[inside] = theirs[inside]


def _copy_tags(source: Any, target: Any) -> None:
    target.metadata.update({key: x for key, x in source.metadata.items() if key.lower() not in _STALE_TAGS})


def _copied_streams(source: InputContainer, muxer: OutputContainer, target: StrPath) -> dict[int, Any]:
    """Add each sound and subtitle stream that MKV can hold, and return them by their old numbers."""
    copies = {}
    for stream in source.streams:
        if stream.type in ("audio", "subtitle") and stream.codec_context.name in muxer.supported_codecs:
            copies[stream.index] = muxer.add_stream_from_template(stream)
            _copy_tags(stream, copies[stream.index])
        elif stream is not video_of(source):
            _log.info(f"{target} does not keep the input's stream {stream.index} ({stream.type})")
    return copies


def _describe(stream: Any, frame: av.VideoFrame, copy: av.VideoFrame, target: StrPath) -> None:
    """Set the stream's size, pixel format and colour tags from its first frame."""
    stream.width, stream.height, stream.pix_fmt = copy.width, copy.height, copy.format.name
    for tag in _COLOUR_TAGS + (() if copy.format.is_rgb else _YUV_TAGS):
        setattr(stream.codec_context, tag, getattr(frame, tag))
    if copy.format.is_rgb and not frame.format.is_rgb:
        _log.info(f"{target} holds the input's {frame.format.name} frames converted to RGB")


def write_patched(
    path: Path, target: StrPath, fills: Iterator[NDArray[Any]], hole: Mask, holed: Container[int]
) -> None:
    """`fills` are all the frames as upright RGB or RGBA. Only those whose number is in `holed` are used."""
    with open_container(path) as source, muxing(target, "matroska") as (muxer, check):
        video, number = video_of(source), 0
        assert video
        decoder = decoder_of(video)
        stream: Any = muxer.add_stream("ffv1", video.guessed_rate or Fraction(25))
        stream.codec_context.time_base = video.time_base
        copies = _copied_streams(source, muxer, target)
        _copy_tags(source, muxer)
        _copy_tags(video, stream)
        muxer.set_chapters(source.chapters())
        waiting: list[av.Packet[Any]] = []  # the header needs the first frame
        for packet in source.demux(video, *(source.streams[index] for index in copies)):
            if packet.stream.index in copies:
                if packet.dts is not None:
                    packet.stream = copies[packet.stream.index]
                    waiting.append(packet)
                continue
            for frame in decoder.decode(packet):
                pixels = next(fills)
                copy = _upright_copy(frame, _stored_format(frame, has_alpha(pixels.shape[2])))
                if is_hdr(frame) or pixels.shape[:2] != (copy.height, copy.width):
                    raise InputError(f"{path} is HDR or anamorphic, which a fill cannot match: write MP4")
                if not number:
                    _describe(stream, frame, copy, target)
                if number in holed:
                    _patch(copy, frame, pixels, hole)
                copy.pts, copy.time_base, number = frame.pts, video.time_base, number + 1
                muxer.mux(waiting + stream.encode(copy))
                waiting = []
                check()
        muxer.mux(waiting + stream.encode())
