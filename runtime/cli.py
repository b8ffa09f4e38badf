"""cgcnn-run: a model becomes a file, a stream or sound from the speakers."""

import json
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from cgcnn.runtime.backends.choice import BACKENDS
from cgcnn.runtime.checks import duration
from cgcnn.runtime.console import Command, metered, printable, say, stdout_to_stderr
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import check_writable
from cgcnn.runtime.image import ImageTexture
from cgcnn.runtime.loader import load, read_spec, shipped_models
from cgcnn.runtime.options import parse_origin, parse_size
from cgcnn.runtime.sound import SoundTexture
from cgcnn.runtime.video import VideoTexture
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.material import map_paths, write_material
from cgcnn.runtime.writers.target import PIPE

_MEDIA_OF = {
    "size": ("image", "video"),
    "origin": ("image", "video"),
    "tile": ("image", "video"),
    "seconds": ("video", "sound"),
    "frames": ("video",),
    "start": ("video", "sound"),
    "loop": ("video", "sound"),
    "play": ("sound",),
}
_SUFFIXES = {"image": ".png", "video": ".mp4", "sound": ".wav"}
_IMAGE_SIZE, _VIDEO_SIZE = (1024, 1024), (512, 512)
_VIDEO_SECONDS, _SOUND_SECONDS = 10, 30


@click.command(cls=Command, name="cgcnn-run")
@click.argument("model", required=False)
@click.option("-o", "--output", metavar="FILE", help="The suffix picks the format; - is standard output.")
@click.option("--seed", default=0, metavar="N", help="Another seed gives another sample.  [default: 0]")
@click.option("--size", type=parse_size, metavar="N|WxH", help="Pixels.  [default: 1024, video 512]")
@click.option("--origin", type=parse_origin, default="0,0", metavar="X,Y", help="The top left corner.")
@click.option("--tile", is_flag=True, help="Make opposite edges join.")
@click.option(
    "--seconds", type=float, metavar="S", help="Length.  [default: video 10, sound 30, pipe endless]"
)
@click.option("--frames", type=int, metavar="N", help="Length of a video in frames.")
@click.option("--start", default=0.0, metavar="S", help="Begin this many seconds in.")
@click.option("--loop", is_flag=True, help="Make the end lead into the beginning.")
@click.option("--play", is_flag=True, help="Play a sound through the speakers.")
@click.option(
    "--backend",
    type=click.Choice(BACKENDS),
    default="auto",
    help="[default: auto: cuda if installed, else cpu]",
)
@click.option("--threads", type=int, metavar="N", help="Workers.  [default: one a core, up to 8]")
@click.option("--list", "listing", is_flag=True, help="List the shipped models.")
@click.option("--info", is_flag=True, help="Describe the model.")
@click.option("--json", "as_json", is_flag=True, help="With --info: all of the description, as JSON.")
@click.version_option(package_name="cgcnn")
def main(
    model: str | None,
    output: str | None,
    seed: int,
    size: tuple[int, int] | None,
    origin: tuple[int, int],
    tile: bool,
    seconds: float | None,
    frames: int | None,
    start: float,
    loop: bool,
    play: bool,
    backend: str,
    threads: int | None,
    listing: bool,
    info: bool,
    as_json: bool,
) -> None:
    """Stream a texture of any size or length from MODEL, a file or a shipped model's name.

    \b
    cgcnn-run gravel --size 2048 -o gravel.png
    cgcnn-run rain --seconds 3600 -o hour.flac
    cgcnn-run caustics --size 512 --frames 120 --tile --loop -o flipbook/%04d.png
    """
    if as_json and not info:
        raise InputError("--json goes with --info: add that")
    if listing:
        for name in shipped_models():
            spec = read_spec(name)
            click.echo(f"{name:16}{'material' if spec.maps else spec.medium}")
        return
    if model is None:
        raise InputError("no model was given: give a file, or a name from cgcnn-run --list")
    if info:
        description = json.loads(read_spec(model).to_json())
        click.echo(json.dumps(description, indent=2) if as_json else _summary(description))
        return
    with stdout_to_stderr():
        texture = load(model, backend=backend, threads=threads)
    _check_flags(model, texture.medium)
    if play and output:
        raise InputError("--play writes no file: leave out one of --play and -o")
    maps = texture.maps if isinstance(texture, ImageTexture) else ()
    target = output or _free_name(Path(model).stem, _SUFFIXES[texture.medium], maps)
    if target == PIPE and sys.stdout.isatty():
        raise InputError("-o - writes binary data: pipe it to a program, or name a file")
    if Path(model).is_file() and Path(target).is_file():
        check_writable(target, model)
    endless = (target == PIPE or play) and not loop
    opening = f"streaming with the {texture.backend} back end" if target == PIPE or play else None

    if isinstance(texture, ImageTexture):
        width, height = size or _IMAGE_SIZE
        bands = metered(
            texture.bands(width, height, seed=seed, origin=origin, tile=tile), height, len, opening
        )
        if maps:
            target = ", ".join(map(str, write_material(target, bands, height, width, texture)))
        else:
            write_image(target, bands, (height, width, len(texture.channels)), texture.dtype)
    elif isinstance(texture, VideoTexture):
        from cgcnn.runtime.writers.video import write_video  # FFmpeg is slow to import

        count = _frame_count(texture, seconds, frames, endless)
        width, height = size or _VIDEO_SIZE
        clip = texture.frames(
            width, height, seed=seed, origin=origin, start=start, count=count, tile=tile, loop=loop
        )
        shape = (height, width, len(texture.channels))
        write_video(target, metered(clip, count, lambda _: 1, opening), shape, texture.rate, count, say)
    else:
        seconds = _SOUND_SECONDS if seconds is None and not endless else seconds
        _emit_sound(texture, None if play else target, seed, start, seconds, loop, opening)
    if target != PIPE and not play:
        say(f"wrote {target} with the {texture.backend} back end")


