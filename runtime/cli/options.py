"""The options that the commands share: their values, and the media that they are for."""

import re

import click
from click.core import ParameterSource

from cgcnn.runtime.errors import InputError

_MEDIA_OF = {
    "size": ("image", "video"),
    "origin": ("image", "video"),
    "tile": ("image", "video"),
    "lod": ("image", "video"),
    "seconds": ("video", "sound"),
    "frames": ("video",),
    "start": ("video", "sound"),
    "loop": ("video", "sound"),
    "play": ("sound",),
    "density": ("sound",),
    "pack": ("image",),
    "normal": ("image",),
}


def check_flags(medium: str, things: str, cause_and_cure: str) -> None:
    """Refuse the running command's options that are not for this medium."""
    context = click.get_current_context()
    given = {flag for flag in _MEDIA_OF if context.get_parameter_source(flag) == ParameterSource.COMMANDLINE}
    for flag, media in _MEDIA_OF.items():
        if flag in given and medium not in media:
            raise InputError(f"--{flag} is for {' and '.join(media)} {things}, and {cause_and_cure}")
    if {"seconds", "frames"} <= given:
        raise InputError("--seconds and --frames both set the length: give one of them")


def parse_size(text: str) -> tuple[int, int]:
    """Parse N or WxH as (width, height)."""
    match = re.fullmatch(r"\s*(\d{1,19})\s*(?:[xX\N{MULTIPLICATION SIGN}]\s*(\d{1,19})\s*)?", text)
    if not match or not all(int(n) for n in match.groups("1")):
        raise click.BadParameter(f"{text!r} is not a size of 1 pixel or more, such as 2048 or 1920x1080")
    return int(match[1]), int(match[2] or match[1])


def parse_mix(text: str) -> list[list[float]]:
    """Parse weights such as 0.3,0.7, or several such lists with colons between them."""
    try:
        return [[float(weight) for weight in keyframe.split(",")] for keyframe in text.split(":")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of weights, such as 0.3,0.7") from None


def parse_origin(text: str) -> tuple[int, int]:
    """Parse X,Y."""
    match = re.fullmatch(r"\s*([-+]?\d{1,19})\s*,\s*([-+]?\d{1,19})\s*", text)
    if not match:
        raise click.BadParameter(f"{text!r} is not a pair of whole numbers, such as 4096,-512")
    return int(match[1]), int(match[2])


def parse_area(text: str) -> tuple[int, int, int, int]:
    """Parse X,Y,W,H."""
    match = re.fullmatch(",".join([r"\s*([-+]?\d{1,19})\s*"] * 4), text)
    if not match or min(int(match[3]), int(match[4])) < 1:
        raise click.BadParameter(f"{text!r} is not a corner and a size in pixels, such as 0,0,4096,2048")
    return int(match[1]), int(match[2]), int(match[3]), int(match[4])
