"""Valid convolutions, crops and upsampling on one, two or three axes.

Features are (batch, channels, *axes), stored channels-last. One axis is held as (batch, channels,
1, t), for which engines have their fastest kernels. For export, a video is held as (t, channels, y,
x), because ONNX Runtime's 3-D convolution is slow; each function here handles that form too.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, Margin, margin_between


def is_exporting() -> bool:
    """Whether this thread is tracing a graph. torch's own flag for an export is shared by all threads."""
    return bool(torch.jit.is_tracing())  # type: ignore[attr-defined, no-untyped-call]


def channels_last(x: Tensor) -> Tensor:
    return x.contiguous(memory_format=torch.channels_last if x.ndim == 4 else torch.channels_last_3d)


def _at_least_2d(values: Sequence[int]) -> tuple[int, ...]:
    return (1, *values) if len(values) == 1 else tuple(values)


class Conv(nn.Module):
    """An unpadded convolution. Its weights start with unit gain; `gain` scales them when used."""

    def __init__(
        self, inputs: int, outputs: int, kernel: Sequence[int], stride: Sequence[int] = (), gain: float = 1
    ) -> None:
        super().__init__()
        weight = torch.randn(outputs, inputs, *_at_least_2d(kernel))
        self.weight = nn.Parameter(channels_last(weight / weight[0].numel() ** 0.5))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.stride, self.gain = _at_least_2d(stride or [1] * len(kernel)), gain
        self.margin: Margin = tuple((k // 2, (k - 1) // 2) for k in kernel)

    def filters(self) -> Tensor:
        return self.weight if self.gain == 1 else self.weight * self.gain

    def forward(self, x: Tensor) -> Tensor:
        weight = self.filters()
        if x.ndim == weight.ndim:
            return (F.conv2d if x.ndim == 4 else F.conv3d)(x, weight, self.bias, self.stride)
        taps = weight.shape[2]
        out = F.conv2d(trim(x, 0, 0, taps - 1), weight[:, :, 0], self.bias)
        for tap in range(1, int(taps)):
            out = out + F.conv2d(trim(x, 0, tap, taps - 1 - tap), weight[:, :, tap])
        return out


def trim(x: Tensor, dim: int, before: int, after: int) -> Tensor:
    before, after = int(before), int(after)  # constants, so that the graph has no shape arithmetic
    return x[(slice(None),) * dim + (slice(before, -after or None),)] if before or after else x


def crop(x: Tensor, have: Box, want: Box) -> Tensor:
    """The part `want` of features that cover `have`."""
    dims = (0, 2, 3) if len(have) == 3 and x.ndim == 4 else range(x.ndim - len(have), x.ndim)
    margins = dict(zip(dims, margin_between(want, have)))
    rows, columns = margins.get(2, (0, 0)), margins.get(3, (0, 0))
    if is_exporting() and x.shape[1] % 16 == 0 and 0 < max(*rows, *columns) <= 4:
        return _convolved_crop(trim(x, 0, *margins.get(0, (0, 0))), rows, columns)
    if x.requires_grad and x.ndim > 3 and x.stride(1) == 1 and any(map(any, margins.values())):
        return _Crop.apply(x, margins)  # type: ignore[no-untyped-call, no-any-return]
    return _trimmed(x, margins)


def _trimmed(x: Tensor, margins: Mapping[int, tuple[int, int]]) -> Tensor:
    for dim, (before, after) in margins.items():
        x = trim(x, dim, before, after)
    return x


class _Crop(torch.autograd.Function):
    """A crop whose gradient stays channels-last. A slice's does not, which slows every layer before it."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, margins: Mapping[int, tuple[int, int]]) -> Tensor:
        ctx.shape, ctx.margins = x.movedim(1, -1).shape, margins
        return _trimmed(x, margins)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        whole = grad.new_zeros(ctx.shape).movedim(-1, 1)
        _trimmed(whole, ctx.margins).copy_(grad)
        return whole, None


def _convolved_crop(x: Tensor, rows: tuple[int, int], columns: tuple[int, int]) -> Tensor:
    """A crop as a depthwise convolution with one tap.

    ONNX Runtime keeps features in a blocked layout between convolutions, and a Slice costs it two
    changes of layout.
    """
    steps = [math.gcd(*margin) or 1 for margin in (rows, columns)]
    kernel = np.zeros(
        (int(x.shape[1]), 1, sum(rows) // steps[0] + 1, sum(columns) // steps[1] + 1), np.float32
    )
    kernel[:, 0, rows[0] // steps[0], columns[0] // steps[1]] = 1
    return F.conv2d(x, torch.from_numpy(kernel), dilation=steps, groups=len(kernel))


def leaky_relu(x: Tensor) -> Tensor:
    """ONNX Runtime has this in its blocked layout only as part of a convolution, so an export adds one."""
    if is_exporting() and x.shape[1] % 16 == 0:
        x = _convolved_crop(x, (0, 0), (0, 0))
    return F.leaky_relu(x, 0.2)


def upsampling_source(box: Box, factor: Sequence[int]) -> Box:
    """The coarse cells from which `box` is interpolated, with no border invented."""
    return tuple(
        range((a.start - f // 2) // f, (a.stop - 1 + f // 2) // f + 1)
        for a, f in zip(box, factor, strict=True)
    )


def upsample(x: Tensor, have: Box, factor: Sequence[int], want: Box) -> Tensor:
    """Linear interpolation by 1 or an even factor on each axis (1 or 2 in a video's time), cut to `want`."""
    fine = [range(a.start * f, a.stop * f) for a, f in zip(have, factor)]
    if len(have) < 3:
        return crop(_bilinear(x, _at_least_2d(factor)), tuple(fine), want)
    frames = x if x.ndim == 4 else x.transpose(1, 2)
    if factor[0] == 2:
        time = frames.ndim - 4
        early, late = trim(frames, time, 0, 1), trim(frames, time, 1, 0)
        step = 0.25 * (late - early)
        frames = _interleave(early + step, late - step)
        fine[0] = range(fine[0].start + 1, fine[0].stop - 1)
    if x.ndim == 4:
        return crop(_bilinear(frames, factor[1:]), tuple(fine), want)
    flat = _bilinear(channels_last(frames.flatten(0, 1)), factor[1:])
    return crop(torch.unflatten(flat, 0, (len(x), -1)).transpose(1, 2), tuple(fine), want)


def _interleave(even: Tensor, odd: Tensor) -> Tensor:
    if even.ndim == 5:
        return torch.stack([even.movedim(2, -1), odd.movedim(2, -1)], 2).flatten(1, 2).movedim(-1, 2)
    return reshape(torch.cat([even, odd], 1), (-1, int(even.shape[1]), 0, 0))


def _bilinear(x: Tensor, factor: Sequence[int]) -> Tensor:
    if x.requires_grad:
        return _Bilinear.apply(x, tuple(factor))  # type: ignore[no-untyped-call, no-any-return]
    return F.interpolate(x, scale_factor=[float(f) for f in factor], mode="bilinear")


class _Bilinear(torch.autograd.Function):
    """Interpolation whose gradient is a strided convolution, several times faster than torch's own.

    The gradient is wrong for the invented border, which `upsample` always cuts off.
    """

    @staticmethod
    def forward(ctx: Any, x: Tensor, factor: tuple[int, int]) -> Tensor:
        ctx.factor = factor
        return _bilinear(x.detach(), factor)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        rows, columns = (
            1 - (torch.arange(2 * f) + 0.5 - f).abs() / f if f > 1 else torch.ones(1) for f in ctx.factor
        )
        tent = torch.outer(rows, columns).to(grad).repeat(grad.shape[1], 1, 1, 1)
        padding = [f // 2 for f in ctx.factor]
        return F.conv2d(channels_last(grad), tent, None, ctx.factor, padding, groups=len(tent)), None


def as_image_batch(x: Tensor) -> Tensor:
    """(1, channels, y, x) as (y, x, channels). A reshape can keep the sizes of leading axes only."""
    return reshape(x.permute(2, 3, 1, 0), (0, 0, -1))


def reshape(x: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Reshape as ONNX does, where 0 keeps that axis's size, so that it exports as one constant."""
    return _Reshape.apply(x, tuple(map(int, shape)))  # type: ignore[no-untyped-call, no-any-return]


class _Reshape(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        ctx.shape = x.shape
        return x.reshape([n or x.shape[i] for i, n in enumerate(shape)])

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        return grad.reshape(ctx.shape), None

    @staticmethod
    def symbolic(graph: Any, x: Any, shape: tuple[int, ...]) -> Any:
        return graph.op("Reshape", x, graph.op("Constant", value_t=torch.tensor(shape)))


def take(x: Tensor, index: Tensor, dim: int = 0) -> Tensor:
    """Replace an axis by the axes of `index`, as ONNX's Gather does."""
    return _Take.apply(x, index, dim)  # type: ignore[no-untyped-call, no-any-return]


class _Take(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, index: Tensor, dim: int) -> Tensor:
        ctx.shape, ctx.dim, ctx.index = x.shape, dim, index.flatten()
        return torch.unflatten(x.index_select(dim, ctx.index), dim, index.shape)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None, None]:
        rows = grad.reshape(*ctx.shape[: ctx.dim], -1, *ctx.shape[ctx.dim + 1 :])
        return grad.new_zeros(ctx.shape).index_add_(ctx.dim, ctx.index.long(), rows), None, None

    @staticmethod
    def symbolic(graph: Any, x: Any, index: Any, dim: int) -> Any:
        return graph.op("Gather", x, index, axis_i=dim)
