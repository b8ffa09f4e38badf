"""Inpaint a video, a stretch of frames at a time."""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.image import count_images
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.video import video_format, write_video
from cgcnn.train.cli.options import parse_span
from cgcnn.train.exemplars.mask import read_mask
from cgcnn.train.exemplars.pixels import Mask, check_sides
from cgcnn.train.inpainting.fill_pixels import Filler, Source
from cgcnn.train.inpainting.image import search_region
from cgcnn.train.inpainting.job import Job
from cgcnn.train.inpainting.remux import write_patched

Frame = NDArray[Any]
_log = logging.getLogger("cgcnn")
_STRETCH, _OVERLAP = 16, 2


def inpaint_video(
    path: Path, output: str, mask: Path | None, invert: bool, spans: Sequence[str], job: Job
) -> None:
    if mask is None:
        raise InputError(f"{path} is a video: give a --mask, an image that is white over the hole")
    video = open_video(path)
    count = video.count()
    if count < 2:
        raise InputError(f"{path} has only {count} frames: give a video, or inpaint one image")
    first = next(video.frames)
    height, width, _ = first.shape
    check_sides(height, width, str(path))
    suffix, hole = video_format(output, (height, width, 3)), read_mask(mask, height, width) != invert
    times = [parse_span(span, video.rate, count) for span in spans] or [range(count)]
    holed = {t for span in times for t in span} if hole.any() else set()
    if not holed:
        _log.info("the mask marks nothing, so the video stays as it is")
    frames = _filled(
        (with_channels(frame, 3) for frame in itertools.chain([first], video.frames)), hole, holed, job
    )
    if suffix == ".mkv" and path.is_file() and not count_images(path):
        write_patched(path, output, frames, hole, holed)
        return
    if suffix not in (".mkv", ".png", ".tif", ".tiff"):
        _log.info(f"{output} is lossy and silent: MKV keeps the rest of the video bit for bit, and its sound")
    write_video(output, frames, (height, width, 3), video.rate, count, _log.info)


def _filled(frames: Iterable[Frame], hole: Mask, holed: set[int], job: Job) -> Iterator[Frame]:
    """Each stretch sees the last frames before it, so that the motion carries on."""
    filler, templates = Filler(hole, job), _template_frames(job.template)
    before: list[Frame] = []
    given_before: list[Frame] = []
    for has_hole, run in itertools.groupby(enumerate(frames), lambda pair: pair[0] in holed):
        while stretch := [frame for _, frame in itertools.islice(run, _STRETCH)]:
            given = list(itertools.islice(templates, len(stretch))) if job.template else stretch
            if has_hole:
                # A lone frame has no motion to describe, so it is seen twice.
                pixels, source = (
                    np.stack([*x, *y] * math.ceil(2 / len(x + y)))
                    for x, y in ((before, stretch), (given_before, given))
                )
                where = Source(source, search_region(job, *source.shape[1:3]), not job.template)
                filler.fill(pixels, where, len(stretch) / len(holed), len(before))
                stretch = list(pixels[len(before) :][: len(stretch)])
            yield from stretch
            before, given_before = (before + stretch)[-_OVERLAP:], (given_before + given)[-_OVERLAP:]


def _template_frames(path: Path | None) -> Iterator[Frame]:
    """Over and over."""
    while path:
        frames = open_video(path).frames
        if (first := next(frames, None)) is None:
            raise InputError(f"the template {path} has no frames: give a video")
        yield from (with_channels(frame, 3) for frame in itertools.chain([first], frames))
