"""G for images and video: the pyramid, and heads that turn its features into pixels."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Map, map_slices
from cgcnn.runtime.geometry import Box, coarsen, grow, refine
from cgcnn.train.nets.layers import Conv, crop, reshape
from cgcnn.train.nets.pyramid import LEVEL_GAIN, LevelDesign, Pyramid
from cgcnn.train.nets.source import Source
from cgcnn.train.visual.colour import Colours

SIDE_SCALE = 4
"""The side head draws the image this many times smaller."""
_HEAD_GAIN = 0.6 * LEVEL_GAIN
_DETAIL = 0.2


class _SubpixelConv(Conv):
    """Filters for each of a cell's four pixels: a colour interpolated between cells, and a faint rest.

    Four independent sets would start as a grid, and each step's noise would renew it.
    """

    tent: Tensor

    def __init__(self, width: int, channels: int, kernel: Sequence[int]) -> None:
        super().__init__(width, 4 * channels, kernel, gain=_DETAIL * _HEAD_GAIN)
        self.colour = nn.Parameter(torch.randn(channels, width) / width**0.5)
        taps = torch.tensor([[0.25, 0.75, 0], [0, 0.75, 0.25]])
        tent = _HEAD_GAIN * torch.einsum("ay,bx->abyx", taps, taps).flatten(0, 1)
        self.register_buffer("tent", tent, persistent=False)

    def filters(self) -> Tensor:
        smooth = self.colour[:, None, :, None, None] * self.tent[:, None]
        return super().filters() + smooth.reshape(self.weight.shape)


class _Head(nn.Module):
    """Draws 2 x 2 pixels for each cell of a level."""

    def __init__(self, level: LevelDesign, channels: int) -> None:
        super().__init__()
        time = (1,) * (len(level.stride) - 2)
        self.factor = (*time, 2, 2)
        self.conv = _SubpixelConv(level.width, channels, (*time, 3, 3))

    def cells(self, box: Box) -> Box:
        return grow(coarsen(box, self.factor), self.conv.margin)

    def forward(self, x: Tensor, box: Box) -> Tensor:
        x = self.conv(x)
        x = F.pixel_shuffle(x, 2) if x.ndim == 4 else F.pixel_shuffle(x.transpose(1, 2), 2).transpose(1, 2)
        return crop(x, refine(coarsen(box, self.factor), self.factor), box)


class PixelGenerator(nn.Module):
    """The finest level has a stride of 2 pixels, and the third finest, which feeds the side head, of 8."""

    def __init__(self, shapes: Sequence[LevelDesign], channels: int) -> None:
        super().__init__()
        self.block = shapes[0].stride
        self._fine, self._side = len(shapes) - 1, len(shapes) - 3
        self.pyramid = Pyramid(shapes)
        self.head, self.side_head = _Head(shapes[-1], channels), _Head(shapes[-3], channels)

    def forward(self, source: Source, box: Box, side: Box) -> tuple[Tensor, Tensor]:
        """Colour codes of `box`, and of `side` in the small image, which only training uses."""
        found = self.pyramid(
            source, {self._fine: self.head.cells(box), self._side: self.side_head.cells(side)}
        )
        return self.head(found[self._fine], box), self.side_head(found[self._side], side)

    def draw(self, source: Source, box: Box) -> Tensor:
        return self.head(self.features(source, box), box)  # type: ignore[no-any-return]

    def features(self, source: Source, box: Box) -> Tensor:
        """What the head reads to draw `box`."""
        return self.pyramid(source, {self._fine: self.head.cells(box)})[self._fine]  # type: ignore[no-any-return]


class _UnitNormals(nn.Module):
    """Brings the three channels from `first` on to unit length, in each of the `pixels` of a cell."""

    centre: Tensor
    sums: Tensor
    others: Tensor

    def __init__(self, channels: int, first: int, white: int, rounding: float, pixels: int) -> None:
        super().__init__()
        normal = torch.zeros(channels)
        normal[first : first + 3] = 1
        self._radius = white / 2
        self.register_buffer("centre", (white / 2 + rounding) * normal.repeat(pixels)[:, None, None])
        self.register_buffer("sums", torch.block_diag(*[normal.outer(normal)] * pixels)[..., None, None])  # type: ignore[no-untyped-call]
        self.register_buffer("others", (1 - normal + 1e-6 * normal).repeat(pixels))

    def forward(self, x: Tensor) -> Tensor:
        x = x - self.centre
        scaled = x * (1 / self._radius)
        return x / F.conv2d(scaled * scaled, self.sums, self.others).sqrt() + self.centre


def unit_normals(maps: Sequence[Map], white: int, rounding: float, pixels: int) -> nn.Module:
    firsts = [channels.start for part, channels in map_slices(maps) if part.is_normal]
    return (
        _UnitNormals(sum(part.channels for part in maps), firsts[0], white, rounding, pixels)
        if firsts
        else nn.Identity()
    )


class Painter(nn.Module):
    """G as it is exported, with the way back from colour codes folded into its head."""

    weight: Tensor
    bias: Tensor

    @torch.no_grad()
    def __init__(
        self, generator: PixelGenerator, colours: Colours, bit_depth: int, maps: Sequence[Map]
    ) -> None:
        super().__init__()
        self.generator, self._bytes, self._channels = generator, bit_depth == 8, len(colours.mean)
        self._white, rounding = (255, 0.5) if self._bytes else (1, 0)
        self.unit = unit_normals(maps, self._white, rounding, 4)
        conv, basis = generator.head.conv, self._white * colours.basis
        filters = conv.filters().reshape(basis.shape[1], 4, -1, 3, 3)
        bias = conv.bias.view(-1, 4).T @ basis.T + self._white * colours.mean + rounding
        self.register_buffer("weight", torch.einsum("pc,csiyx->spiyx", basis, filters).flatten(0, 1))
        self.register_buffer("bias", bias.flatten())

    def forward(self, source: Source, box: Box) -> Tensor:
        """Pixels (*box, channels) of whole blocks: bytes, or floats in [0, 1] for a deeper exemplar."""
        x = F.conv2d(self.generator.features(source, box), self.weight, self.bias)
        x = self.unit(x).clamp(0, self._white).permute(0, 2, 3, 1)
        # Depth to space, channels last. One reshape can infer only one size, hence several.
        x = reshape(reshape(x, (0, 0, 0, -1, 2 * self._channels)).transpose(2, 3), (0, 0, 2, -1))
        frames = (0,) * (len(box) - 2)
        x = reshape(reshape(x, (*frames, -1, *(1,) * (4 - len(box)), 0)), (*frames, 0, -1, self._channels))
        return x.to(torch.uint8) if self._bytes else x
