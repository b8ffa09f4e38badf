"""cgcnn-synth: an exemplar becomes a new sample, with no model in between."""

import sys
from typing import Any

import click

from cgcnn.runtime.cli.console import INTERRUPTED, Command
from cgcnn.runtime.cli.options import parse_size
from cgcnn.train.cli.options import (
    device_option,
    keep_lighting_option,
    length_options,
    output_option,
    preset_option,
    rate_option,
    seed_option,
    weights_option,
)
from cgcnn.train.cli.progress import watch
from cgcnn.train.sampling.options import ACTIVATIONS, FILTERS, OPTIONS_BY_METHOD, STATISTICS


@click.command(cls=Command, name="cgcnn-synth")
@click.argument("exemplar")
@output_option
@click.option(
    "--method", type=click.Choice(list(OPTIONS_BY_METHOD)), default="cgcnn", help="[default: cgcnn]"
)
@click.option(
    "--size", type=parse_size, metavar="N|WxH", help="Pixels.  [default: the exemplar's, up to 512]"
)
@click.option("--seconds", type=float, metavar="S", help="Length.  [default: a sound's own, up to 10]")
@click.option("--frames", type=int, metavar="N", help="Length of a video in frames.  [default: 12]")
@click.option("--tile", is_flag=True, help="Make opposite edges join.")
@click.option("--loop", is_flag=True, help="Make the end lead into the beginning.")
@click.option("--samples", type=int, metavar="K", help="Make K at once: FILE, FILE-2 and so on.")
@preset_option("How long it takes, or the paper's settings.")
@length_options("Sample for this long", "Take this many steps")
@seed_option
@rate_option
@keep_lighting_option
@click.option(
    "--statistic", type=click.Choice(STATISTICS), default=STATISTICS[0], help="cgcnn: what D compares."
)
@click.option(
    "--activation", type=click.Choice(ACTIVATIONS), default=ACTIVATIONS[0], help="cgcnn: the activation of D."
)
@click.option("--layers", metavar="mD+nS", help="cgcnn: use the paper's deep and shallow layers as D.")
@click.option("--fixed", is_flag=True, help="cgcnn: D keeps its random weights.")
@click.option("--no-critic", is_flag=True, help="cgcnn: no patch critic, as with any of the four above.")
@click.option("--filters", type=click.Choice(FILTERS), default=FILTERS[0], help="shallow: the filter bank.")
@click.option("--guide", metavar="PHOTO", help="mdan: an image that the sample follows.")
@weights_option
@device_option
@click.version_option(package_name="cgcnn")
def main(exemplar: str, **options: Any) -> None:
    """Make a new sample of EXEMPLAR, an image, a video or a sound, by optimising the sample itself.

    Ctrl-C stops early and writes the sample as it stands.

    \b
    cgcnn-synth wall.jpg --size 512 --tile -o more.png
    cgcnn-synth wall.jpg --method mdan --guide photo.jpg -o mural.png
    """
    from cgcnn.train import synthesise

    progress, stop = watch("sampling")
    synthesise(exemplar, progress=progress, stop=stop, **options)
    if stop.is_set():
        sys.exit(INTERRUPTED)
