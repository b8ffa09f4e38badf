"""Assemble all the inputs that a model's graph needs for one box."""

from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, Period
from cgcnn.runtime.inputs.guide import Steer, unguided
from cgcnn.runtime.inputs.noise import noise, waves


def graph_inputs(
    spec: Spec, box: Box, seed: int, period: Period, steer: Steer | None = None
) -> dict[str, NDArray[Any]]:
    """Everything that the graph needs to make `box`, which consists of whole blocks."""
    inputs: dict[str, NDArray[Any]] = {}
    for stream, slot in enumerate(spec.inputs):
        cells = slot.cells(box)
        if slot.guide:
            inputs[slot.name] = (steer or unguided(spec))(cells)
        elif slot.harmonics:
            inputs[slot.name] = waves(seed, spec.fundamentals, slot.harmonics, cells, slot.stride, period)
        else:
            wrap = tuple(length and -(-length // step) for length, step in zip(period, slot.stride))
            inputs[slot.name] = noise(seed, stream, cells, slot.channels, wrap)
    return inputs
