"""The click options that more than one of the commands takes. Each is a decorator."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from cgcnn.train.settings import PRESETS

F = TypeVar("F", bound=Callable[..., Any])

output_option = click.option(
    "-o", "--output", required=True, metavar="FILE", help="The suffix picks the format."
)
seed_option = click.option("--seed", type=int, metavar="N", help="[default: 0]")
device_option = click.option(
    "--device", metavar="D", help="A torch device, such as cpu or cuda:1.  [default: a GPU if any]"
)
keep_lighting_option = click.option(
    "--keep-lighting", is_flag=True, help="Do not even out a photo's gradient or vignette."
)
weights_option = click.option(
    "--weights", metavar="FILE", help="A VGG-19 in place of the downloaded ResNet-18."
)
rate_option = click.option(
    "--rate", type=float, metavar="FPS", help="Frames a second.  [default: the video's; a folder 25]"
)


def _parsed_maps(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    from cgcnn.train.exemplars.options import parse_maps

    return parse_maps(texts) or None


map_option = click.option(
    "--map",
    "--maps",  # the library's messages name the keyword maps=
    "maps",
    multiple=True,
    metavar="NAME=FILE",
    callback=_parsed_maps,
    help="A material's map whose file name does not say what it is.",
)


def preset_option(description: str) -> Callable[[F], F]:
    """Return --preset with this help text."""
    return click.option("--preset", type=click.Choice(PRESETS), help=description)


def length_options(for_minutes: str, for_steps: str) -> Callable[[F], F]:
    """Return --minutes and --steps, whose help begins with these words."""
    minutes = click.option("--minutes", type=float, metavar="M", help=f"{for_minutes}.")
    steps = click.option("--steps", type=int, metavar="N", help=f"{for_steps}; a seed then repeats exactly.")
    return lambda command: minutes(steps(command))
