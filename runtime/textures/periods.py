"""The lengths at which a model's inputs can wrap, and what a tile or a loop of another length costs."""

import logging

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Period, round_up

_log = logging.getLogger("cgcnn")
_NOTICEABLE = 0.03


def wrapping_period(spec: Spec, period: Period) -> Period:
    """The period to make, from which the one that was asked for is resampled.

    A noise model takes the next multiple of its `wrap`. A collage's multiples lie far apart, so it takes the
    one that changes the scale least.
    """

    def made(length: int, wrap: int) -> int:
        above = round_up(length, wrap)
        return above - wrap if spec.generator == "collage" and length**2 < above * (above - wrap) else above

    return tuple(length and made(length, wrap) for length, wrap in zip(period, spec.wrap))


def note_stretch(spec: Spec, period: Period, lod: int) -> None:
    """Say so if a tile or a loop changes the texture's scale, its speed or its lattice noticeably."""
    shifts = (0,) * (len(period) - 2) + (lod, lod)
    period = tuple(length and length << shift for length, shift in zip(period, shifts))
    notes = []
    for axis, (length, made, wrap) in enumerate(zip(period, wrapping_period(spec, period), spec.wrap)):
        if not length or not made:
            continue
        multiple = max(1, wrap >> shifts[axis])
        if abs(length / made - 1) > _NOTICEABLE and axis < len(period) - 2:
            notes.append(
                f"the loop plays at {made / length:.0%} of the speed: a multiple of {wrap} frames keeps it"
            )
        elif abs(length / made - 1) > _NOTICEABLE:
            notes.append(
                f"the tile is stretched to {length / made:.0%}: a multiple of {multiple} pixels is not"
            )
        cycles = [row[axis] * made for row in spec.fundamentals if spec.generator == "collage"]
        if any(abs(n - round(n)) > _NOTICEABLE * max(1, abs(n)) for n in cycles):
            notes.append("the tile holds no whole number of periods, so joints may jump: try a larger one")
    for note in dict.fromkeys(notes):
        _log.info(note)
