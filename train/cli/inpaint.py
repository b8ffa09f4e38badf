"""cgcnn-inpaint: fill a hole in an image, a material or a video, or a gap in a sound."""

import sys
from typing import Any

import click

from cgcnn.runtime.cli.console import INTERRUPTED, Command
from cgcnn.train.cli.options import (
    device_option,
    length_options,
    map_option,
    output_option,
    rate_option,
    seed_option,
)
from cgcnn.train.cli.progress import watch


@click.command(cls=Command, name="cgcnn-inpaint")
@click.argument("paths", metavar="INPUT...", nargs=-1)
@output_option
@click.option("--mask", metavar="FILE", help="White marks the hole.  [default: what is transparent]")
@click.option("--invert-mask", is_flag=True, help="Black marks the hole.")
@click.option(
    "--span", multiple=True, metavar="START:END", help="Seconds: a gap, or when a video has its hole."
)
@click.option("--template", metavar="FILE", help="Learn from this file.  [default: from INPUT]")
@click.option(
    "--region", metavar="X,Y,WxH|START:END", help="Learn from this part of it.  [default: searched]"
)
@map_option
@length_options("Work for this long in all", "Steps for each hole")
@seed_option
@rate_option
@device_option
@click.version_option(package_name="cgcnn")
def main(paths: tuple[str, ...], **options: Any) -> None:
    """Fill the holes of INPUT with its own texture. The rest stays as it is.

    INPUT is an image, a material's folder or maps, a video, a folder of frames or a sound.

    \b
    cgcnn-inpaint wall.png --mask stain.png -o clean.png
    cgcnn-inpaint bark/ --mask knot.png -o clean_bark/
    cgcnn-inpaint rain.wav --span 1.5:2.25 -o clean.wav
    """
    from cgcnn.train import inpaint

    progress, stop = watch("filling")
    inpaint(paths, progress=progress, stop=stop, **options)
    if stop.is_set():
        sys.exit(INTERRUPTED)
