"""cgcnn-synth: an exemplar becomes a new sample, with no model in between."""

import sys
import time
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from cgcnn.runtime.cli.console import INTERRUPTED, Command, say
from cgcnn.runtime.cli.options import check_flags, parse_size
from cgcnn.runtime.errors import needs_extra
from cgcnn.runtime.inputs.guide import read_photo
from cgcnn.runtime.readers.probe import medium_of
from cgcnn.runtime.writers.sound import is_sound
from cgcnn.train.cli.progress import watch
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.settings import PRESETS, checked_settings
from cgcnn.train.synthesis.memory import check_memory
from cgcnn.train.synthesis.options import ACTIVATIONS, FILTERS, METHODS, STATISTICS, Choices, parse_layers


@click.command(cls=Command, name="cgcnn-synth")
@click.argument("exemplar", type=Path)
@click.option("-o", "--output", required=True, metavar="FILE", help="The suffix picks the format.")
@click.option("--method", type=click.Choice(list(METHODS)), default="cgcnn", help="[default: cgcnn]")
@click.option(
    "--size", type=parse_size, metavar="N|WxH", help="Pixels.  [default: the exemplar's, up to 512]"
)
@click.option("--seconds", type=float, metavar="S", help="Length.  [default: a sound's own, up to 10]")
@click.option("--frames", type=int, metavar="N", help="Length of a video in frames.  [default: 12]")
@click.option("--tile", is_flag=True, help="Make opposite edges join.")
@click.option("--loop", is_flag=True, help="Make the end lead into the beginning.")
@click.option("--samples", type=int, metavar="K", help="Make K at once: FILE, FILE-2 and so on.")
@click.option("--preset", type=click.Choice(PRESETS), help="How long it takes, or the paper's settings.")
@click.option("--minutes", type=float, metavar="M", help="Sample for this long.")
@click.option("--steps", type=int, metavar="N", help="Take this many steps; a seed then repeats exactly.")
@click.option("--seed", type=int, metavar="N", help="[default: 0]")
@click.option("--keep-lighting", is_flag=True, help="Do not even out a photo's gradient or vignette.")
@click.option(
    "--statistic", type=click.Choice(STATISTICS), default=STATISTICS[0], help="cgcnn: what D compares."
)
@click.option("--activation", type=click.Choice(ACTIVATIONS), default=ACTIVATIONS[0], help="cgcnn: D's.")
@click.option("--layers", type=parse_layers, metavar="mD+nS", help="cgcnn: the paper's branches as D.")
@click.option("--fixed", is_flag=True, help="cgcnn: D stays random.")
@click.option("--no-critic", is_flag=True, help="cgcnn: D judges alone, as with any of the four above.")
@click.option("--filters", type=click.Choice(FILTERS), default=FILTERS[0], help="shallow: the bank.")
@click.option("--guide", type=Path, metavar="PHOTO", help="mdan: an image that steers the texture.")
@click.option("--weights", type=Path, metavar="FILE", help="A VGG-19 in place of the downloaded ResNet-18.")
@click.option("--device", metavar="D", help="A torch device, such as cpu or cuda:1.  [default: a GPU if any]")
@click.version_option(package_name="cgcnn")
def main(exemplar: Path, output: str, device: str | None, **options: Any) -> None:
    """Make a new sample of EXEMPLAR, an image, a video or a sound, by optimising the sample itself.

    Ctrl-C stops early and writes the sample as it stands.

    \b
    cgcnn-synth wall.jpg --size 512 --tile -o more.png
    cgcnn-synth wall.jpg --method mdan --guide photo.jpg -o mural.png
    """
    started, medium = time.monotonic(), medium_of(exemplar, is_sound(output))
    settings = checked_settings(
        size=None,
        **{key: options.pop(key) for key in ("steps", "minutes", "seed", "preset", "keep_lighting")},
    )
    choices = Choices(**{option.name: options.pop(option.name) for option in fields(Choices)})
    choices.check(medium, settings.preset)
    check_flags(medium, "exemplars", f"{exemplar} is {medium}: leave it out")
    if options["size"]:
        check_memory((options["frames"] or 1, *options["size"]), options["samples"] or 1)
    with needs_extra("train"):
        from cgcnn.train.exemplars.read import read_exemplar
        from cgcnn.train.hardware import pick_device
        from cgcnn.train.synthesis.api import Request, synthesise
        from cgcnn.train.synthesis.files import check_targets, write_sample
        from cgcnn.train.synthesis.sampler import Sampler

    request = Request(**options)
    if choices.guide and not request.size:
        height, width, _ = read_photo(choices.guide).shape
        scale = min(1, 512 / max(height, width))
        request = replace(request, size=(max(1, round(scale * width)), max(1, round(scale * height))))
    reading = ReadOptions(keep_lighting=settings.keep_lighting, sound_track=medium == "sound")
    sampler = Sampler(pick_device(device), *watch("sampling"))
    content = read_exemplar(exemplar, reading).content
    targets = check_targets(
        output, request.samples or 1, content, request.axes(content), [exemplar, choices.guide]
    )
    for target, sample in zip(targets, synthesise(content, request, choices, settings, sampler, started)):
        write_sample(target, sample, content)
        say(f"wrote {target}")
    if sampler.stop.is_set():
        sys.exit(INTERRUPTED)
