"""The trunk of every generator: levels from coarse to fine, each adding noise and detail.

It has valid convolutions only, and no normalisation or state, so any box can be made alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, grow, hull
from cgcnn.train.nets.layers import Conv, crop, upsample, upsampling_source
from cgcnn.train.nets.source import NOISE_GAIN, Harmonics, Slot, Source

_NOISE_CHANNELS = 8
_SMOOTHING = (8, 4, 2, 1, 2, 1)  # sums of shifted copies: an average over 16 cells, then one over 4
LEVEL_GAIN = 0.7
"""What reads a level scales it by this, which keeps the variance steady from level to level."""


@dataclass(frozen=True)
class Shape:
    """One level: its channels, its cells' size in output samples, and its two kernels."""

    width: int
    stride: tuple[int, ...]
    first: tuple[int, ...]
    second: tuple[int, ...]
    harmonics: Harmonics = ()
    lasting: bool = False
    """Whether it also gets its noise smoothed along the first axis, for what changes slowly in a clip."""


def _with_lasting(source: Source, slot: Slot, cells: Box) -> Tensor:
    """Noise beside its moving average. Unlike interpolated slow noise, this cannot pulse."""
    reach, (time, *space) = sum(_SMOOTHING) // 2, cells
    span = range(time.start - reach, time.stop + reach)
    slow = source(slot, (span, *space))
    fast, taps = crop(slow, (span, *space), cells), np.ones(1)
    for shift in _SMOOTHING:
        early, late = (crop(slow, (span, *space), (part, *space)) for part in (span[:-shift], span[shift:]))
        slow, span, taps = early + late, span[shift:], np.pad(taps, (0, shift)) + np.pad(taps, (shift, 0))
    return torch.cat([fast, slow * (1 / float(np.linalg.norm(taps)))], 1)


class _Level(nn.Module):
    def __init__(self, index: int, shape: Shape, below: Shape | None) -> None:
        super().__init__()
        point = [1] * len(shape.stride)
        self.noise = Slot(f"noise{index}", shape.stride, _NOISE_CHANNELS)
        self.waves = Slot(f"waves{index}", shape.stride, 2 * len(shape.harmonics), shape.harmonics)
        self._lasting = shape.lasting
        self.from_noise = Conv(
            _NOISE_CHANNELS * (1 + shape.lasting), shape.width, point, gain=0.5 * NOISE_GAIN
        )
        self.from_waves = Conv(self.waves.channels, shape.width, point, gain=0.5) if shape.harmonics else None
        if below:
            self.factor = tuple(a // b for a, b in zip(below.stride, shape.stride))
            self.narrow = Conv(below.width, shape.width, point, gain=LEVEL_GAIN)
            with torch.no_grad():
                mix = nn.init.orthogonal_(torch.empty(shape.width, below.width))
                self.narrow.weight.copy_(mix.view_as(self.narrow.weight))
        self.first = Conv(shape.width, shape.width, shape.first)
        self.second = Conv(shape.width, shape.width, shape.second)

    def cells(self, box: Box) -> Box:
        return grow(grow(box, self.second.margin), self.first.margin)

    def forward(self, source: Source, box: Box, below: tuple[Tensor, Box] | None) -> Tensor:
        cells = self.cells(box)
        x = self.from_noise(
            _with_lasting(source, self.noise, cells) if self._lasting else source(self.noise, cells)
        )
        if self.from_waves:
            x = x + self.from_waves(source(self.waves, cells))
        if below:
            coarse, have = below
            need = upsampling_source(cells, self.factor)
            x = x + upsample(self.narrow(crop(coarse, have, need)), need, self.factor, cells)
        return F.leaky_relu(self.second(self.first(x).relu()) + crop(x, cells, box), 0.2)


class Pyramid(nn.Module):
    def __init__(self, shapes: Sequence[Shape]) -> None:
        super().__init__()
        below = [None, *shapes]
        self._levels = [_Level(i, shape, below[i]) for i, shape in enumerate(shapes)]
        self.levels = nn.ModuleList(self._levels)

    def forward(self, source: Source, wanted: Mapping[int, Box]) -> dict[int, Tensor]:
        """The features of each wanted level, in the box wanted of it. The finest must be among them."""
        finest = len(self._levels) - 1
        boxes = {finest: wanted[finest]}
        for i in range(finest, 0, -1):
            need = upsampling_source(self._levels[i].cells(boxes[i]), self._levels[i].factor)
            boxes[i - 1] = hull(need, wanted.get(i - 1, need))
        found, below = {}, None
        for i, level in enumerate(self._levels):
            x = level(source, boxes[i], below)
            below = x, boxes[i]
            if i in wanted:
                found[i] = crop(x, boxes[i], wanted[i])
        return found
