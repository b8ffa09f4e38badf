"""Fill a placer's tables from the exemplar: a pool of places, how they agree, and how often each is used."""

import math

import numpy as np
import torch
import torch.nn.functional as F
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor

from cgcnn.runtime.inputs.noise import noise, phases
from cgcnn.train.collage.filters import smoothed
from cgcnn.train.collage.layout import Layout
from cgcnn.train.collage.placer import NOISE, RADIUS, TURN, Placer, directions
from cgcnn.train.collage.straighten import mean_cell
from cgcnn.train.collage.working import WorkingCopy

Corners = NDArray[np.int64]
_CELLS = 32  # across a patch: places are compared at one point in each
_FLATTENED = 0.4  # the share of its local mean colour that a place may differ by, since the tint hides it
_EDGES = 0.3  # the weight of the strength of edges beside that of the colours
_FOCUS = 3  # the higher, the more only the middle of an overlap counts
_IN_TIME = 0.4  # the weight of agreeing with the patches before and after, whose overlap is far larger
_CHANCE = (0.18, 0.6, 1.5)
"""The noise's share of a score's spread, by the number of axes that snap. Without it, the same places recur.

Snapping leaves few places that differ, and spoils their matching, so chance then counts for more.
"""
_CHANCE_IN_VIDEO = 0.5  # a short video has few places, and its patches have more neighbours to copy from
_IN_STEP = (32, 300, 300)
"""About how many places count as in step with a lattice, by the number of axes that snap."""
_BALANCING_ROUNDS, _SIMULATED_CELLS = 10, 1600


