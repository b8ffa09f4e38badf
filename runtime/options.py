"""Command-line values that are pairs."""

import re

import click


def parse_size(text: str) -> tuple[int, int]:
    """N or WxH, as (width, height)."""
    match = re.fullmatch(r"\s*(\d{1,19})\s*(?:[xX\N{MULTIPLICATION SIGN}]\s*(\d{1,19})\s*)?", text)
    if not match or not all(int(n) for n in match.groups("1")):
        raise click.BadParameter(f"{text!r} is not a size of 1 pixel or more, such as 2048 or 1920x1080")
    return int(match[1]), int(match[2] or match[1])


def parse_origin(text: str) -> tuple[int, int]:
    """X,Y."""
    match = re.fullmatch(r"\s*([-+]?\d{1,19})\s*,\s*([-+]?\d{1,19})\s*", text)
    if not match:
        raise click.BadParameter(f"{text!r} is not a pair of whole numbers, such as 4096,-512")
    return int(match[1]), int(match[2])
