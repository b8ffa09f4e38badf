"""A blend's weights and a sound collage's density: constant, or changing over a sound's time."""

import numbers
from collections.abc import Callable, Sequence

import numpy as np

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import DENSITY, USUAL_DENSITY, Spec
from cgcnn.runtime.geometry import Box, align
from cgcnn.runtime.inputs.guide import what_it_takes
from cgcnn.runtime.inputs.steer import Bytes, Steer

Mix = Sequence[float] | Callable[[float], Sequence[float]]
"""Weights, or a function of the time in seconds that gives them."""
Density = float | Callable[[float], float]
"""How frequent events are, where 1 is as in the exemplar, or a function of the time that gives that."""
_HIGHEST_DENSITY = 4


def _check_takes_mix(spec: Spec) -> int:
    """The number of weights that the model takes."""
    if spec.guide is None or spec.guide.kind != "weights":
        raise InputError(f"{what_it_takes(spec)}: leave out mix=")
    return len(spec.guide.names)


def mix_bytes(spec: Spec, mix: Sequence[float]) -> Bytes:
    """The weights as the model takes them. Only their ratios count, so the largest becomes 255."""
    count = _check_takes_mix(spec)
    try:
        weights = np.array(mix, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (count,):
        raise InputError(f"{what_it_takes(spec)}: give mix= that many numbers")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise InputError(f"{weights.tolist()} are no weights: give numbers from 0 up, and not all 0")
    return np.asarray(np.rint(weights / weights.max() * 255), np.uint8)


def density_bytes(spec: Spec, density: float) -> Bytes:
    """The density as the model takes it."""
    if spec.guide != DENSITY:
        raise InputError(
            'only a sound that was fitted with generator="collage" has a density: leave out density='
        )
    if not (isinstance(density, numbers.Real) and 0 <= density <= _HIGHEST_DENSITY):
        raise InputError(f"density= must be a number from 0 to {_HIGHEST_DENSITY}, not {density!r}")
    return np.array([min(255, int(USUAL_DENSITY * density + 0.5))], np.uint8)


def sound_guide(
    spec: Spec, mix: Mix | None, density: Density | None
) -> Bytes | Callable[[float], Bytes] | None:
    """The bytes of a sound's guide, or a function of the time that gives them, if the user gave either."""
    if mix is not None:
        _check_takes_mix(spec)
    if callable(density):
        density_bytes(spec, 1)
        return lambda time: density_bytes(spec, density(time))
    if density is not None:
        return density_bytes(spec, density)
    if callable(mix):
        return lambda time: mix_bytes(spec, mix(time))
    return None if mix is None else mix_bytes(spec, mix)


class GuideCurve:
    """Calls a function of time once for each cell, in order, so that it may read a value that a game changes.

    The sound starts at sample `first`. The cells of the next `known` samples are asked for at once and
    kept, for a loop, which needs its end before its beginning.
    """

    def __init__(self, spec: Spec, guide: Callable[[float], Bytes], first: int, known: int = 0) -> None:
        self._spec, self._guide, self._keeps = spec, guide, known > 0
        self._known: dict[int, Bytes] = {}
        cells = self._cells((range(first, first + max(1, known)),))
        self._ask(cells if known else cells[:1])  # even one call refuses a bad value before the stream starts

    def _cells(self, box: Box) -> range:
        return self._spec.guide_input.cells(align(box, self._spec.block))[0]

    def _ask(self, cells: range) -> None:
        spec, stride = self._spec, self._spec.guide_input.stride[0]
        for cell in cells:
            if cell not in self._known:
                self._known[cell] = self._guide((cell + 0.5) * stride / (spec.rate or 1))

    def steer_for(self, box: Box) -> Steer:
        """The guide input for the next box of the stream."""
        self._ask(cells := self._cells(box))
        weights = np.stack([self._known[cell] for cell in cells])
        if not self._keeps:
            self._known = {cell: self._known[cell] for cell in cells}
        # A back end that keeps to one shape asks for more than the box needs.
        return lambda asked: weights.take(
            np.arange(len(asked[0])) + (asked[0].start - cells.start), 0, mode="clip"
        )


def keyframes(weights: Sequence[Sequence[float]], start: float, seconds: float) -> Mix:
    """A mix that glides through the weights, which are spread evenly over that time."""
    times = start + np.linspace(0, seconds, len(weights))
    shares = np.array(weights) / np.sum(weights, 1, keepdims=True)
    return lambda time: [float(np.interp(time, times, column)) for column in shares.T]
