"""The weights of a blend: constant, or changing over a sound's time."""

from collections.abc import Callable, Sequence

import numpy as np

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, align
from cgcnn.runtime.inputs.guide import what_it_takes
from cgcnn.runtime.inputs.steer import Bytes, Steer

Mix = Sequence[float] | Callable[[float], Sequence[float]]
"""Weights, or a function of the time in seconds that gives them."""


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


class MixCurve:
    """Calls a mix function once for each cell, in order, so that it may read a value that a game changes.

    The sound starts at sample `first`. The cells of the next `known` samples are asked for at once and
    kept, for a loop, which needs its end before its beginning.
    """

    def __init__(
        self, spec: Spec, mix: Callable[[float], Sequence[float]], first: int, known: int = 0
    ) -> None:
        _check_takes_mix(spec)
        self._spec, self._mix, self._keeps = spec, mix, known > 0
        self._known: dict[int, Bytes] = {}
        cells = self._cells((range(first, first + max(1, known)),))
        self._ask(cells if known else cells[:1])  # even one call refuses bad weights before the stream starts

    def _cells(self, box: Box) -> range:
        return self._spec.guide_input.cells(align(box, self._spec.block))[0]

    def _ask(self, cells: range) -> None:
        spec, stride = self._spec, self._spec.guide_input.stride[0]
        for cell in cells:
            if cell not in self._known:
                self._known[cell] = mix_bytes(spec, self._mix((cell + 0.5) * stride / (spec.rate or 1)))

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
