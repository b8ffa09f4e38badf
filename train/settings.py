"""What the user chose for a fit. A checkpoint and the model both record it."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from typing import Any

from cgcnn.runtime.checks import seed_of, whole
from cgcnn.runtime.errors import InputError

PRESETS = ("draft", "default", "best", "paper")
GENERATORS = ("auto", "collage", "noise")
METHODS = ("cgcnn", "mgan", "texturenet")
Period = float | tuple[float, float] | str


@dataclass(frozen=True)
class Progress:
    steps: int
    done: float
    """The share of the fit that has passed, from 0 to 1."""
    loss: float


@dataclass(frozen=True)
class Settings:
    """The fit ends after `steps` or `minutes`, whichever is set and comes first."""

    steps: int | None
    minutes: float | None
    size: int | None
    seed: int
    preset: str = "default"
    keep_lighting: bool = False
    method: str = "cgcnn"
    generator: str = "noise"
    """It is "auto" only until the exemplar has been seen. Checkpoints of format 1 name none."""
    period: tuple[float, float] | None = None
    """A lattice's width and height, of which 0 means none. Without it, the fit looks for a lattice."""

    def or_else(self, steps: int, minutes: float | None) -> "Settings":
        """Return these settings with that length, unless the user chose one."""
        return self if self.steps or self.minutes else replace(self, steps=steps, minutes=minutes)

    def share_done(self, steps: int, seconds: float) -> float:
        by_steps = steps / self.steps if self.steps else 0.0
        by_time = seconds / 60 / self.minutes if self.minutes else 0.0
        if self.steps and self.minutes:  # the clock starts late, so a machine that keeps up repeats exactly
            by_time = (by_time - 0.1) / 0.9
        return min(1.0, max(by_steps, by_time))


def parsed_period(period: Period) -> tuple[float, float]:
    """Read a number, a pair (width, height), or the text N, WxH or none."""
    parts: Any = period
    if isinstance(period, str):
        text = period.strip().lower()
        parts = [0] if text == "none" else re.split("[x\N{MULTIPLICATION SIGN}]", text)
    try:
        sides = [float(n) for n in ([parts] if isinstance(parts, numbers.Real) else parts)]
    except (TypeError, ValueError):
        sides = []
    if len(sides) not in (1, 2) or not all(0 <= n < math.inf for n in sides):
        raise InputError(
            f"{period!r} is no period: give pixels such as 128 or 250.5x64, 0x64 for rows alone, or none"
        )
    return sides[0], sides[-1]


def checked_settings(
    steps: int | None,
    minutes: float | None,
    size: int | None,
    seed: int | None,
    preset: str | None,
    keep_lighting: bool,
    method: str | None = None,
    generator: str | None = None,
    period: Period | None = None,
) -> Settings:
    if generator is not None and generator not in GENERATORS:
        raise InputError(f"there is no generator {generator!r}: choose from {', '.join(GENERATORS)}")
    if method is not None and method not in METHODS:
        raise InputError(f"there is no method {method!r}: choose from {', '.join(METHODS)}")
    if preset is not None and preset not in PRESETS:
        raise InputError(f"there is no preset {preset!r}: choose from {', '.join(PRESETS)}")
    if steps is not None and minutes is not None:
        raise InputError("minutes= and steps= both set the length of the fit: give one of them")
    if minutes is not None and not (isinstance(minutes, numbers.Real) and 0 < minutes < math.inf):
        raise InputError(f"minutes= must be a number above 0, not {minutes!r}")
    return Settings(
        None if steps is None else whole("steps", steps, 1),
        None if minutes is None else float(minutes),
        None if size is None else whole("the size", size, 64, 4096),
        seed_of(seed or 0),
        preset or "default",
        bool(keep_lighting),
        method or "cgcnn",
        generator or "auto",
        None if period is None else parsed_period(period),
    )
