"""Inpaint a video, a stretch of frames at a time."""

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, white_of, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.image import count_images, images_in, required_header
from cgcnn.runtime.readers.image_tags import read_tags
from cgcnn.runtime.readers.video import DEFAULT_RATE, Video, open_video
from cgcnn.runtime.writers.content import to_words
from cgcnn.runtime.writers.frames import write_numbered
from cgcnn.runtime.writers.image import SUFFIXES
from cgcnn.runtime.writers.image_tags import not_kept
from cgcnn.runtime.writers.video import is_sheet, video_format, write_video
from cgcnn.train.exemplars.pixels import Mask
from cgcnn.train.inpainting.fill_pixels import PixelInpainter, SearchArea
from cgcnn.train.inpainting.hole_sampler import HoleSampler
from cgcnn.train.inpainting.image_file import LOSSY_SUFFIXES, StoredImage, read_stored
from cgcnn.train.inpainting.options import InpaintOptions, checked_pixels, name_of, parse_span
from cgcnn.train.inpainting.remux import write_patched

Frame = NDArray[Any]
_log = logging.getLogger("cgcnn")
_STRETCH, _OVERLAP = 16, 2
_LOSSY_SUFFIXES = (".mp4", ".webm", ".gif", ".y4m", *LOSSY_SUFFIXES)


def inpaint_video(
    source: Path | NDArray[Any], options: InpaintOptions, sampler: HoleSampler
) -> NDArray[Any] | None:
    """Return the filled frames, or stream them to the output."""
    name, output = name_of(source), options.output
    files = list(images_in(source)) if isinstance(source, Path) and source.is_dir() else []
    numbered = output is not None and Path(output).suffix.lower() in SUFFIXES and not is_sheet(output)
    stored: list[StoredImage] = []  # the frame files that have been read, and not yet written
    video = _opened(source)
    if files and output is not None and numbered:
        video = replace(video, frames=_stored_frames(files, output, stored))
    rate, count = options.rate or video.rate, video.count()
    if count < 2:
        raise InputError(f"{name} has only {count} frames: give a video, or inpaint one image")
    first = next(video.frames)
    height, width, channels = first.shape
    if files:
        counts = {required_header(file).channels for file in files}
        channels = (3 if max(counts) > 2 else 1) + any(map(has_alpha, counts))
    if isinstance(options.mask, np.ndarray) and options.mask.shape[:3] == (count, height, width):
        raise InputError(
            "a video takes one mask for all frames: give (height, width), and the times with span="
        )
    shape, hole = (height, width, channels), options.hole(name, height, width)
    suffix = "" if output is None else video_format(output, shape)
    times = [parse_span(span, rate, count) for span in options.spans] or [range(count)]
    holed = {t for span in times for t in span} if hole.any() else set()
    if not holed:
        _log.info("the mask marks nothing, so the video stays as it is")
    dtype = (
        first.dtype if first.dtype.kind == "f" or not files else np.dtype("u2" if video.bits > 8 else "u1")
    )
    alike = (_converted(frame, channels, dtype) for frame in itertools.chain([first], video.frames))
    frames = _filled(alike, hole, holed, options, sampler)
    if output is not None and isinstance(source, Path) and suffix == ".mkv" and _is_encoded(source):
        if options.rate is not None:
            raise InputError(f"{output} keeps the times of the frames of {name}: leave out rate=")
        write_patched(source, output, frames, hole, holed)
    else:
        if video.bits > 8 * dtype.itemsize:
            _log.info(f"{name} is read at 8 of its {video.bits} bits; an MKV file as output keeps them all")
        if output is None:
            return np.stack(list(frames))
        if stored:
            stored[0].check_format(output)
            write_numbered(Path(output), frames, shape, _log.info, _writer_of(stored))
        else:
            _note_losses(source, files, output)
            write_video(output, frames, shape, rate, count, _log.info)
    _log.info(f"wrote {output}")
    return None


