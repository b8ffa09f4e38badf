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
    """For each block, the cell of size `wrap` that it lies in on each axis, then its place in that cell.

    The cells are counted from the one that the first block lies in.
    """
    counts = [length // step for length, step in zip(wrap, stride)]
    axes = [np.arange(len(axis)) + axis.start % count for axis, count in zip(cells, counts)]
    blocks = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), -1)
    return np.concatenate(np.divmod(blocks, counts), -1, dtype=np.int32)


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
        elif slot.kind == "waves":
            inputs[slot.name] = waves(seed, spec.fundamentals, slot.harmonics, cells, slot.stride, period)
        else:
            inputs[slot.name] = phases(spec.fundamentals, slot.harmonics, cells, slot.stride, period)
    return inputs
