"""Continue a hole's surroundings across its border. The energy hardly sees a border, so this comes first.

Overlapping patches along the border each find their best match in the source, and vote on the pixels that
they cover. Outer patches count most, so each pass carries lines further into the hole.
"""

import math

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from cgcnn.train.exemplars.pixels import Mask

_RADII = (9, 8, 8, 7, 7)
"""The radius of the patches in each pass. Smaller ones continue lines less far, and look cluttered."""
_SPACING = 4
_REACH = 14  # pixels into the hole, beyond which the guess stays
_LEAST_TRUST, _TRUST_DEPTH = 0.1, 3  # trust in the fill falls from the border to this, by 1/e in that depth
_VOTE_DEPTH = 2  # a patch that lies this much deeper has 1/e of the vote
_FIRMNESS = 16  # in the last pass the nearest patch all but wins, which undoes the blur of voting
_COMPARED = 9  # channels, of which a video has some for each frame
_FEWEST_PLACES = 16
_MOST_PRODUCTS, _BATCH = 1e11, 256  # in a pass, and patches at a time


def blend_border(guess: Tensor, hole: Mask, source: Tensor, unusable: Mask) -> Tensor:
    """Return `guess` with a band inside the hole's border redrawn from patches of `source`.

    `guess` and `source` are (1, channels, *axes), and the masks (y, x).
    """
    room = ndimage.distance_transform_cdt(np.pad(~unusable, 1))[1:-1, 1:-1] - 1
    largest = int(np.sort(room, None)[-_FEWEST_PLACES:][0])
    if largest < 2 or hole.all():
        return guess
    pad, given = [_RADII[0]] * 4, source.flatten(0, -3)
    signed = ndimage.distance_transform_edt(hole) - ndimage.distance_transform_edt(~hole)
    depth = F.pad(torch.from_numpy(signed).float(), pad, value=-math.inf)
    x = start = votes = F.pad(guess.flatten(0, -3), pad)
    known = (depth < 0) & depth.isfinite()
    trust = known + _LEAST_TRUST * (depth > 0)
    share = (2 - 2 * depth / _REACH).clamp(0, 1) * (depth > 0)
    for turn, radius in enumerate(min(radius, largest) for radius in _RADII):
        offsets = torch.arange(-radius, radius + 1)
        taper = torch.cos(offsets * (math.pi / 2 / (radius + 1)))
        bump, centres = torch.outer(taper, taper), _centres(depth, radius, turn)
        rows, columns = centres[:, 0, None, None] + offsets[:, None], centres[:, 1, None, None] + offsets
        tops, lefts = _matches(x[:, rows, columns], bump * trust[rows, columns], given, room >= radius)
        found = given[:, tops[:, None, None] + offsets[:, None], lefts[:, None, None] + offsets]
        firmness = _FIRMNESS if turn == len(_RADII) - 1 else 1
        weights = bump.double() ** firmness * (depth[tuple(centres.T)] / -_VOTE_DEPTH).exp()[:, None, None]
        votes = _voted(x, rows * x.shape[2] + columns, found, weights)
        x = torch.lerp(start, votes, share)
        trust = known + (depth > 0) * (
            _LEAST_TRUST + (1 - _LEAST_TRUST) * (-depth.abs() / _TRUST_DEPTH).exp()
        )
    return F.pad(x + _without_step(x - votes, depth), [-n for n in pad]).reshape(guess.shape)


def is_all_border(hole: Mask) -> bool:
    """Tell whether a hole is so thin that `blend_border` redraws all of it."""
    return bool(ndimage.distance_transform_edt(hole).max() <= _REACH / 2)


def _centres(depth: Tensor, radius: int, turn: int) -> Tensor:
    """Return the points (y, x) of a grid that lie in the band along the border. Each turn shifts the grid."""
    grid = torch.zeros_like(depth, dtype=torch.bool)
    grid[turn % _SPACING :: _SPACING, 2 * turn % _SPACING :: _SPACING] = True
    return (grid & (depth > -max(0.6 * radius, _SPACING)) & (depth < _REACH)).nonzero()


def _matches(patches: Tensor, weights: Tensor, source: Tensor, usable: Mask) -> tuple[Tensor, Tensor]:
    """Return the centre (y, x) of the best place in `source` for each of (channels, patches, side, side)."""
    compared = torch.linspace(0, len(source) - 1, min(len(source), _COMPARED)).long()
    planes = torch.cat([source[compared], source[compared].square().sum(0, True)])
    stencils = torch.cat([-2 * weights * patches[compared], weights[None]]).transpose(0, 1)
    radius = weights.shape[-1] // 2
    allowed = torch.from_numpy(usable)[radius:-radius, radius:-radius]
    stride = math.ceil(math.sqrt(max(1, stencils.numel() * allowed.numel() / _MOST_PRODUCTS)))
    top, left = (allowed.nonzero()[0] % stride).tolist()  # so that the stride meets a usable place
    planes, allowed = planes[None, :, top:, left:], allowed[top::stride, left::stride]
    barrier = torch.where(allowed, 0, math.inf)
    best = torch.cat(
        [
            (F.conv2d(planes, own, stride=stride)[0] + barrier).flatten(1).argmin(1)
            for own in torch.split(stencils, _BATCH)
        ]
    )
    return radius + top + stride * (best // allowed.shape[1]), radius + left + stride * (
        best % allowed.shape[1]
    )


def _voted(x: Tensor, places: Tensor, patches: Tensor, weights: Tensor) -> Tensor:
    """Return the weighted mean of the patches over each pixel of `x` that any of them covers."""
    places = places.flatten()
    total = weights.new_zeros(x[0].numel()).index_add_(0, places, weights.flatten())
    shares = (weights.flatten() / total[places]).float()
    mean = torch.zeros(len(x), len(total)).index_add_(1, places, patches.flatten(1) * shares)
    return torch.where(total > 0, mean, x.flatten(1)).view_as(x)


def _without_step(error: Tensor, depth: Tensor) -> Tensor:
    """Carry the votes' error on the known side of the border a few pixels into the hole."""
    rim = ((depth > -1.5) & (depth < 0)).float()
    spread, weight = (
        torch.from_numpy(ndimage.gaussian_filter(x.numpy(), 1.2, axes=(-2, -1))) for x in (error * rim, rim)
    )
    return spread / (weight + 1e-4) * (-((depth.abs() / 2) ** 1.5)).exp() * (depth > 0)