def _check_flags(model: str, medium: str) -> None:
    context = click.get_current_context()
    for flag, media in _MEDIA_OF.items():
        if medium not in media and context.get_parameter_source(flag) == ParameterSource.COMMANDLINE:
            raise InputError(
                f"--{flag} is for {' and '.join(media)} models, and {model} makes {medium}: "
                f"leave it out, or pick a {media[-1]} model from cgcnn-run --list"
            )


def _free_name(stem: str, suffix: str, maps: tuple[str, ...]) -> str:
    """A derived name never replaces a file, which could well be the exemplar."""
    name, number = stem + suffix, 1
    while any(path.exists() for path in map_paths(name, maps) or [Path(name)]):
        number += 1
        name = f"{stem}-{number}{suffix}"
    return name


def _frame_count(
    texture: VideoTexture, seconds: float | None, frames: int | None, endless: bool
) -> int | None:
    if seconds is not None and frames is not None:
        raise InputError("--seconds and --frames both set the length: give one of them")
    if seconds is not None:
        return duration(seconds, texture.rate)
    return frames if frames is not None or endless else duration(_VIDEO_SECONDS, texture.rate)


def _emit_sound(
    texture: SoundTexture,
    target: str | None,
    seed: int,
    start: float,
    seconds: float | None,
    loop: bool,
    opening: str | None,
) -> None:
    from cgcnn.runtime.writers.sound import BLOCK, play_sound, write_sound

    length = None if seconds is None else duration(seconds, texture.rate)
    blocks = metered(
        texture.blocks(BLOCK, seed=seed, start=start, seconds=seconds, loop=loop), length, len, opening
    )
    if target is None:
        play_sound(blocks, texture.rate, len(texture.channels))
    else:
        write_sound(target, blocks, texture.rate, len(texture.channels), length)


def _summary(info: dict[str, Any]) -> str:
    rows: dict[str, Any] = {key: info[key] for key in ("medium", "bit_depth", "rate", "precision", "format")}
    rows |= {"channels": ", ".join(info["channels"]), "periodic": "yes" if info["fundamentals"] else "no"}
    rows |= {f"{group} {key}": value for group in ("exemplar", "fit") for key, value in info[group].items()}
    return "\n".join(printable(f"{key.replace('_', ' '):19} {v}") for key, v in rows.items() if v is not None)