def _opened(source: Path | NDArray[Any]) -> Video:
    if isinstance(source, Path):
        return open_video(source)
    return Video(iter(checked_pixels(source, "video")), DEFAULT_RATE, source.__len__)


def _is_encoded(path: Path) -> bool:
    """Tell whether this is a video file, and not a folder or an animated image."""
    return path.is_file() and not count_images(path)


def _converted(frame: Frame, channels: int, dtype: np.dtype[Any]) -> Frame:
    """Give a frame these channels and this type, since the images in a folder can differ in both."""
    frame = with_channels(frame, channels)
    if frame.dtype == dtype:
        return frame
    return np.asarray(frame / white_of(frame), dtype) if dtype.kind == "f" else to_words(frame)


def _stored_frames(files: list[Path], output: StrPath, stored: list[StoredImage]) -> Iterator[Frame]:
    """Yield the frames of a folder as they are stored, and leave each one's tags in `stored`."""
    first = required_header(files[0])
    for file in files:
        stored.append(image := read_stored(file, output))
        if image.pixels.shape[:2] != (first.height, first.width):
            raise InputError(f"{file} is not {first.width}x{first.height} like the first frame: resize it")
        yield image.pixels


def _writer_of(stored: list[StoredImage]) -> Callable[[Path, Frame, Callable[[str], None]], None]:
    """Return a function that writes the next frame in the form of its own file."""

    def write(path: Path, frame: Frame, note: Callable[[str], None]) -> None:
        image = stored.pop(0)
        pixels = with_channels(frame, image.pixels.shape[2])
        if pixels.dtype != image.pixels.dtype:
            note(f"{path}: the frames differ in depth, and all are written as {pixels.dtype}")
        replace(image, pixels=pixels).write(path, note)

    return write


def _note_losses(source: Path | NDArray[Any], files: list[Path], output: StrPath) -> None:
    if Path(output).suffix.lower() in _LOSSY_SUFFIXES:
        _log.info(f"{output} is lossy: MKV keeps the rest of the video bit for bit")
    if files:
        if lost := not_kept(read_tags(files[0]), ""):
            _log.info(f"{output} does not keep the frames' {', '.join(lost)}; numbered images do")
    elif isinstance(source, Path):
        cure = "; MKV does" if _is_encoded(source) else ""
        _log.info(f"{output} keeps no sound, tags or uneven frame times of {source}{cure}")


def _filled(
    frames: Iterable[Frame], hole: Mask, holed: set[int], options: InpaintOptions, sampler: HoleSampler
) -> Iterator[Frame]:
    """Fill the frames whose numbers are in `holed`. Each stretch sees the last frames before it too."""
    inpainter, templates = PixelInpainter(hole, sampler), _repeated_frames(options.template)
    before: list[Frame] = []
    given_before: list[Frame] = []
    for has_hole, run in itertools.groupby(enumerate(frames), lambda pair: pair[0] in holed):
        while stretch := [frame for _, frame in itertools.islice(run, _STRETCH)]:
            given = stretch
            if options.template is not None:
                given = [with_channels(next(templates), frame.shape[2]) for frame in stretch]
            if has_hole:
                # A lone frame has no motion to describe, so it is seen twice.
                pixels, source = (
                    np.stack([*x, *y] * math.ceil(2 / len(x + y)))
                    for x, y in ((before, stretch), (given_before, given))
                )
                search = SearchArea(
                    [source], options.search_region(*source.shape[1:3]), options.template is None
                )
                inpainter.fill([pixels], search, len(stretch) / len(holed), len(before))
                stretch = list(pixels[len(before) :][: len(stretch)])
            yield from stretch
            before, given_before = (before + stretch)[-_OVERLAP:], (given_before + given)[-_OVERLAP:]


def _repeated_frames(template: Path | NDArray[Any]) -> Iterator[Frame]:
    """Yield the template's frames without end, starting again after the last."""
    while True:
        frames = _opened(template).frames
        if (first := next(frames, None)) is None:
            raise InputError(f"the template {name_of(template)} has no frames: give a video")
        yield from itertools.chain([first], frames)
