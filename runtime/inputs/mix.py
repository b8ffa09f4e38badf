"""The weights of a blended sound over time."""

from collections.abc import Callable, Sequence

import numpy as np

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, align
from cgcnn.runtime.inputs.guide import Bytes, mix_bytes

Mix = Sequence[float] | Callable[[float], Sequence[float]]
"""Weights, or a function of the time in seconds that gives them."""


class MixCurve:
    """Asks the function once for each moment, in order. So it may read a value that a game changes."""

    def __init__(self, spec: Spec, mix: Callable[[float], Sequence[float]]) -> None:
        self._spec, self._mix = spec, mix
        self._known: dict[int, Bytes] = {}

    def steer_for(self, box: Box) -> Callable[[Box], Bytes]:
        """For the next box of the stream."""
        spec, slot = self._spec, self._spec.guide_input
        (cells,) = slot.cells(align(box, spec.block))
        self._known = {
            cell: self._known[cell]
            if cell in self._known
            else mix_bytes(spec, self._mix((cell + 0.5) * slot.stride[0] / (spec.rate or 1)))
            for cell in cells
        }
        weights = np.stack(list(self._known.values()))
        # A back end that keeps to one shape asks for more than the box needs.
        return lambda asked: weights.take(
            np.arange(len(asked[0])) + (asked[0].start - cells.start), 0, mode="clip"
        )


def keyframes(weights: Sequence[Sequence[float]], start: float, seconds: float) -> Mix:
    """Glides through the weights, which are spread evenly over that time."""
    times = start + np.linspace(0, seconds, len(weights))
    shares = np.array(weights) / np.sum(weights, 1, keepdims=True)
    return lambda time: [float(np.interp(time, times, column)) for column in shares.T]
