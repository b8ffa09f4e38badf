"""cgcnn-train: an exemplar becomes a model."""

import sys
from pathlib import Path
from typing import Any

import click

from cgcnn.runtime.cli.console import INTERRUPTED, Command, say
from cgcnn.runtime.errors import InputError, needs_extra
from cgcnn.train.cli.options import (
    device_option,
    keep_lighting_option,
    length_options,
    map_option,
    preset_option,
    rate_option,
    seed_option,
    weights_option,
)
from cgcnn.train.cli.progress import watch
from cgcnn.train.exemplars.options import ReadOptions, parse_corners
from cgcnn.train.settings import GENERATORS, METHODS, checked_settings

_SETTINGS = ("steps", "minutes", "size", "seed", "preset", "keep_lighting", "method", "generator", "period")


@click.command(cls=Command, name="cgcnn-train")
@click.argument("exemplars", metavar="EXEMPLAR...", nargs=-1)
@click.option("-o", "--output", metavar="MODEL.onnx", help="[default: the exemplar's name, in this folder]")
@click.option(
    "--generator", type=click.Choice(GENERATORS), help="A collage holds its exemplar.  [default: auto]"
)
@preset_option("How long to fit. The paper's own takes hours.")
@click.option("--blend", is_flag=True, help="Fit one model to 2 to 4 exemplars, with a weight for each.")
@click.option("--method", type=click.Choice(METHODS), help="mgan restyles images.  [default: cgcnn]")
@click.option("--content", metavar="FOLDER", help="mgan: photos to learn from.  [default: made-up guides]")
@weights_option
@click.option("--sound-track", is_flag=True, help="Of a video, learn the sound.")
@length_options("Fit for this long", "Fit for this many steps")
@click.option(
    "--size",
    type=int,
    metavar="N",
    help="Scale the shorter side to N pixels.  [default: chosen to suit the generator]",
)
@seed_option
@rate_option
@click.option("--period", metavar="N|WxH|none", help="A lattice, in the exemplar's pixels.  [default: found]")
@click.option(
    "--corners", metavar="X,Y,X,Y,X,Y,X,Y", help="Straighten and crop a photo; clockwise from top left."
)
@map_option
@keep_lighting_option
@click.option("--exclude", metavar="MASK", help="An image that is white where the fit must not look.")
@click.option("--credit", metavar="TEXT", help="The exemplar's author and licence, to store in the model.")
@click.option("--resume", is_flag=True, help="Go on with an interrupted fit to the same output.")
@device_option
@click.option("--batch", metavar="FOLDER", help="Fit a model to each exemplar in it; -o is then a folder.")
@click.option("--jobs", type=int, metavar="N", help="With --batch: fits at a time.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="With --batch: run the fits on this Dask cluster.")
@click.version_option(package_name="cgcnn")
def main(
    exemplars: tuple[str, ...],
    output: str | None,
    batch: str | None,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Fit a model to EXEMPLAR: an image, a material's maps, a video, a folder of frames or a sound.

    MODEL.preview.png shows the fit as it goes. Ctrl-C stops it and leaves a usable model.

    \b
    cgcnn-train wall.jpg -o wall.onnx
    cgcnn-train albedo.png normal.png height.png -o bark.onnx
    cgcnn-train --blend moss.png gravel.png -o ground.onnx
    cgcnn-train --batch photos -o models
    """
    if batch is not None:
        if exemplars:
            raise InputError(f"--batch takes its exemplars from its folder: leave out {exemplars[0]}")
        _fit_batch(Path(batch), Path(output or "."), jobs, scheduler, options)
    elif jobs is not None or scheduler is not None:
        raise InputError("--jobs and --scheduler go with --batch: add that, or leave them out")
    elif not exemplars and not options["maps"]:
        raise InputError("no exemplar was given: name an image, a video or a sound")
    else:
        files = [*exemplars, *(options["maps"] or {}).values()]
        named = Path(files[0]).resolve()
        several = files[1:] and not named.is_dir()
        stem = "blend" if options["blend"] else named.parent.name if several else named.stem
        _fit_one(exemplars, output or f"{stem}.onnx", options)


def _check_before_torch(exemplars: tuple[str, ...], options: dict[str, Any]) -> None:
    """Refuse what the exemplars' headers show to be wrong, since importing torch takes seconds."""
    with needs_extra("train"):
        from cgcnn.train.fitting.request import choose_generator

    settings = checked_settings(**{name: options[name] for name in _SETTINGS})
    reading = ReadOptions(
        **{name: options[name] for name in ("size", "rate", "sound_track", "corners", "maps")}
    )
    sources = list(exemplars) if options["blend"] and exemplars else [exemplars]
    choose_generator(sources, settings, reading, options["resume"])


def _fit_one(exemplars: tuple[str, ...], output: str, options: dict[str, Any]) -> None:
    options["corners"] = options["corners"] and parse_corners(options["corners"])
    _check_before_torch(exemplars, options)
    from cgcnn.train import fit

    progress, stop = watch("fitting")
    record = fit(exemplars, output=output, progress=progress, stop=stop, **options).texture().info["fit"]
    partial = Path(output).with_suffix(".partial.onnx")
    model = partial if not record["finished"] and partial.exists() else output
    say(f"wrote {model} after {record['steps']} steps, and {Path(output).with_suffix('.preview.png')}")
    if not record["finished"]:
        say("interrupted: the model is usable, and the same command with --resume goes on")
        sys.exit(INTERRUPTED)


def _fit_batch(
    folder: Path, output: Path, jobs: int | None, scheduler: str | None, options: dict[str, Any]
) -> None:
    with needs_extra("train"):
        from cgcnn.train.fitting.batch import Batch

    for name in (
        "rate",
        "exclude",
        "resume",
        "blend",
        "content",
        "weights",
        "sound_track",
        "corners",
        "maps",
    ):
        if (value := options.pop(name)) is not None and value is not False:
            raise InputError(f"{name}= is for one fit: leave it out, or fit that one alone")
    device, credit = options.pop("device"), options.pop("credit")
    watch("fitting")
    summary = Batch(checked_settings(**options), device, credit).run(folder, output, jobs, scheduler)
    for path, cause in summary.failed.items():
        say(f"failed: {cause if str(path) in cause else f'{path}: {cause}'}")
    say(f"{len(summary.fitted)} fitted, {len(summary.skipped)} done before, {len(summary.failed)} failed")
    if summary.failed:
        sys.exit(1)
