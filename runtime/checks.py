"""Checks of arguments, shared by the public functions."""

import math
import numbers
import operator
from typing import Any

from cgcnn.runtime.errors import InputError

FARTHEST = 2**62
"""Coordinates are signed 64-bit; this leaves room for sizes and margins."""


def whole(name: str, value: Any, least: int, most: int = FARTHEST) -> int:
    """The value as an int within the limits. `name` is what the error calls it."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {number}")
    if number > most:
        raise InputError(f"{name} must be at most {most}, not {number}")
    return number


def seed_of(value: Any) -> int:
    return whole("seed=", value, -(2**63), 2**64 - 1)


def ticks(name: str, seconds: Any, rate: float) -> int:
    """Seconds as the nearest number of frames or samples."""
    if not isinstance(seconds, numbers.Real) or not math.fabs(seconds) * rate < FARTHEST:
        raise InputError(f"{name} must be a number of seconds under {FARTHEST / rate:.0e}, not {seconds!r}")
    return round(float(seconds) * rate)


def duration(seconds: Any, rate: float) -> int:
    """A length in seconds as a number of frames or samples, which must be at least one."""
    length = ticks("seconds=", seconds, rate)
    if length < 1:
        raise InputError(f"seconds= must be at least {1 / rate:.2g}, not {seconds}")
    return length
