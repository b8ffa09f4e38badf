"""Lay the placed patches over each other. Training, the exported graph and its smaller levels all use this.

Each of four grids of patches gets a score at each pixel: the learned depth of the exemplar there, plus a
window that falls towards the patch's rim and the exemplar's edge. The best shows, mixed with any that come
close. A video has two such sets of grids, half a patch apart in time, which dissolve into each other.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Input
from cgcnn.train.collage.placer import NOISE, Placer
from cgcnn.train.collage.tables import Sampling
from cgcnn.train.nets.layers import reshape, take

_AGE_WEIGHT = 30  # in units of score: how firmly time, against depth, decides when a sharp dissolve turns


class Stores(NamedTuple):
    """What the patches are cut from, with a row for each run of samples, and how they join."""

    pixels: Tensor
    depth: Tensor
    tint: Tensor
    """Broad changes of colour, which are missing from the pixels, and are mixed over the whole patch."""
    softness: Tensor
    """A grid shows where its score is within this of the best."""
    dissolve: Tensor
    """A video's lift and sharpness, which the generator explains."""
    level: Tensor
    """What to add to the pixels so that their mean, about which that contrast is raised, is 0."""


def _total(terms: Sequence[Tensor]) -> Tensor:
    return reduce(torch.add, terms)


