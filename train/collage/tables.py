"""The constant tables with which the compositor finds its pixels, and weighs them by their place in a patch.

An output box is cut into blocks, each of which lies in one patch of each grid. The compositor's tensors are
(*blocks, *the axes within a block), and each table here is shaped to broadcast against those.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.train.collage.layout import Layout
from cgcnn.train.collage.placer import Placer

Array = NDArray[Any]
DEPTH_RANGE = 255
"""Depths run from 0 to this, and all scores are in their units."""
WINDOW = (0.35 * DEPTH_RANGE, 0.025 * DEPTH_RANGE)
"""The weights of the two terms of `window`. A model records them, for the export of a shader."""
EDGE = (1.5 * DEPTH_RANGE, 0.25)
"""The penalty at an edge, and the half patches within which it fades. A model records these too."""
_FARTHEST_CARRIED = 0.1  # of a patch: how far a join may follow a video's drift each way


def window(inside: Array) -> Array:
    """The score at that share of the way across a patch. At the rim no depth can make up for it."""
    height = np.sin(np.pi * inside).clip(1e-3)
    return np.asarray(WINDOW[0] * np.log(height) + WINDOW[1] * (1 - 1 / height))


def edge_penalty(distance: Array) -> Array:
    """The score that many half patches inside an edge of what is stored. It keeps the edge from showing."""
    return -np.where(distance < 0, 20 * DEPTH_RANGE, EDGE[0] * (1 - distance / EDGE[1]).clip(0) ** 3)


@dataclass(frozen=True)
class Sampling:
    """How finely a compositor draws, and how its stores are laid out, in the exemplar's pixels."""

    layout: Layout
    pixel: int = 1
    """The side of an output pixel."""
    stride: int = 1
    """The distance between the samples in the store of pixels."""
    run: int = 1
    """The samples in each row of that store."""
    largest_block: int = 64
    shared: int = 1
    """The side of the square of pixels that shares one set of weights. Depths are that much sparser."""

    @property
    def steps(self) -> tuple[int, ...]:
        """The distance between output samples along each axis."""
        return (1,) * self.layout.in_time + (self.pixel,) * 2

    @property
    def block(self) -> tuple[int, ...]:
        spatial = (min(self.largest_block, n // self.pixel) for n in self.layout.half[-2:])
        return (*(3,) * self.layout.in_time, *spatial)

    @property
    def depth_run(self) -> int:
        return max(1, self.run // self.shared)

    def knots(self, axis: int) -> Array:
        """Where in a block the tint is looked up. It is interpolated between these."""
        if axis < self.layout.in_time:
            return np.arange(self.block[axis])
        span = self.block[axis] * self.pixel
        return np.arange(0, span + 1, min(span, max(self.pixel, min(self.layout.half[-2:]) // 4)))

    def lookup(self, axis: int, at: Array, stride: int, run: int) -> Array:
        """What each coordinate along an axis adds to the number of a store's row."""
        layout = self.layout
        strides = (1,) * layout.in_time + (stride,) * 2
        counts = [-(-n // step) for n, step in zip(layout.size, strides)]
        wraps, step = layout.wraps[axis], strides[axis]
        nearest = ((at % layout.size[axis] if wraps else at) + step // 2) // step
        nearest = nearest % counts[axis] if wraps else nearest.clip(0, counts[axis] - 1)
        counts[-1] = -(-counts[-1] // run)
        return np.asarray(
            nearest // run if axis == len(counts) - 1 else nearest * np.prod(counts[axis + 1 :])
        )

    def tables(self) -> dict[str, Array]:
        """Each is named by what it holds, its axis and, where it matters, whether the grid is shifted."""
        layout, axes = self.layout, len(self.block)
        tables: dict[str, Array] = {}
        least, most = Placer.corner_range(layout)
        at = np.arange(least, most + max(layout.patch) + 1)

        def along(values: Array, axis: int) -> Array:
            """Shape (blocks, within) or (within,) to vary along one axis."""
            shape = [1] * 2 * axes
            shape[axis], shape[axes + axis] = np.atleast_2d(values).shape
            return values.reshape(shape)

        for axis, (size, patch, block, step) in enumerate(
            zip(layout.size, layout.patch, self.block, self.steps)
        ):
            within, knots, last = np.arange(block) * step, self.knots(axis), axis == axes - 1
            shared = self.shared if axis >= layout.in_time else 1
            weighed, middle = within[::shared], shared * step / 2
            tables |= {
                f"rows{axis}": self.lookup(axis, at, self.stride, self.run),
                f"depth_rows{axis}": self.lookup(axis, at, self.stride * self.shared, self.depth_run),
                f"tint_rows{axis}": self.lookup(axis, at, layout.tint_stride, 1),
                f"edge{axis}": edge_penalty(np.minimum(at + middle, size - at - middle) / (patch / 2)),
                f"weighed{axis}": along(weighed, axis),
                f"runs{axis}": along(within[:: self.run if last else 1], axis),
                f"depth_runs{axis}": along(weighed[:: self.depth_run if last else 1], axis),
                f"knots{axis}": along(knots, axis),
            }
            for bit in (0, 1):
                later, inside = np.divmod(np.arange(0, patch, block * step) + bit * patch // 2, patch)
                centres = along((inside[:, None] + weighed + middle) / patch, axis)
                at_knots = (
                    centres if axis < layout.in_time else along((inside[:, None] + knots) / patch, axis)
                )
                tables |= {
                    f"later{axis}_{bit}": later,
                    f"inside{axis}_{bit}": along(inside[:, None] - least, axis),
                    f"share{axis}_{bit}": np.sin(np.pi * at_knots) ** 2,
                    f"centres{axis}_{bit}": centres,
                }
        for number, grid in enumerate(layout.grids):
            for axis in range(layout.in_time, axes):
                centres = tables[f"centres{axis}_{grid[axis]}"]
                if layout.in_time:  # the joins travel with the detail, as far as the patch allows
                    travel = layout.drift[axis - 1] * layout.patch[0] / layout.patch[axis]
                    travel = np.clip(travel, -2 * _FARTHEST_CARRIED, 2 * _FARTHEST_CARRIED)
                    age = tables[f"centres0_{grid[0]}"] - 0.5
                    centres = centres - age * travel * 2**0.5 * np.sin(np.pi * centres)
                tables[f"window{axis}_{number}"] = window(centres)
        return tables

    def tent(self, axis: int) -> Array:
        """The weights (knots, pixels) that interpolate between a block's knots."""
        knots = self.knots(axis)
        centres = (np.arange(self.block[axis]) + 0.5) * self.pixel
        return np.asarray((1 - np.abs(centres - knots[:, None]) / knots[1]).clip(0))
