"""A fitted collage as it is exported: the exemplar as bytes, and the graph that places and mixes it."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Map, map_slices
from cgcnn.train.collage.compositor import Compositor, Stores
from cgcnn.train.collage.filters import box_means, enlarged
from cgcnn.train.collage.placer import Placer
from cgcnn.train.collage.tables import EDGE, WINDOW, Sampling
from cgcnn.train.nets.layers import reshape


@dataclass(frozen=True)
class Fitted:
    """All that a collage has learned, beside the exemplar. Tensors have their channels first."""

    placer: Placer
    pixels: Tensor
    """The exemplar at full size, in [0, 1]."""
    depth: Tensor
    """(*axes), at full size."""
    tint: Tensor
    softness: float
    dissolve: Sequence[float]
    bit_depth: int
    maps: Sequence[Map]


def as_rows(x: Tensor, run: int = 1) -> Tensor:
    """Lay (channels, *axes) out as a store. The last run of a line is filled with its last pixel."""
    if spare := -x.shape[-1] % run:
        x = torch.cat([x, x[..., -1:].expand(*x.shape[:-1], spare)], -1)
    return x.movedim(0, -1).reshape(-1, run * len(x)).contiguous()


class CollageGraph(nn.Module):
    pixels: Tensor
    depth: Tensor
    tint: Tensor
    softness: Tensor
    dissolve: Tensor
    level: Tensor
    merge: Tensor | None
    """A 16-bit channel is stored as two bytes, which are mixed like any others. This adds them up."""

    def __init__(self, fitted: Fitted, sampling: Sampling) -> None:
        super().__init__()
        layout, self._channels, self._bytes = sampling.layout, len(fitted.pixels), fitted.bit_depth == 8
        self._white, rounding = (255, 0.5) if self._bytes else (1, 0)
        deep = [part.bit_depth > 8 for part in fitted.maps for _ in range(part.channels)]
        deep = deep or [not self._bytes] * self._channels
        merge, (offsets, means) = torch.zeros(len(deep) + sum(deep), len(deep)), torch.zeros(2, len(deep))
        high: list[Tensor] = []
        low: list[Tensor] = []
        gains: list[float] = []
        for channel, (plane, tint) in enumerate(zip(fitted.pixels, fitted.tint)):
            plane = plane - enlarged(tint, layout.tint_stride, plane.shape[-2:], layout.wraps)
            plane = box_means(plane, sampling.pixel, sampling.stride, layout.wraps)
            # Without its tint a channel may leave [0, 1]. It is then shifted or squeezed, and never clipped.
            (least, most), top = map(float, plane.aminmax()), 65535 if deep[channel] else 255
            gains.append(span := max(1, most - least))
            offsets[channel], means[channel] = min(least, max(0, most - span)), plane.mean()
            stored = plane.sub_(offsets[channel]).mul_(top / span).round_().clamp_(0, top).int()
            high.append((stored >> 8 * deep[channel]).to(torch.uint8))
            merge[channel, channel] = self._white * span / top * 256 ** deep[channel]
            if deep[channel]:
                merge[len(deep) + len(low), channel] = span / top
                low.append((stored & 255).to(torch.uint8))
        self.placer, self.compositor = fitted.placer, Compositor(sampling, len(merge))
        base = means if layout.in_time else offsets
        tint, level = (as_rows(fitted.tint) + base) * self._white + rounding, (offsets - base) * self._white
        if self._bytes:
            self.compositor.spread *= merge.diagonal().repeat(len(self.compositor.spread) * sampling.shared)
        else:
            tint, level = (F.pad(x / merge.diagonal(), (0, len(low))) for x in (tint, level))
        side, stride = sampling.pixel * sampling.shared, sampling.stride * sampling.shared
        depth = box_means(fitted.depth, side, stride, layout.wraps).round().to(torch.uint8)
        # A larger pixel straddles more joins, so it mixes patches over a wider range of scores.
        softness = max(fitted.softness, 5 * sampling.pixel / layout.scale if sampling.pixel > 1 else 0)
        for name, values in {
            "pixels": as_rows(torch.stack(high + low), sampling.run),
            "depth": as_rows(depth[None], sampling.depth_run),
            "tint": tint,
            "softness": torch.tensor(float(softness)),
            "dissolve": torch.tensor(fitted.dissolve),
            "level": level,
            "merge": None if self._bytes else merge,
        }.items():
            self.register_buffer(name, values)
        self.layout = {name: getattr(layout, name) for name in ("size", "rim", "wraps", "tint_stride")} | {
            "run": sampling.run,
            "depth_stride": stride,
            "depth_run": sampling.depth_run,
            "tint_knots": int(sampling.knots(layout.in_time)[1]),
            "gains": gains,
            "softness": float(softness),
            "window": WINDOW,
            "edge": EDGE,
        }
        """The spec's `layout`. With it and the buffers pixels, depth and tint, export/shader draws alike."""
        normals = [own.start for part, own in map_slices(fitted.maps) if part.is_normal]
        self.unit = nn.Sequential(
            *(_UnitNormals(len(deep), first, self._white, rounding) for first in normals)
        )

    def forward(self, noise: Tensor, position: Tensor, phases: Tensor | None = None) -> Tensor:
        """Return pixels (*box, channels): bytes, or floats in [0, 1] for a deeper exemplar."""
        stores = Stores(self.pixels, self.depth, self.tint, self.softness, self.dissolve, self.level)
        x = self.compositor(self.placer(noise, phases), position, stores)
        if self.merge is not None:
            keep = (0,) * (x.ndim - 1)
            x = reshape(reshape(x, (*keep, -1, len(self.merge))) @ self.merge, (*keep, -1))
        x = self.compositor.joined(self.unit(x).clamp(0, self._white), self._channels)
        return x.to(torch.uint8) if self._bytes else x


class _UnitNormals(nn.Module):
    """Brings the three channels from `first` on to unit length, in rows of interleaved pixels."""

    centre: Tensor
    sums: Tensor
    spread: Tensor

    def __init__(self, channels: int, first: int, white: int, rounding: float) -> None:
        super().__init__()
        normal, pixels = torch.zeros(channels), 2
        normal[first : first + 3] = 1
        picks = torch.kron(torch.eye(pixels), normal[None])
        self._radius = white / 2
        self.register_buffer("centre", (white / 2 + rounding) * normal.repeat(pixels))
        self.register_buffer("sums", picks.T.contiguous())
        self.register_buffer("spread", picks)

    def forward(self, rows: Tensor) -> Tensor:
        keep = (0,) * (rows.ndim - 1)
        x = reshape(rows, (*keep, -1, len(self.centre)))
        vectors = x - self.centre
        lengths = ((vectors * vectors) @ self.sums + 1e-6 * self._radius**2).sqrt()
        return reshape(x + vectors * ((lengths.reciprocal() * self._radius - 1) @ self.spread), (*keep, -1))
