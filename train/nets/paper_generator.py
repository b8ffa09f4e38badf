"""The paper's G, after TextureNet (Ulyanov et al., 2016), in valid convolutions and with no batch norm."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, grow
from cgcnn.train.nets.layers import Conv, crop, upsample, upsampling_source
from cgcnn.train.nets.source import NOISE_GAIN, Slot, Source

_STRIDES: dict[int, list[tuple[int, ...]]] = {
    1: [(4**i,) for i in range(5, -1, -1)],
    2: [(2**i, 2**i) for i in range(5, -1, -1)],
    3: [(max(1, 2 ** (i - 3)), 2**i, 2**i) for i in range(5, -1, -1)],
}
"""The strides of the levels, by the number of axes."""
_NOISE = 8
_RESIDUAL_BLOCKS = 2


class _Block(nn.Module):
    """Convolutions of 3, 3 and 1. In a video only the first spans time."""

    def __init__(self, inputs: int, outputs: int, axes: int) -> None:
        super().__init__()
        kernels = [3] * axes, [1] * (axes == 3) + [3] * min(axes, 2), [1] * axes
        self._convs = [Conv(outputs if i else inputs, outputs, k, gain=1.39) for i, k in enumerate(kernels)]
        self.convs = nn.ModuleList(self._convs)

    def cells(self, box: Box) -> Box:
        return grow(grow(box, self._convs[0].margin), self._convs[1].margin)

    def forward(self, x: Tensor) -> Tensor:
        for conv in self._convs:
            x = F.leaky_relu(conv(x), 0.2)
        return x


class TextureNet(nn.Module):
    def __init__(self, axes: int, channels: int) -> None:
        super().__init__()
        self._strides = _STRIDES[axes]
        self.block, width = self._strides[0], _NOISE * len(self._strides)
        self._fresh = [_Block(_NOISE, _NOISE, axes) for _ in self._strides]
        self._joins = [_Block(n, n, axes) for n in range(2 * _NOISE, width + 1, _NOISE)]
        self._residuals = [_Block(width, width, axes) for _ in range(_RESIDUAL_BLOCKS)]
        self.blocks = nn.ModuleList([*self._fresh, *self._joins, *self._residuals])
        self.head = Conv(width, channels, [1] * axes, gain=0.1)

    def _level(self, source: Source, index: int, box: Box) -> Tensor:
        cells = self._joins[index - 1].cells(box) if index else box
        slot = Slot(f"noise{index}", self._strides[index], _NOISE)
        x: Tensor = self._fresh[index](NOISE_GAIN * source(slot, self._fresh[index].cells(cells)))
        if not index:
            return x
        factor = [a // b for a, b in zip(self._strides[index - 1], self._strides[index])]
        need = upsampling_source(cells, factor)
        coarse = upsample(self._level(source, index - 1, need), need, factor, cells)
        return self._joins[index - 1](torch.cat([x, coarse], 1))  # type: ignore[no-any-return]

    def _refined(self, source: Source, blocks: Sequence[_Block], box: Box) -> Tensor:
        if not blocks:
            return self._level(source, len(self._strides) - 1, box)
        cells = blocks[-1].cells(box)
        x = self._refined(source, blocks[:-1], cells)
        return 0.7 * (crop(x, cells, box) + blocks[-1](x))  # type: ignore[no-any-return]

    def forward(self, source: Source, box: Box) -> Tensor:
        return self.head(self._refined(source, self._residuals, box))  # type: ignore[no-any-return]
