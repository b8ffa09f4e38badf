"""The exemplar as a collage stores it, and the smaller working copy from which it is fitted."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from cgcnn.runtime.channels import has_alpha
from cgcnn.runtime.format.spec import map_slices
from cgcnn.train.collage.filters import box_means, indices, smoothed
from cgcnn.train.collage.layout import Layout
from cgcnn.train.collage.straighten import find_shifts, moved
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.visual.colour import principal_colours

_SHORT_VIDEO = (12, 256, 256)


def without_excluded(exemplar: Pixels) -> Tensor:
    """Return (channels, *axes) with other parts over what is excluded, so that no model holds that."""
    values = exemplar.values
    if exemplar.excluded is not None:
        values, free, rng = values.copy(), np.argwhere(~exemplar.excluded), np.random.default_rng(0)
        left = np.argwhere(exemplar.excluded)
        while len(left):
            source = (left + free[rng.integers(len(free))] - left[len(left) // 2]) % exemplar.excluded.shape
            found = ~exemplar.excluded[tuple(source.T)]
            values[..., left[found, 0], left[found, 1], :] = values[
                ..., source[found, 0], source[found, 1], :
            ]
            left = left[~found]
    return torch.from_numpy(values).movedim(-1, 0)


def _with_rim(x: Tensor, layout: Layout) -> Tensor:
    for dim, rim in zip((-2, -1), layout.rim[-2:]):
        if rim:
            x = x.index_select(dim, indices(torch.arange(-rim, x.shape[dim] + rim), x.shape[dim], False))
    return x


@dataclass(frozen=True)
class WorkingCopy:
    """Tensors are (channels, *axes), and include the rim."""

    layout: Layout
    codes: Tensor
    """The pixels in the networks' colours."""
    to_codes: Tensor
    """The matrix that turns a change of colour into one of codes."""
    broad: Tensor
    """(2, channels, *axes), sampled as the tint is: the changes of colour that are wider than a patch, and
    those that are somewhat narrower."""
    excluded: Tensor | None
    """(y, x)."""

    def inner(self, x: Tensor) -> Tensor:
        """Cut the rim off the last two axes."""
        down, across = (-(-rim // self.layout.scale) for rim in self.layout.rim[-2:])
        return x[..., down : x.shape[-2] - down, across : x.shape[-1] - across]

    def shortened(self) -> "WorkingCopy":
        """A part of a large video that is enough to learn from, so that a step's cost has a limit."""
        layout, (frames, *sides) = self.layout, _SHORT_VIDEO
        if not layout.in_time or self.codes[0].numel() <= 1.5 * np.prod(_SHORT_VIDEO):
            return self
        spatial = [
            min(n, max(side * layout.scale, 2 * p))
            for n, side, p in zip(layout.extent[1:], sides, layout.patch[1:])
        ]
        if self.excluded is not None:
            spatial = list(layout.extent[1:])
        wraps = [wrap and n == whole for wrap, n, whole in zip(layout.wraps[1:], spatial, layout.extent[1:])]
        short = replace(
            layout, extent=(frames, *spatial), patch=(frames, *layout.patch[1:]), wraps=(False, *wraps)
        )
        first = (layout.extent[0] - frames) // 2

        def cut(x: Tensor, stride: int) -> Tensor:
            for dim, n in zip((-2, -1), short.size[1:]):
                x = x.index_select(dim, indices(torch.arange(-(-n // stride)), x.shape[dim], False))
            return x[..., first : first + frames, :, :].contiguous()

        return replace(
            self, layout=short, codes=cut(self.codes, layout.scale), broad=cut(self.broad, layout.tint_stride)
        )


def _tinted_channels(exemplar: Pixels) -> Tensor:
    """A tint would bend normals, and make cut-outs and metal half transparent or half metallic."""
    tinted = torch.ones(exemplar.values.shape[-1])
    if not exemplar.maps and has_alpha(len(tinted)):
        tinted[-1] = 0
    for part, channels in map_slices(exemplar.maps):
        tinted[channels] = not part.is_normal and part.name not in ("metallic", "opacity", "emission")
        tinted[channels.stop - 1] *= not has_alpha(part.channels)
    return tinted


def prepared(exemplar: Pixels, values: Tensor, layout: Layout) -> tuple[Tensor, WorkingCopy]:
    """Straighten `values` from `without_excluded` if its joints are thin, add the rim, and shrink a copy."""
    mask = None if exemplar.excluded is None else torch.from_numpy(exemplar.excluded)[None]
    if any(layout.snaps):
        shifts, _ = find_shifts(values, np.array(layout.lattice), layout.wraps)
        values, mask = (
            moved(values, shifts, layout.wraps),
            None if mask is None else moved(mask, shifts, layout.wraps),
        )
    full, scale, wraps = _with_rim(values, layout), layout.scale, layout.wraps
    excluded = (
        None if mask is None else box_means(_with_rim(mask, layout).float(), scale, scale, wraps)[0] > 0
    )
    small = box_means(full, scale, scale, wraps)
    rows = small.flatten(1).T
    colours = principal_colours(rows[:: 1 + 2 * (len(rows) >> 21)], exemplar.maps)
    step = layout.tint_stride // scale
    coarse, half = box_means(small, step, step, wraps), min(layout.half[-2:]) / layout.tint_stride
    coarse = ((coarse.movedim(0, -1) - coarse.flatten(1).mean(1)) * _tinted_channels(exemplar)).movedim(-1, 0)
    widest = smoothed(coarse, half / 2, wraps)
    broad = torch.stack([widest, smoothed(coarse, half / 5, wraps) - widest])
    codes = colours.encode(small.movedim(0, -1)).movedim(-1, 0)
    return full, WorkingCopy(layout, codes, torch.linalg.pinv(colours.basis), broad, excluded)
