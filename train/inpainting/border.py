"""Blend patches over a hole's border, so that lines continue across it. The energy hardly sees a border."""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import fft, ndimage
from torch import Tensor

from cgcnn.train.exemplars.pixels import Mask

_PASSES = ((8, 3), (5, 2))
"""The patches' radius and spacing. Larger or firmer patches score better, but look cluttered."""
_TRUST = 0.5  # in the fill so far, against the pixels outside the hole
_COMPARED = 9  # channels, of which a video has some for each frame
_MOST_PATCHES = 600  # of each radius


def _along_border(hole: Mask, spacing: int) -> list[list[int]]:
    """Return one pixel of the border from each square of a grid."""
    edge = np.argwhere(hole & ndimage.binary_dilation(~hole))
    chosen = edge[np.unique(edge // spacing, axis=0, return_index=True)[1]]
    return list(chosen[torch.randperm(len(chosen))[:_MOST_PATCHES].numpy()].tolist())


def blend_border(guess: Tensor, hole: Mask, source: Tensor, unusable: Mask) -> Tensor:
    """Lay the best patch of `source` over each part of the border, large ones first.

    `guess` and `source` are (1, channels, *axes), and the masks (y, x).
    """
    pad, given = [_PASSES[0][0]] * 4, source.flatten(0, -3)
    x = F.pad(guess.flatten(0, -3), pad)
    free, known = (F.pad(torch.from_numpy(mask).float(), pad) for mask in (hole, ~hole))
    compared = torch.linspace(0, len(given) - 1, min(len(given), _COMPARED)).long()
    size = [fft.next_fast_len(n, real=True) for n in unusable.shape]
    spectra = torch.fft.rfft2(torch.cat([given[compared], given[compared].square().sum(0, True)]), size)
    for radius, spacing in _PASSES:
        side = 2 * radius + 1
        barred = torch.from_numpy(ndimage.maximum_filter(unusable, side)[radius:-radius, radius:-radius])
        if barred.all():
            continue
        offsets = torch.linspace(-1, 1, side)
        bump = (1 - torch.hypot(offsets[:, None], offsets)).clamp(min=0)
        for centre in _along_border(hole, spacing):
            rows, columns = (slice(at + pad[0] - radius, at + pad[0] + radius + 1) for at in centre)
            patch, weight = x[:, rows, columns], bump * (known + _TRUST * free)[rows, columns]
            stencils = torch.fft.rfft2(torch.cat([-2 * weight * patch[compared], weight[None]]), size)
            error = torch.fft.irfft2((spectra * stencils.conj()).sum(0), size)
            best = error[: barred.shape[0], : barred.shape[1]].masked_fill(barred, torch.inf).argmin()
            top, left = divmod(int(best), barred.shape[1])
            patch.lerp_(given[:, top : top + side, left : left + side], bump * free[rows, columns])
    return F.pad(x, [-n for n in pad]).reshape(guess.shape)
