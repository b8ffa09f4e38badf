"""The trunk of every generator: levels from coarse to fine, each adding noise and detail.

It has valid convolutions only, and no normalisation or state, so any box can be made alone.
"""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, grow, hull
from cgcnn.train.nets.layers import Conv, crop, is_exporting, leaky_relu, upsample, upsampling_source
from cgcnn.train.nets.source import NOISE_GAIN, Harmonics, Slot, Source

_SMOOTHING = (8, 4, 2, 1, 2, 1)  # sums of shifted copies: an average over 16 cells, then one over 4
LEVEL_GAIN = 0.7
"""What reads a level scales it by this, which keeps the variance steady from level to level."""


@dataclass(frozen=True)
class LevelDesign:
    """One level: its channels, its cells' size in output samples, and its two kernels."""

    width: int
    stride: tuple[int, ...]
    first: tuple[int, ...]
    second: tuple[int, ...]
    harmonics: Harmonics = ()
    drift: tuple[float, ...] = ()
    """If given, a video's level also gets noise that lasts, and travels this many pixels a frame."""
    guide: int = 0
    """The channels of its guide, if it has one."""
    noise: int = 8
    """The channels of its noise."""


def _with_lasting(source: Source, slot: Slot, cells: Box, drift: Sequence[float]) -> Tensor:
    """Noise beside its average along the drift's path. Unlike interpolated slow noise, this cannot pulse."""
    pace = [1, *(v * slot.stride[0] / stride for v, stride in zip(drift, slot.stride[1:]))]
    shifts = [[round(n * p) for p in pace] for n in _SMOOTHING]
    reaches = np.abs(shifts).sum(0).tolist()
    box = grow(cells, tuple((n // 2, n - n // 2) for n in reaches))
    slow = source(slot, box)
    fast = crop(slow, box, cells)
    for shift in shifts:
        early, late = (
            tuple(a[max(0, way * n) : len(a) + min(0, way * n)] for a, n in zip(box, shift))
            for way in (-1, 1)
        )
        slow, box = crop(slow, box, early) + crop(slow, box, late), late
    taps = Counter(tuple(np.dot(taken, shifts)) for taken in itertools.product((0, 1), repeat=len(shifts)))
    return torch.cat([fast, slow * (1 / math.hypot(*taps.values()))], 1)


class _NoiseConv(Conv):
    """Each filter has a logarithmic volume, so that a smooth texture can silence it in few steps."""

    def __init__(self, inputs: int, outputs: int, kernel: Sequence[int]) -> None:
        super().__init__(inputs, outputs, kernel, gain=0.5 * NOISE_GAIN)
        self.volume = nn.Parameter(torch.zeros(outputs, *[1] * (self.weight.ndim - 1)))

    def filters(self) -> Tensor:
        volume = (4 * self.volume).exp()
        if is_exporting():  # the exporter folds no Exp, and int8 and fp16 need plain weights
            volume = torch.tensor(volume.tolist())
        return super().filters() * volume


class _Level(nn.Module):
    def __init__(self, index: int, shape: LevelDesign, below: LevelDesign | None) -> None:
        super().__init__()
        point = [1] * len(shape.stride)
        self.noise = Slot(f"noise{index}", shape.stride, shape.noise)
        self.waves = Slot(f"waves{index}", shape.stride, 2 * len(shape.harmonics), shape.harmonics)
        self._drift = shape.drift
        self.from_noise = _NoiseConv(shape.noise * (1 + bool(shape.drift)), shape.width, point)
        self.from_waves = Conv(self.waves.channels, shape.width, point, gain=0.5) if shape.harmonics else None
        self.guide = Slot(f"guide{index}", shape.stride, shape.guide, guide=True)
        self.from_guide = Conv(shape.guide, shape.width, point, gain=0.7) if shape.guide else None
        self.gates = Conv(shape.guide, shape.width, point, gain=0.3) if shape.guide else None
        if below:
            self.factor = tuple(a // b for a, b in zip(below.stride, shape.stride))
            self.narrow = Conv(below.width, shape.width, point, gain=LEVEL_GAIN)
            with torch.no_grad():
                mix = nn.init.orthogonal_(torch.empty(shape.width, below.width))
                self.narrow.weight.copy_(mix.view_as(self.narrow.weight))
        self.first = Conv(shape.width, shape.width, shape.first)
        self.second = Conv(shape.width, shape.width, shape.second)
        # An even kernel is off centre. The second leans the other way, so that two of them cancel.
        self.second.margin = tuple((after, before) for before, after in self.second.margin)

    def cells(self, box: Box) -> Box:
        return grow(grow(box, self.second.margin), self.first.margin)

    def forward(self, source: Source, box: Box, below: tuple[Tensor, Box] | None) -> Tensor:
        cells = self.cells(box)
        x = self.from_noise(
            _with_lasting(source, self.noise, cells, self._drift)
            if self._drift
            else source(self.noise, cells)
        )
        if self.from_waves:
            x = x + self.from_waves(source(self.waves, cells))
        if below:
            coarse, have = below
            need = upsampling_source(cells, self.factor)
            x = x + upsample(self.narrow(crop(coarse, have, need)), need, self.factor, cells)
        if self.from_guide and self.gates:
            guide = source(self.guide, cells)
            x = x * (1 + self.gates(guide)) + self.from_guide(guide)
        return leaky_relu(self.second(self.first(x).relu()) + crop(x, cells, box))


class Pyramid(nn.Module):
    def __init__(self, shapes: Sequence[LevelDesign]) -> None:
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
