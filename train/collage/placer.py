"""Choose where each patch comes from: the place in a pool that agrees best with the patch's neighbours.

The grids are placed one after another, and a patch looks only at those of earlier grids that it overlaps.
So it depends on a few cells of noise, and any window can be made alone. Every score is a whole number below
2**24, which float32 holds exactly, so all back ends choose alike. ONNX gives a tie to the first place.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.export.marks import fp32_before
from cgcnn.runtime.geometry import Margin
from cgcnn.train.collage.layout import Layout
from cgcnn.train.nets.layers import take, trim

NOISE = 8
"""Bytes of noise for each patch."""
TURN = 4096
"""Phases are counted in this many parts of a turn."""
RADIUS = 255
"""The length of the vector that stands for a phase."""
Steps = tuple[int, ...]


def directions(axes: int) -> list[Steps]:
    """The steps to a patch's neighbours, in half patches. Direction i is opposite to direction -1 - i."""
    steps = itertools.product((-1, 0, 1), repeat=axes)
    return [step for step in steps if any(step[:-2]) != any(step[-2:])]


def _neighbours(grid: Steps) -> Iterator[tuple[int, Steps, Steps]]:
    """For each neighbour in an earlier grid: its direction, its grid, and its index less the patch's own."""
    for direction, step in enumerate(directions(len(grid))):
        other = tuple((bit + s) % 2 for bit, s in zip(grid, step))
        if other < grid:
            yield direction, other, tuple((s - a + b) // 2 for s, a, b in zip(step, grid, other))


def _shown(grid: Steps) -> Margin:
    """A shifted grid needs one more patch than there are cells to cover them."""
    return tuple((0, bit) for bit in grid)


def _margins(grids: Sequence[Steps]) -> dict[Steps, Margin]:
    """The patches that each grid must place beyond the box's own cells."""
    needed = {grid: np.array(_shown(grid)) for grid in grids}
    for grid in reversed(grids):
        for _, other, shift in _neighbours(grid):
            needed[other] = np.maximum(needed[other], needed[grid] + np.outer(shift, (-1, 1)))
    return {grid: tuple((int(a), int(b)) for a, b in margin) for grid, margin in needed.items()}


def _cut(x: Tensor, have: Margin, want: Margin, shift: Steps = (0, 0, 0)) -> Tensor:
    for dim, ((had_before, had_after), (before, after), n) in enumerate(zip(have, want, shift)):
        x = trim(x, dim, had_before - before + n, had_after - after - n)
    return x


def _wrapped(phases: Tensor) -> Tensor:
    """The same phases, from minus to plus half a turn."""
    return phases - (phases * (1 / TURN) + 0.5).floor() * TURN


def _limited(x: Tensor, least: int, most: int) -> Tensor:
    """Convert to indices within constant bounds, which a player can verify before it runs the graph."""
    bounds = [torch.tensor(n, dtype=torch.int32, device=x.device) for n in (least, most)]
    return torch.minimum(torch.maximum(x.int(), bounds[0]), bounds[1])


class Placer(nn.Module):
    """It learns nothing: `matching.py` fills its tables from the exemplar."""

    corners: Tensor
    """(pool, axes): where each place starts."""
    faces: Tensor
    """(directions, pool, rank): two places agree by the product of the vectors that face each other."""
    keys: Tensor
    """(pool, NOISE): what a patch's noise adds to each place's score."""
    bias: Tensor
    """(grids, pool): keeps any part of the exemplar from being used much more than another."""
    phases: Tensor
    """(pool, frequencies): the lattice's phase at each place."""
    gains: Tensor
    """The weights of the noise and of being in step with the lattice, as powers of two."""
    circle: Tensor
    """Whole-number cosines and sines, since each back end rounds its own differently."""

    def __init__(self, layout: Layout, pool: int, rank: int) -> None:
        super().__init__()
        self.layout, self._margins, axes = layout, _margins(layout.grids), len(layout.patch)
        self.margin: Margin = tuple(
            (int(before), int(after)) for before, after in np.max(list(self._margins.values()), 0)
        )
        """The margin of the inputs, from which each grid cuts its own."""
        self.register_buffer("corners", torch.zeros(pool, axes))
        self.register_buffer("faces", torch.zeros(len(directions(axes)), pool, rank, dtype=torch.int8))
        self.register_buffer("keys", torch.zeros(pool, NOISE, dtype=torch.int8))
        self.register_buffer("bias", torch.zeros(len(layout.grids), pool))
        self.register_buffer("phases", torch.zeros(pool, len(layout.lattice)))
        self.register_buffer("gains", torch.ones(2))
        angles = (torch.arange(256) + 0.5) * (2 * torch.pi / 256)
        self.register_buffer("circle", (RADIUS * torch.stack([angles.cos(), angles.sin()], 1)).round())

    def forward(self, noise: Tensor, phases: Tensor | None = None) -> list[Tensor]:
        """For each grid, the corners (*patches, axes) of the patches that reach into the box's cells."""
        layout, corners = self.layout, []
        for grid, chosen in self.choose(noise, phases).items():
            chosen = _cut(chosen, self._margins[grid], _shown(grid))
            corner = take(self.corners, chosen)
            if phases is not None and any(layout.snaps):
                corner = corner + self._snap(chosen, self._phases_of(phases, grid, _shown(grid)))
            corners.append(fp32_before(_limited(corner, *self.corner_range(layout))))
        return corners

    @staticmethod
    def corner_range(layout: Layout) -> tuple[int, int]:
        """The least and the most that a corner can be, on any axis."""
        return -max(layout.patch), max(layout.size) + max(layout.patch)

    def choose(self, noise: Tensor, phases: Tensor | None) -> dict[Steps, Tensor]:
        """For each grid, the place in the pool of each patch within its margins."""
        chosen: dict[Steps, Tensor] = {}
        noise = (noise.float() - 128) * self.gains[0]
        faces = [self.faces[i].float() for i in range(len(directions(len(self.margin))))]
        for i, (grid, own) in enumerate(self._margins.items()):
            queries = [_cut(noise, self.margin, own)[..., i * NOISE : (i + 1) * NOISE]]
            keys = [self.keys.float()]
            for direction, other, shift in _neighbours(grid):
                queries.append(
                    take(faces[-1 - direction], _cut(chosen[other], self._margins[other], own, shift))
                )
                keys.append(faces[direction])
            if phases is not None:
                queries += [x * self.gains[1] for x in self._on_circle(self._phases_of(phases, grid, own))]
                keys += self._on_circle(self.phases)
            scores = torch.cat(queries, -1) @ torch.cat(keys, 1).permute(1, 0) + self.bias[i]
            chosen[grid] = scores.argmax(len(grid))
        return chosen

    def _phases_of(self, phases: Tensor, grid: Steps, margin: Margin) -> Tensor:
        """The lattice's phase at the corner of each patch of a grid, from the input's at each cell."""
        back = np.dot(self.layout.lattice, np.multiply(grid, self.layout.half))
        shift = torch.tensor(np.rint(back * TURN).tolist(), device=phases.device)
        return _wrapped((_cut(phases, self.margin, margin).float() * (TURN / 2**16)).floor() - shift)

    def _on_circle(self, phases: Tensor) -> list[Tensor]:
        steps = _limited((phases * (256 / TURN) + 128).floor(), 0, 255)
        return [take(self.circle, steps[..., i]) for i in range(len(self.layout.lattice))]

    def _snap(self, chosen: Tensor, wanted: Tensor) -> Tensor:
        """The shift, in whole pixels, that brings a place exactly into step with the lattice."""
        behind = _wrapped(wanted - take(self.phases, chosen))
        vectors = np.rint(self.layout.lattice_vectors()) * self.layout.snaps / TURN
        first, *others = (
            behind[..., i : i + 1] * torch.tensor(vector.tolist(), device=behind.device)
            for i, vector in enumerate(vectors)
        )
        return sum(others, first + 0.5).floor()
