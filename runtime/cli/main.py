"""cgcnn-run: a model becomes a file, a stream or sound from the speakers."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from cgcnn.runtime.cli.console import Command, printable, say, showing_log
from cgcnn.runtime.cli.job import RenderJob
from cgcnn.runtime.cli.options import check_flags, parse_area, parse_mix, parse_origin, parse_size
from cgcnn.runtime.cli.render import render
from cgcnn.runtime.cli.streams import stdout_to_stderr
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.textures.backend import BACKENDS
from cgcnn.runtime.textures.loader import load, read_spec, shipped_models
from cgcnn.runtime.textures.packing import NORMALS, PACKS
from cgcnn.runtime.writers.target import PIPE


@click.command(cls=Command, name="cgcnn-run")
@click.argument("model", required=False)
@click.option("-o", "--output", metavar="FILE", help="The suffix picks the format; - is standard output.")
@click.option("--seed", default=0, metavar="N", help="Another seed gives another sample.  [default: 0]")
@click.option("--size", type=parse_size, metavar="N|WxH", help="Pixels.  [default: 1024, video 512]")
@click.option("--origin", type=parse_origin, default="0,0", metavar="X,Y", help="The top left corner.")
@click.option("--tile", is_flag=True, help="Make opposite edges join.")
@click.option(
    "--lod", default=0, metavar="N", help="The same image N halvings smaller; sizes count its pixels."
)
@click.option(
    "--seconds", type=float, metavar="S", help="Length.  [default: video 10, sound 30, pipe endless]"
)
@click.option("--frames", type=int, metavar="N", help="Length of a video in frames.")
@click.option("--start", default=0.0, metavar="S", help="Begin this many seconds in.")
@click.option(
    "--loop", is_flag=True, help="Make the end lead into the beginning, and mark a sound's loop points."
)
@click.option("--guide", type=Path, metavar="FILE", help="A photo or a video to restyle, or a blend's map.")
@click.option(
    "--guide-area",
    type=parse_area,
    metavar="X,Y,W,H",
    help="Where the guide lies in the endless image.  [default: the window]",
)
@click.option("--mix", type=parse_mix, metavar="A,B", help="A blend's weights. A sound's may glide: 1,0:0,1.")
@click.option(
    "--density",
    type=float,
    metavar="X",
    help="How frequent a sound collage's events are, 0 to 4.  [default: 1]",
)
@click.option("--pack", type=click.Choice(list(PACKS)), help="Pack a material's maps for an engine.")
@click.option("--normal", type=click.Choice(list(NORMALS)), help="Green is up (gl) or down (dx).")
@click.option("--float", "floats", is_flag=True, help="Write 32-bit floats to TIFF or EXR.")
@click.option("--columns", type=int, metavar="N", help="Frames in each row of a sprite sheet.")
@click.option("--padding", type=int, metavar="N", help="Pixels around each frame of a sprite sheet.")
@click.option("--play", is_flag=True, help="Play a sound through the speakers.")
@click.option(
    "--backend",
    type=click.Choice(BACKENDS),
    default="auto",
    help="[default: auto: a working GPU for a noise model of pixels, else cpu]",
)
@click.option("--threads", type=int, metavar="N", help="Workers.  [default: one a core, up to 8]")
@click.option("--list", "listing", is_flag=True, help="List the shipped models.")
@click.option("--info", is_flag=True, help="Describe the model.")
@click.option("--json", "as_json", is_flag=True, help="With --info: all of the description, as JSON.")
@click.version_option(package_name="cgcnn")
def main(
    model: str | None,
    backend: str,
    threads: int | None,
    listing: bool,
    info: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Stream a texture of any size or length from MODEL, a file or a shipped model's name.

    \b
    cgcnn-run gravel --size 2048 -o gravel.png
    cgcnn-run rain --seconds 3600 -o hour.flac
    cgcnn-run caustics --size 512 --frames 120 --tile --loop -o flipbook/%04d.png
    cgcnn-run ground --guide map.png -o terrain.png
    """
    if as_json and not info:
        raise InputError("--json goes with --info: add that")
    if listing:
        for name in shipped_models():
            spec = read_spec(name)
            kind = spec.guide and {"picture": "style", "weights": "blend"}.get(spec.guide.kind)
            click.echo(f"{name:22}{kind or ('material' if spec.maps else spec.medium)}")
        return
    if model is None:
        raise InputError("no model was given: give a file, or a name from cgcnn-run --list")
    if info:
        description = json.loads(read_spec(model).to_json())
        click.echo(json.dumps(description, indent=2) if as_json else _summary(description))
        return
    click.get_current_context().with_resource(showing_log())
    with stdout_to_stderr():
        texture = load(model, backend=backend, threads=threads)
    medium = texture.medium
    check_flags(medium, "models", f"{model} makes {medium}: leave it out, or pick one from cgcnn-run --list")
    job = RenderJob(model, **options)
    if job.play and job.output:
        raise InputError("--play writes no file: leave out one of --play and -o")
    if job.output == PIPE and sys.stdout.isatty():
        raise InputError("-o - writes binary data: pipe it to a program, or name a file")
    written = render(job, texture)
    if not job.streams:
        say(f"wrote {written} with the {texture.backend} back end")


def _summary(info: dict[str, Any]) -> str:
    rows: dict[str, Any] = {key: info[key] for key in ("medium", "bit_depth", "rate", "precision", "format")}
    rows |= {"channels": ", ".join(info["channels"]), "periodic": "yes" if info["fundamentals"] else "no"}
    held = (
        "holds its exemplar, whose licence applies"
        if info["generator"] == "collage"
        else "holds no copy of its exemplar"
    )
    rows["generator"] = f"{info['generator']}, which {held}"
    rows["guide"] = info["guide"] and f"{info['guide']['kind']}: {', '.join(info['guide']['names'])}"
    rows |= {f"{group} {key}": value for group in ("exemplar", "fit") for key, value in info[group].items()}
    return "\n".join(printable(f"{key.replace('_', ' '):19} {v}") for key, v in rows.items() if v is not None)
