"""Assemble all the inputs that a model's graph needs for one box."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, Period
from cgcnn.runtime.inputs.guide import Steer, unguided
from cgcnn.runtime.inputs.noise import noise, phases, waves


def positions(cells: Box, stride: Sequence[int], wrap: Sequence[int]) -> NDArray[np.int32]:
    """The coordinates of each block, counted from the last multiple of `wrap` at or before the first one."""
    axes = [np.arange(len(a), dtype=np.int32) + a.start % (w // s) for a, s, w in zip(cells, stride, wrap)]
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False), -1)


def graph_inputs(
    spec: Spec, box: Box, seed: int, period: Period, steer: Steer | None = None
) -> dict[str, NDArray[Any]]:
    """Everything that the graph needs to make `box`, which consists of whole blocks."""
    inputs: dict[str, NDArray[Any]] = {}
    for stream, slot in enumerate(spec.inputs):
        cells = spec.cells(slot, box)
        if slot.kind == "guide":
            inputs[slot.name] = (steer or unguided(spec))(cells)
        elif slot.kind == "position":
            inputs[slot.name] = positions(cells, slot.stride, spec.wrap)
        elif slot.kind == "noise":
            wrap = tuple(length and -(-length // step) for length, step in zip(period, slot.stride))
            inputs[slot.name] = noise(seed, stream, cells, slot.channels, wrap)
        else:
            make = waves if slot.kind == "waves" else phases
            inputs[slot.name] = make(seed, spec.fundamentals, slot.harmonics, cells, slot.stride, period)
    return inputs
