"""cgcnn-inpaint: fill a hole in an image or a video, or a gap in a sound."""

import sys
import time
from pathlib import Path

import click

from cgcnn.runtime.cli.console import INTERRUPTED, Command, say
from cgcnn.runtime.errors import InputError, needs_extra
from cgcnn.runtime.readers.probe import medium_of
from cgcnn.runtime.writers.sound import is_sound
from cgcnn.runtime.writers.target import PIPE, check_target
from cgcnn.train.cli.progress import watch
from cgcnn.train.settings import checked_settings


@click.command(cls=Command, name="cgcnn-inpaint")
@click.argument("path", metavar="INPUT", type=Path)
@click.option("-o", "--output", required=True, metavar="FILE", help="The suffix picks the format.")
@click.option(
    "--mask", type=Path, metavar="FILE", help="White marks the hole.  [default: what is transparent]"
)
@click.option("--invert-mask", is_flag=True, help="Black marks the hole.")
@click.option(
    "--span", "spans", multiple=True, metavar="START:END", help="Seconds: a gap, or a video's hole."
)
@click.option("--template", type=Path, metavar="FILE", help="Learn from this file.  [default: from INPUT]")
@click.option(
    "--region", metavar="X,Y,WxH|START:END", help="Learn from this part of it.  [default: searched]"
)
@click.option("--minutes", type=float, metavar="M", help="Work for this long in all.")
@click.option("--steps", type=int, metavar="N", help="Steps for each hole; a seed then repeats exactly.")
@click.option("--seed", type=int, metavar="N", help="[default: 0]")
@click.option("--device", metavar="D", help="A torch device, such as cpu or cuda:1.  [default: a GPU if any]")
@click.version_option(package_name="cgcnn")
def main(
    path: Path,
    output: str,
    mask: Path | None,
    invert_mask: bool,
    spans: tuple[str, ...],
    template: Path | None,
    region: str | None,
    minutes: float | None,
    steps: int | None,
    seed: int | None,
    device: str | None,
) -> None:
    """Fill the holes of INPUT, an image, a video or a sound, with its own texture. The rest stays as it is.

    \b
    cgcnn-inpaint wall.png --mask stain.png -o clean.png
    cgcnn-inpaint rain.wav --span 1.5:2.25 -o clean.wav
    """
    started, medium = time.monotonic(), medium_of(path, is_sound(output))
    settings = checked_settings(steps, minutes, None, seed, None, False)
    if medium == "sound" and (mask or invert_mask):
        raise InputError(f"{path} is a sound, which takes no mask: give its gap with --span")
    if medium == "image" and spans:
        raise InputError(f"{path} is an image, which takes no --span: give its hole with --mask")
    if invert_mask and not mask:
        raise InputError("--invert-mask goes with --mask: add that, or leave it out")
    if template and (kind := medium_of(template)) != medium and (kind, medium) != ("video", "sound"):
        raise InputError(
            f"the template {template} is {kind}, and {path} is {medium}: give one of the same kind"
        )
    if output == PIPE:
        raise InputError("cgcnn-inpaint writes no pipe: name a file with -o")
    check_target(output, path, mask, template, video=medium == "video")
    with needs_extra("train"):
        from cgcnn.train.hardware import pick_device
        from cgcnn.train.inpainting.image import inpaint_image
        from cgcnn.train.inpainting.job import Job
        from cgcnn.train.inpainting.sound import inpaint_sound
        from cgcnn.train.inpainting.video import inpaint_video
        from cgcnn.train.synthesis.sampler import Sampler

    job = Job(settings, Sampler(pick_device(device), *watch("filling")), template, region, started)
    if medium == "image":
        inpaint_image(path, output, mask, invert_mask, job)
    elif medium == "video":
        inpaint_video(path, output, mask, invert_mask, spans, job)
    else:
        inpaint_sound(path, output, spans, job)
    say(f"wrote {output}")
    if job.sampler.stop.is_set():
        sys.exit(INTERRUPTED)
