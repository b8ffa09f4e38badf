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
# In a cell of over 2 x 2 pixels, the rest must learn faster. It also keeps only this share of its response to
# features that are alike in neighbouring cells, since that response is the same pattern in every cell.
_WIDE_PACE, _WIDE_STEADY = 3, 0.1


class _SubpixelConv(Conv):
    """Filters for each of a cell's pixels: a colour interpolated between cells, and a faint rest.

    Independent sets would start as a grid, and each step's noise would renew it.
    """

    tent: Tensor

    def __init__(self, width: int, channels: int, kernel: Sequence[int], side: int) -> None:
        super().__init__(width, side**2 * channels, kernel, gain=_DETAIL * _HEAD_GAIN)
        self._is_wide = side > 2
        if self._is_wide:
            self.gain *= _WIDE_PACE
            self.weight.data /= _WIDE_PACE
        self.colour = nn.Parameter(torch.randn(channels, width) / width**0.5)
        places = (torch.arange(side) + 0.5) / side + kernel[-1] / 2 - 1  # centred on the kernel's cells
        taps = (1 - (places[:, None] - torch.arange(kernel[-1])).abs()).clamp(min=0)
        tent = _HEAD_GAIN * torch.einsum("ay,bx->abyx", taps, taps).flatten(0, 1)
        self.register_buffer("tent", tent, persistent=False)

    def filters(self) -> Tensor:
        smooth = self.colour[:, None, :, None, None] * self.tent[:, None]
        rest = super().filters()
        if self._is_wide:
            rest = rest - (1 - _WIDE_STEADY) * rest.mean((-2, -1), keepdim=True)
        return rest + smooth.reshape(self.weight.shape)


class _Head(nn.Module):
    """Draws a square of `side` pixels for each cell of a level."""

    def __init__(self, level: LevelDesign, channels: int, kernel: int, side: int) -> None:
        super().__init__()
        time = (1,) * (len(level.stride) - 2)
        self.factor = (*time, side, side)
        self.conv = _SubpixelConv(level.width, channels, (*time, kernel, kernel), side)

    def cells(self, box: Box) -> Box:
        return grow(coarsen(box, self.factor), self.conv.margin)

    def forward(self, x: Tensor, box: Box) -> Tensor:
        x, n = self.conv(x), self.factor[-1]
        x = F.pixel_shuffle(x, n) if x.ndim == 4 else F.pixel_shuffle(x.transpose(1, 2), n).transpose(1, 2)
        return crop(x, refine(coarsen(box, self.factor), self.factor), box)


class PixelGenerator(nn.Module):
    """The head reads the finest level, and the side head the level with a stride of 8 pixels."""

    def __init__(self, shapes: Sequence[LevelDesign], channels: int, head: int = 3) -> None:
        """`head` is the side of the head's kernel."""
        super().__init__()
        self.block = shapes[0].stride
        self._fine, self._side = len(shapes) - 1, [shape.stride[-1] for shape in shapes].index(2 * SIDE_SCALE)
        self.pyramid = Pyramid(shapes)
        self.head = _Head(shapes[-1], channels, head, shapes[-1].stride[-1])
        self.side_head = _Head(shapes[self._side], channels, 3, 2)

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
        self._side = generator.head.factor[-1]
        self.unit = unit_normals(maps, self._white, rounding, self._side**2)
        conv, basis = generator.head.conv, self._white * colours.basis
        filters = conv.filters().reshape(basis.shape[1], self._side**2, -1, *conv.weight.shape[-2:])
        bias = conv.bias.view(-1, self._side**2).T @ basis.T + self._white * colours.mean + rounding
        self.register_buffer("weight", torch.einsum("pc,csiyx->spiyx", basis, filters).flatten(0, 1))
        self.register_buffer("bias", bias.flatten())

    def forward(self, source: Source, box: Box) -> Tensor:
        """Pixels (*box, channels) of whole blocks: bytes, or floats in [0, 1] for a deeper exemplar."""
        x = F.conv2d(self.generator.features(source, box), self.weight, self.bias)
        # Depth to space, channels last: first whole rows move, which is cheap, and then the channels.
        x = self.unit(x).clamp(0, self._white).transpose(1, 2)
        x = reshape(x, (0, -1, self._side * self._channels, 0)).transpose(2, 3)
        x = reshape(x, (0, 0, 1, -1))  # one reshape can infer only one size, hence several
        frames = (0,) * (len(box) - 2)
        x = reshape(reshape(x, (*frames, -1, *(1,) * (4 - len(box)), 0)), (*frames, 0, -1, self._channels))
        return x.to(torch.uint8) if self._bytes else x
