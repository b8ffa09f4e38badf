"""Where a generator's inputs come from.

A generator asks a source for the cells it needs. In training the source draws them at random. For
export, the questions become the spec's strides and margins, and the answers the graph's inputs.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Input
from cgcnn.runtime.geometry import Box, box_at, coarsen, margin_between, shape_of
from cgcnn.runtime.inputs.noise import noise, waves

Harmonics = tuple[tuple[int, ...], ...]
Fundamentals = tuple[tuple[float, ...], ...]
NOISE_GAIN = 1 / 73.9
"""Brings a source's noise, bytes less their mean, to unit variance."""


@dataclass(frozen=True)
class Slot:
    """An input of the graph before its margins are known."""

    name: str
    stride: tuple[int, ...]
    channels: int
    harmonics: Harmonics = ()
    guide: bool = False

    @property
    def kind(self) -> str:
        return "guide" if self.guide else "waves" if self.harmonics else "noise"


class Source(Protocol):
    def __call__(self, slot: Slot, cells: Box) -> Tensor: ...


def _as_features(x: Tensor, slot: Slot) -> Tensor:
    """(batch, *cells, channels) as the float features of layers.py."""
    x = x * (1 / 255) if slot.guide else x if slot.harmonics else x.float() - 127.5
    return (
        x.unsqueeze(1).permute(0, 3, 1, 2) if x.ndim == 3 else x.permute(0, x.ndim - 1, *range(1, x.ndim - 1))
    )


class RandomSource:
    """The runtime's own noise and waves, under one seed for each sample of a batch."""

    def __init__(
        self, seeds: Sequence[int], fundamentals: Fundamentals, device: torch.device, in_phase: bool = False
    ) -> None:
        """Samples that are `in_phase` all get the first one's waves."""
        self._in_phase = in_phase
        self._seeds, self._fundamentals, self.device = seeds, fundamentals, device
        self._streams: dict[str, int] = {}

    def __call__(self, slot: Slot, cells: Box) -> Tensor:
        endless = (None,) * len(cells)
        stream = self._streams.setdefault(slot.name, len(self._streams))
        batch = [
            waves(
                self._seeds[0] if self._in_phase else seed,
                self._fundamentals,
                slot.harmonics,
                cells,
                slot.stride,
                endless,
            )
            if slot.harmonics
            else noise(seed, stream, cells, slot.channels, endless)
            for seed in self._seeds
        ]
        return _as_features(torch.from_numpy(np.stack(batch)).to(self.device), slot)


def random_box(rng: random.Random, size: Sequence[int]) -> Box:
    """A box at a random offset from the grid of every level, so that no grid can be learned."""
    return box_at([rng.randrange(2**20) for _ in size], size)


class Traceable(nn.Module):
    """A module of (source, box) as the module of plain tensors that the exporter takes."""

    def __init__(
        self,
        render: nn.Module,
        block: Sequence[int],
        steered: Callable[[Source], Source] = lambda source: source,
    ) -> None:
        super().__init__()
        self.render, self._steered = render, steered
        self._box = box_at([0] * len(block), block)
        self.inputs: tuple[Input, ...] = ()
        with torch.no_grad():
            render(steered(self._record), self._box)

    def _record(self, slot: Slot, cells: Box) -> Tensor:
        margin = margin_between(coarsen(self._box, slot.stride), cells)
        self.inputs += (Input(slot.name, slot.stride, margin, slot.channels, slot.kind, slot.harmonics),)
        return self._features(torch.zeros(*shape_of(cells), slot.channels), slot)

    @staticmethod
    def _features(x: Tensor, slot: Slot) -> Tensor:
        x = x.float()  # first, since TensorRT can do nothing else with bytes
        return _as_features(x if x.ndim == 4 else x.unsqueeze(0), slot)

    def forward(self, *tensors: Tensor) -> Tensor:
        given = {slot.name: x for slot, x in zip(self.inputs, tensors)}
        source = self._steered(lambda slot, cells: self._features(given[slot.name], slot))
        return self.render(source, self._box)  # type: ignore[no-any-return]
