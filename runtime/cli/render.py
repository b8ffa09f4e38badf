"""Check a job against its model, choose the files that it writes, and hand it to its medium."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from cgcnn.runtime.cli.job import RenderJob
from cgcnn.runtime.cli.render_image import render_image
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import free_name
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.inputs.guide import check_takes_guide
from cgcnn.runtime.inputs.mix import mix_bytes
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.packing import output_maps
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.textures.video import VideoTexture
from cgcnn.runtime.writers.material import map_paths
from cgcnn.runtime.writers.target import PIPE, check_target

_FLOAT_SUFFIXES = (".tif", ".tiff", ".exr")


def render(job: RenderJob, texture: AnyTexture) -> str:
    """Write the job's output, and return the names of what was written."""
    _check_steering(job, texture.spec)
    suffix, write = _route(job, texture)
    if suffix == ".png" and (job.columns, job.padding) != (None, None):
        raise InputError("--columns and --padding lay out a video's sprite sheet: leave them out")
    if job.floats and (suffix != ".png" or Path(job.output or "").suffix.lower() not in _FLOAT_SUFFIXES):
        raise InputError("--float is for an image in TIFF or EXR: end the name after -o in .tif or .exr")
    maps = [part.name for part in output_maps(texture.spec, job.pack, job.normal)[0]]

    def paths_of(name: str) -> list[Path]:
        return map_paths(name, maps) or [Path(name)]

    derived = not (job.output or job.play)  # such a name could well be the exemplar's
    with (
        free_name(Path(job.model).stem, suffix, paths_of) if derived else nullcontext(job.output or PIPE)
    ) as target:
        for path in paths_of(target):
            check_target(path, job.model, job.guide, video=suffix == ".mp4")
        return write(target)


def _check_steering(job: RenderJob, spec: Spec) -> None:
    for weights in job.mix or ():
        mix_bytes(spec, weights)
    if job.guide:
        check_takes_guide(spec)
    if job.guide and job.mix:
        raise InputError("--guide and --mix both steer the image: give one of them")
    if job.guide_area and not job.guide:
        raise InputError("--guide-area places a guide: add --guide")


def _route(job: RenderJob, texture: AnyTexture) -> tuple[str, Callable[[str], str]]:
    """The usual suffix, and the function that writes the target.

    The libraries for video and sound are slow to import, so only a job that needs them loads them.
    """
    if isinstance(texture, SoundTexture):
        from cgcnn.runtime.cli.render_sound import render_sound

        return ".wav", partial(render_sound, job, texture)
    if isinstance(texture, VideoTexture):
        from cgcnn.runtime.cli.render_video import render_video

        return ".mp4", partial(render_video, job, texture)
    if job.guide:
        from cgcnn.runtime.readers.probe import medium_of

        if medium_of(job.guide) == "video":
            from cgcnn.runtime.cli.render_video import render_guided_video

            return ".mp4", partial(render_guided_video, job, texture, job.guide)
    return ".png", partial(render_image, job, texture)