def _pool(copy: WorkingCopy, count: int) -> tuple[Corners, Tensor]:
    """Draw places with nothing excluded in their middles. Also returns how often each should be used."""
    layout, rng = copy.layout, np.random.default_rng(0)
    # On a coarser grain more places have their continuation in the pool, which an image with edges needs.
    grain = 1 if layout.lattice else layout.scale * (2 if layout.in_time or any(layout.wraps) else 4)
    steps = (1,) * layout.in_time + (grain, max(grain, layout.run))
    columns, shares = [], []
    for axis, step in enumerate(steps):
        allowed = np.array([n for n in layout.corners(axis) if n % step == 0])
        if any(layout.snaps) and not layout.wraps[axis]:  # snapping must not push a patch off the exemplar
            spare = min(len(allowed) // 5, int(np.abs(layout.lattice_vectors()[:, axis]).sum() / 6) // step)
            allowed = allowed[spare : len(allowed) - spare]
        drawn = rng.integers(len(allowed), size=count * (8 if copy.excluded is None else 256))
        columns.append(allowed[drawn])
        shares.append(_shares(layout, axis, allowed)[drawn])
    corners, share = np.stack(columns, 1), np.prod(shares, 0)
    if copy.excluded is not None:
        middle = [round(0.55 * n / layout.scale) for n in layout.patch[-2:]]
        blocked = ndimage.maximum_filter(copy.excluded.numpy(), middle, mode="wrap")
        centres = (corners[:, -2:] + layout.half[-2:]) // layout.scale % blocked.shape
        free = ~blocked[tuple(centres.T)]
        corners, share = corners[free], share[free]
    kept = np.resize(np.sort(np.unique(corners, axis=0, return_index=True)[1]), count)
    return corners[kept], torch.from_numpy(share[kept] / share[kept].mean()).float()


def _shares(layout: Layout, axis: int, corners: Corners) -> NDArray[np.float64]:
    """Weigh the places near an edge more, since fewer patches can show that part of the exemplar."""
    if layout.wraps[axis] or axis < layout.in_time:
        return np.ones(len(corners))
    pixels = np.arange(layout.extent[axis])[:, None] + layout.rim[axis] + 0.5
    shown = ((0.65 - np.abs((pixels - corners) / layout.half[axis] - 1)) / 0.3).clip(0, 1)
    return np.asarray((1 / (shown.sum(1) + 1e-9)) @ shown / shown.sum(0))


def _features(copy: WorkingCopy) -> Tensor:
    """What should run on across a join: colours less part of their local mean, and the strength of edges."""
    codes, wraps = copy.codes, copy.layout.wraps
    if any(copy.layout.snaps):  # snapping lines the lattice up, so only what differs from it counts
        lattice = np.array(copy.layout.lattice) * copy.layout.scale
        codes = codes - torch.stack([mean_cell(plane, lattice) for plane in codes])
        codes = codes.clamp(*(n * float(codes.std()) for n in (-3, 3)))
    cell = max(1, min(copy.layout.patch[-2:]) / copy.layout.scale / _CELLS)
    detail = smoothed(codes - _FLATTENED * smoothed(codes, 2.5 * cell, wraps), 0.4 * cell, wraps)
    energy = (codes - smoothed(codes, cell / 2, wraps)).square().sum(0, keepdim=True)
    edges = smoothed(energy, cell / 2, wraps).sqrt()
    gain = _EDGES * detail.flatten(1).std(1).norm() / (edges.std() + 1e-6)
    return torch.cat([detail, (edges - edges.mean()) * gain])


def _looks(features: Tensor, layout: Layout, corners: Corners) -> Tensor:
    """Sample the features once in each cell of each place: (places, channels, *cells)."""
    index, axes = [], len(layout.patch)
    for axis, patch in enumerate(layout.patch):
        spatial = axis >= layout.in_time
        cells = (_CELLS // 2 if layout.in_time else _CELLS) if spatial else 4
        inside = ((np.arange(cells) + 0.5) * patch / cells).astype(int)
        at, size = (
            (corners[:, axis, None] + inside) // (layout.scale if spatial else 1),
            features.shape[1 + axis],
        )
        at = at % size if layout.wraps[axis] else at.clip(0, size - 1)
        index.append(torch.from_numpy(at).view(len(at), *[1] * axis, -1, *[1] * (axes - 1 - axis)))
    return features.movedim(0, -1)[tuple(index)].movedim(-1, 1)


def _faces(looks: Tensor, rank: int) -> Tensor:
    """For each direction, factor the table of how well each place agrees with each neighbour there."""
    cells, steps = looks.shape[2:], directions(looks.ndim - 2)
    faces = torch.zeros(len(steps), len(looks), rank)
    for i, step in enumerate(steps[: len(steps) // 2]):
        weight = torch.ones(())
        for axis, (n, s) in enumerate(zip(cells, step)):
            window = torch.sin(torch.pi * (torch.arange(n) + 0.5) / n)
            both = window[: n // 2] * window[n // 2 :] if s else window**2
            weight = weight[..., None] * both ** (_FOCUS if axis >= len(cells) - 2 else 1)
        weight = weight * (_IN_TIME if any(step[:-2]) else 1)
        sides = []
        for way in (1, -1):
            halves = (
                slice(n // 2 * (way * s > 0), n // 2 if way * s < 0 else n) for n, s in zip(cells, step)
            )
            side = (looks[(slice(None), slice(None), *halves)] * weight.sqrt())[
                ..., weight > weight.max() / 20
            ].flatten(1)
            sides.append(side - side.mean(0))
        ours, theirs = sides
        basis = torch.randn(len(looks), 2 * rank)
        for _ in range(2):  # a randomised SVD, which never forms the table itself
            basis = torch.linalg.qr(ours @ (theirs.T @ (theirs @ (ours.T @ basis)))).Q
        u, values, v = torch.linalg.svd((basis.T @ ours) @ theirs.T, full_matrices=False)
        faces[i], faces[-1 - i] = ((x * values.sqrt())[:, :rank] for x in (basis @ u, v.T))
    return (faces * (127 / faces.abs().max().clamp(min=1e-9))).round()


def _power_of_two(x: float) -> float:
    return 2.0 ** min(5, max(-4, math.ceil(math.log2(x))))


def matched_placer(copy: WorkingCopy, pool: int, rank: int) -> Placer:
    """Make a placer for this exemplar. Its random draws come from torch's state."""
    layout = copy.layout
    placer, (corners, shares) = Placer(layout, pool, rank), _pool(copy, pool)
    faces = _faces(_looks(_features(copy), layout, corners), rank)
    placer.corners.copy_(torch.from_numpy(corners))
    placer.faces.copy_(faces)
    spread = 1 + float((faces[:, :256] @ faces.flip(0).mT).std((1, 2)).max())
    chance = _CHANCE_IN_VIDEO if layout.in_time else _CHANCE[sum(layout.snaps)]
    length = chance * spread / 74  # of a key; 74 is the spread of a byte of noise
    placer.gains[0] = gain = _power_of_two(length / 127)
    placer.keys.copy_((F.normalize(torch.randn(pool, NOISE)) * min(127, max(8, length / gain))).round())
    if layout.lattice:
        turns = (corners - layout.rim) @ np.array(layout.lattice).T
        placer.phases.copy_(torch.from_numpy(np.rint((turns - np.rint(turns)) * TURN)))
        reach = math.pi * min(1, _IN_STEP[sum(layout.snaps)] / pool) ** (1 / len(layout.lattice))
        placer.gains[1] = _power_of_two(1.4 * max(1, chance) * spread / (RADIUS**2 * (1 - math.cos(reach))))
    _balance(placer, shares, spread, chance)
    return placer


def _balance(placer: Placer, shares: Tensor, spread: float, chance: float) -> None:
    """Lower the bias of places, and of regions of the exemplar, that are chosen more than their share.

    Otherwise a few places that agree with anything would be stamped all over the texture.
    """
    layout, axes = placer.layout, len(placer.margin)
    box, endless = (range(round(_SIMULATED_CELLS ** (1 / axes))),) * axes, (None,) * axes
    near = torch.ones(len(shares), len(shares))
    radii = np.array(layout.half) / 2
    if any(layout.snaps):  # a region must hold all phases of the lattice, since only some may ever be needed
        radii = np.maximum(radii, np.abs(layout.lattice_vectors()).max(0))
    for corners, size, radius, wraps in zip(placer.corners.T, layout.size, radii.tolist(), layout.wraps):
        apart = (corners[:, None] - corners).abs_()
        near *= (1 - (torch.minimum(apart, size - apart) if wraps else apart) / radius).clamp_(min=0)
    near /= near.sum(1, keepdim=True)
    due, bias = near @ shares + 0.1, torch.zeros_like(placer.bias)
    most = 2 * chance * spread if any(layout.snaps) else math.inf
    units = np.eye(len(layout.lattice), dtype=int).tolist()
    for seed in range(_BALANCING_ROUNDS):
        drawn = torch.from_numpy(noise(seed, 0, box, NOISE * len(layout.grids), endless))
        # Each round looks elsewhere, so that all phases of a lattice come up.
        moved = tuple(range(seed * len(a), (seed + 1) * len(a)) for a in box)
        turns = (
            torch.from_numpy(phases(layout.lattice, units, moved, layout.patch, endless)) if units else None
        )
        pace = 0.6 * spread * (1 - seed / _BALANCING_ROUNDS)
        for i, chosen in enumerate(placer.choose(drawn, turns).values()):
            uses = torch.bincount(chosen.flatten(), minlength=len(shares)) * (len(shares) / chosen.numel())
            excess = ((near @ uses + 0.1) / due).log() + 0.3 * ((uses + 1) / (shares + 1)).log()
            bias[i] -= pace * excess * (1 if i else chance)  # only noise spreads the first grid's scores
        bias -= bias.mean(1, keepdim=True)
        # A lattice may keep some places out of step for good, and no bias must bring those in.
        placer.bias.copy_(bias.clamp(-2 * most, most).round())
