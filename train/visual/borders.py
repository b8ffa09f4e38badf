"""Where each texture of a blend lies. Averaging textures would lose contrast, so one nearly always wins."""

from collections.abc import Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Map
from cgcnn.runtime.geometry import Box, grow
from cgcnn.train.nets.layers import as_image_batch, upsample, upsampling_source
from cgcnn.train.nets.source import NOISE_GAIN, Slot, Source
from cgcnn.train.visual.colour import Colours
from cgcnn.train.visual.generator import PixelGenerator, unit_normals

STRIDE = 4
_PATCHES = {32: 0.8, 16: 0.8, 8: 0.6}
"""Strides and strengths of the noise that decides. With this spread, a texture's share is near its weight."""
_SOFTENING = 5  # cells over which a hard edge in the map becomes a ragged one
_FIRMNESS = 3
_RELIEF, _HIGHEST = 4, 2


def softened(cells: Box) -> Box:
    """The weights that `choice` reads."""
    return grow(cells, ((_SOFTENING // 2, _SOFTENING // 2),) * 2)


def choice(source: Source, weights: Tensor, cells: Box) -> Tensor:
    """Return each texture's share of each cell, which its weight and smooth noise decide."""
    count = int(weights.shape[1])
    scores = (F.avg_pool2d(weights, _SOFTENING, 1) + 1e-4).log()
    for stride, strength in _PATCHES.items():
        factor = [stride // STRIDE] * 2
        need = upsampling_source(cells, factor)
        noise = source(Slot(f"patches{stride}", (stride, stride), 8), grow(need, ((1, 1), (1, 1))))
        kernel = np.einsum("oi,y,x->oiyx", np.eye(count, 8), *[[1, 2, 1]] * 2) * (strength * NOISE_GAIN / 6)
        smooth = F.conv2d(noise, torch.from_numpy(kernel.astype(np.float32)).to(noise.device))
        scores = scores + upsample(smooth, need, factor, cells)
    return torch.softmax(_FIRMNESS * scores, 1)


def shares_of(source: Source, box: Box, count: int) -> Tensor:
    """The choice at each pixel, from a source that is steered by it."""
    return source(Slot("shares", (1, 1), count, guide=True), box)


def cover(shares: Tensor, relief: Tensor) -> Tensor:
    """How much of each texture shows in each pixel. Near a border, the one that stands higher does."""
    return torch.softmax(_FIRMNESS * (shares + 1e-4).log() + _RELIEF * relief.clamp(-_HIGHEST, _HIGHEST), 1)


class BlendPainter(nn.Module):
    """A blend's G as it is exported. It draws a relief for each texture, and then colour codes."""

    weight: Tensor
    bias: Tensor
    spread: Tensor
    total: Tensor

    def __init__(
        self, generator: PixelGenerator, palettes: Sequence[Colours], bit_depth: int, maps: Sequence[Map]
    ) -> None:
        super().__init__()
        self.generator, self._count, self._bytes = generator, len(palettes), bit_depth == 8
        self._white, rounding = (255, 0.5) if self._bytes else (1, 0)
        self.unit = unit_normals(maps, self._white, rounding, 1)
        drawn, channels = len(generator.head.conv.colour), len(palettes[0].mean)
        kernels = {
            "weight": self._white
            * torch.cat([F.pad(c.basis, (drawn - c.basis.shape[1], 0)) for c in palettes]),
            "spread": torch.eye(self._count).repeat_interleave(channels, 0),
            "total": torch.eye(channels).repeat(1, self._count),
        }
        for name, kernel in kernels.items():
            self.register_buffer(name, kernel[..., None, None])
        self.register_buffer("bias", self._white * torch.cat([c.mean for c in palettes]) + rounding)

    def forward(self, source: Source, box: Box) -> Tensor:
        x = self.generator.draw(source, box)
        shown = F.conv2d(cover(shares_of(source, box, self._count), x[:, : self._count]), self.spread)
        x = F.conv2d(shown * F.conv2d(x, self.weight, self.bias), self.total)
        x = as_image_batch(self.unit(x).clamp(0, self._white))
        return x.to(torch.uint8) if self._bytes else x
