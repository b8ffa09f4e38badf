"""cgcnn-run for a video model, and for an image model that a video guides."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from cgcnn.runtime.checks import duration, whole
from cgcnn.runtime.cli.console import say
from cgcnn.runtime.cli.job import Array, RenderJob
from cgcnn.runtime.cli.render_image import size_for
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.inputs.guide import load_guide
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.video import VideoTexture
from cgcnn.runtime.writers.frames import Sheet
from cgcnn.runtime.writers.video import is_sheet, write_video

_SIZE, _SECONDS = (512, 512), 10
_MOST_COLUMNS, _MOST_PADDING = 4096, 256


def render_video(job: RenderJob, texture: VideoTexture, target: str) -> str:
    count, size = job.frames, job.size or _SIZE
    if count is None and (seconds := job.length(_SECONDS)) is not None:
        count = duration(seconds, texture.rate)
    frames = texture.frames(
        *size,
        seed=job.seed,
        origin=job.origin,
        start=job.start,
        count=count,
        tile=job.tile,
        lod=job.lod,
        loop=job.loop,
    )
    return _write(job, texture, target, frames, size, texture.rate, count)


def render_guided_video(job: RenderJob, texture: ImageTexture, path: Path, target: str) -> str:
    from cgcnn.runtime.readers.video import open_video

    if texture.maps:
        raise InputError(f"{path} is a video, and a material makes images: give one map as the guide")
    video = open_video(path)
    if (first := next(video.frames, None)) is None:
        raise InputError(f"{path} has no frames: give an image or a video")
    size = size_for(job, texture, first)
    guides = (load_guide(texture.spec, frame) for frame in itertools.chain([first], video.frames))
    frames = texture.frames(
        *size,
        guides=guides,
        guide_area=job.guide_area,
        seed=job.seed,
        origin=job.origin,
        tile=job.tile,
        lod=job.lod,
    )
    return _write(job, texture, target, frames, size, video.rate, video.count())


def _write(
    job: RenderJob,
    texture: ImageTexture | VideoTexture,
    target: str,
    frames: Iterable[Array],
    size: tuple[int, int],
    rate: float,
    count: int | None,
) -> str:
    if (job.columns, job.padding) != (None, None) and not is_sheet(target):
        raise InputError("--columns and --padding lay out a sprite sheet: name one, as in -o sheet.png")
    columns = None if job.columns is None else whole("--columns", job.columns, 1, _MOST_COLUMNS)
    sheet = Sheet(columns, whole("--padding", job.padding or 0, 0, _MOST_PADDING), job.tile)
    shape = size[1], size[0], len(texture.channels)
    write_video(target, job.metered(texture, frames, count, lambda _: 1), shape, rate, count, say, sheet)
    return target