class Compositor(nn.Module):
    spread: Tensor
    """Repeats a few neighbouring weights for their pixels and channels, faster than broadcasting would."""
    repeat: Tensor
    """The same, which an export leaves as it is while it scales `spread`."""
    down: Tensor
    across: Tensor

    def __init__(self, sampling: Sampling, channels: int) -> None:
        super().__init__()
        self.sampling, self._layout, self._axes = sampling, sampling.layout, len(sampling.block)
        self._group = min(16 if channels <= 4 else 8, sampling.block[-1]) // sampling.shared
        repeat = np.eye(self._group).repeat(sampling.shared * channels, 1)
        tables = sampling.tables() | {
            "spread": repeat,
            "repeat": repeat,
            "down": sampling.tent(self._axes - 2).T,
            "across": np.kron(sampling.tent(self._axes - 1), np.eye(channels)),
        }
        for name, values in tables.items():
            kind = np.int32 if values.dtype.kind == "i" else np.float32
            self.register_buffer(name, torch.from_numpy(np.ascontiguousarray(values, kind)), persistent=False)

    def inputs(self, placer: Placer) -> tuple[Input, ...]:
        """The inputs of a graph that draws with this compositor."""
        layout = self._layout
        stride = tuple(n // step for n, step in zip(layout.patch, self.sampling.steps))
        units = tuple(map(tuple, np.eye(len(layout.lattice), dtype=int).tolist()))
        return (
            Input("noise", stride, placer.margin, NOISE * len(layout.grids)),
            Input("position", self.sampling.block, ((0, 0),) * self._axes, 2 * self._axes, "position"),
            *([Input("phases", stride, placer.margin, len(units), "phases", units)] if units else []),
        )

    def forward(self, corners: Sequence[Tensor], position: Tensor, stores: Stores) -> Tensor:
        """Draw the placer's corners, as (*blocks, *a block's other axes, the values of one of its rows)."""
        axes, grids, keep = self._axes, self._layout.grids, (0,) * (2 * self._axes - 1)
        lines = [self._line(position[..., channel], channel % axes) for channel in range(2 * axes)]
        cells, offsets = lines[:axes], lines[axes:]
        starts = [self._starts(own, grid, cells, offsets) for own, grid in zip(corners, grids)]
        tint = _total([self._tint(stores.tint, own, grid, offsets) for own, grid in zip(starts, grids)])
        # The rows of a block that share their weights get an axis of their own. A video's frames give up
        # theirs for it, since OpenVINO broadcasts wrongly over seven axes.
        *lines_shape, _ = self.sampling.block
        groups = (*keep[:axes], math.prod(lines_shape) // self.sampling.shared)
        rows = (*groups, self.sampling.shared, -1)
        mixed = reshape(self.down @ (reshape(tint, (*keep, -1)) @ self.across), rows)
        weights, bests = [], []
        for first in range(0, len(grids), 4):
            scores = [self._score(stores.depth, i, starts[i], offsets) for i in range(first, first + 4)]
            bests.append(reduce(torch.maximum, scores))
            least = bests[-1] - stores.softness
            above = [(score - least).relu() for score in scores]
            share = _total(above).reciprocal()
            weights += [x * share for x in above]

        def spread(weight: Tensor, matrix: Tensor) -> Tensor:
            return reshape(reshape(weight, (*keep, -1, self._group)) @ matrix, (*groups, 1, -1))

        if self._layout.in_time:
            weights = self._dissolved(weights, bests[0] - bests[1], offsets[0], stores.dissolve)
            levels = torch.cat([stores.level] * (self._group * self.sampling.shared))
            mixed = mixed + spread(_total(weights), self.repeat * levels)
        for weight, own in zip(weights, starts):
            pixels = take(stores.pixels, self._rows(own, "rows", "runs")).float()
            mixed = mixed + spread(weight, self.spread) * reshape(pixels, rows)
        return reshape(mixed, (*keep[:axes], *lines_shape, -1))

    def joined(self, x: Tensor, channels: int) -> Tensor:
        """Join blocks into one (*box, channels). A reshape can infer only one size, hence several."""
        if not self._layout.in_time:
            return reshape(reshape(reshape(x.transpose(1, 2), (0, 0, -1)), (-1, 1, 0)), (0, -1, channels))
        x = reshape(reshape(x.permute(0, 3, 1, 4, 2, 5), (0, 0, 0, 0, -1)), (0, 0, -1, 1, 0))
        return reshape(reshape(x, (-1, 1, 0, 1, 0)), (0, 0, 0, -1, channels))[:, 0]

    def _line(self, x: Tensor, axis: int) -> Tensor:
        """One line along an axis of something that varies along no other."""
        index: list[int | slice] = [slice(None) if a == axis else 0 for a in range(self._axes)]
        return x[tuple(index)]

    def _by_block(self, name: str, offsets: Sequence[Tensor], *axes: int) -> Tensor:
        """A table's entries for the place of each block within its cell, along these axes."""
        x = self.get_buffer(name)
        for axis in axes:
            x = take(x, offsets[axis], axis)
        return x

    def _starts(
        self, corners: Tensor, grid: Sequence[int], cells: Sequence[Tensor], offsets: Sequence[Tensor]
    ) -> list[Tensor]:
        """For each axis, where in its tables each block of this grid starts."""
        for axis, bit in enumerate(grid):
            corners = take(
                corners, cells[axis] + take(self.get_buffer(f"later{axis}_{bit}"), offsets[axis]), axis
            )
        shape = (*[0] * (self._axes - 1), -1, *[1] * self._axes)
        return [
            reshape(corners[..., axis], shape) + self._by_block(f"inside{axis}_{bit}", offsets, axis)
            for axis, bit in enumerate(grid)
        ]

    def _along(self, table: str, steps: str, starts: Sequence[Tensor], axis: int) -> Tensor:
        return take(self.get_buffer(f"{table}{axis}"), starts[axis] + self.get_buffer(f"{steps}{axis}"))

    def _rows(self, starts: Sequence[Tensor], table: str, steps: str) -> Tensor:
        return _total([self._along(table, steps, starts, axis) for axis in range(self._axes)])

    def _score(
        self, depth: Tensor, number: int, starts: Sequence[Tensor], offsets: Sequence[Tensor]
    ) -> Tensor:
        """The score of the grid with that number: its depth, and a window along each axis of space."""
        depths = take(depth, self._rows(starts, "depth_rows", "depth_runs")).float()
        score, time = reshape(depths, (*[0] * (2 * self._axes - 1), -1)), range(self._layout.in_time)
        for axis in range(len(time), self._axes):
            window = self._by_block(f"window{axis}_{number}", offsets, *time, axis)
            if not self._layout.wraps[axis]:
                window = window + self._along("edge", "weighed", starts, axis)
            score = score + window
        return score

    def _tint(
        self, tint: Tensor, starts: Sequence[Tensor], grid: Sequence[int], offsets: Sequence[Tensor]
    ) -> Tensor:
        """This grid's part of the tint, at the knots of each block."""
        shares = [self._by_block(f"share{axis}_{bit}", offsets, axis) for axis, bit in enumerate(grid)]
        return take(tint, self._rows(starts, "tint_rows", "knots")) * reduce(torch.mul, shares)[..., None]

    def _dissolved(
        self, weights: list[Tensor], lead: Tensor, offsets: Tensor, dissolve: Tensor
    ) -> list[Tensor]:
        """Weigh a video's two sets of grids by the time, and by the first one's `lead` in score.

        The weights turn at a steady pace, and are scaled to keep the contrast, so that nothing pulses.
        """
        lift, sharpness = dissolve[0], dissolve[1]
        first, second = (take(self.get_buffer(f"share0_{bit}").sqrt(), offsets) for bit in (0, 1))
        tilt = ((lead + _AGE_WEIGHT * (first / second).log()) * sharpness).clamp(-4, 4).exp()
        heights = first * tilt, second / tilt
        weights = [weight * heights[i // 4] for i, weight in enumerate(weights)]
        total, power = heights[0] + heights[1], _total([weight * weight for weight in weights]).sqrt()
        share = (total + (power - total) * lift).reciprocal()
        return [weight * share for weight in weights]
