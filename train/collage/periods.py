"""Find the lattice of bricks, tiles, planks or a weave: the shifts that carry its edges onto themselves.

This works on the autocorrelation of edges. Thin joints hold little of an image's variance, so the peaks of
its spectrum, which guide the noise generator, miss them.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import fft, ndimage
from torch import Tensor

from cgcnn.train.collage.filters import smoothed

Array = NDArray[np.float64]
_SHORTEST = 6  # pixels: matching alone keeps a finer pattern in step
_DISTINCT = {1: 0.08, 2: 0.17}
"""The least correlation that counts as a repeat, of rows and of a grid. Chance gives rows less."""
_FEWEST_CELLS = {1: 2.8, 2: 5.5}  # on fewer, the patches would have no choice but to tile the exemplar


def autocorrelation(x: NDArray[np.floating], wraps: Sequence[bool]) -> Array:
    """Correlate (channels, y, x) with itself, at shifts of up to half its size. Zero is in the middle."""
    size = x.shape[1:]
    padded = [n if wrap else fft.next_fast_len(n + n // 2 + 1) for n, wrap in zip(size, wraps)]
    x = x - x.mean((1, 2), keepdims=True)
    sums = fft.irfft2((np.abs(fft.rfft2(x, padded)) ** 2).sum(0), padded)
    shifts = [np.arange(-(n // 2), n // 2 + 1) for n in size]
    overlap = np.outer(*(1 - np.abs(s) / n * (not wrap) for s, n, wrap in zip(shifts, size, wraps)))
    return np.asarray(sums[np.ix_(*shifts)] / overlap / (sums[0, 0] + 1e-30))


def _edge_correlation(image: Tensor, wraps: Sequence[bool], axis: int, reach: float) -> Array:
    """The autocorrelation of the changes along an axis, over about `reach` pixels.

    Their strength forgives joints that are dark here and light there. Their sign tells the two halves of
    a check apart.
    """
    slope = torch.gradient(smoothed(image, reach, wraps), dim=1 + axis)[0]
    slope = slope / slope.std((1, 2), keepdim=True).clamp(min=slope.std() / 2 + 1e-9)
    slope = slope.clamp(-3, 3)  # or a few knots outweigh the joints
    strength = slope.square().sum(0, keepdim=True).sqrt()
    strength = smoothed(strength, reach, wraps) - smoothed(strength, 6 * reach, wraps)
    return (autocorrelation(slope.numpy(), wraps) + autocorrelation(strength.numpy(), wraps)) / 2


def _peak_near(correlation: Array, shift: Array, radius: int) -> tuple[Array, float]:
    """The highest point within `radius` of a shift, to a fraction of a pixel, and its height."""
    centre = np.array(correlation.shape) // 2
    low = np.maximum(np.rint(shift).astype(int) + centre - radius, 0)
    part = correlation[tuple(slice(n, n + 2 * radius + 1) for n in low)]
    top = np.array(np.unravel_index(part.argmax(), part.shape)) + low
    exact = top.astype(float)
    for axis, step in enumerate(np.eye(len(top), dtype=int)):
        if 0 < top[axis] < correlation.shape[axis] - 1:
            before, here, after = (correlation[tuple(top + way * step)] for way in (-1, 0, 1))
            exact[axis] += np.clip((after - before) / max(2 * (2 * here - before - after), 1e-9), -0.5, 0.5)
    return exact - centre, float(correlation[tuple(top)])


def _refined(correlation: Array, vectors: Array, radius: int) -> tuple[Array, float]:
    """Fit lattice vectors to the peaks at their sums, the nearest first. Also returns the peaks' height."""
    limit, height = np.array(correlation.shape) // 2, 0.0
    for most in (1, 2, 4, 8):
        sums = np.array([n for n in itertools.product(range(-most, most + 1), repeat=len(vectors)) if any(n)])
        sums = sums[(np.abs(sums @ vectors) <= limit + 1).all(1)]
        if np.linalg.matrix_rank(sums) < len(vectors):
            return vectors, 0.0
        found = [_peak_near(correlation, shift, radius) for shift in sums @ vectors]
        peaks, heights = np.array([peak for peak, _ in found]), np.array([height for _, height in found])
        weights = heights.clip(0.01)[:, None]
        vectors = np.linalg.lstsq(sums * weights, peaks * weights, rcond=None)[0]
        if most <= 2:
            height = float(np.quantile(heights, 0.3))
    return vectors, height


def _best_lattice(correlation: Array, reach: float) -> tuple[Array, float]:
    """The finest lattice, with as many vectors as the array has axes, whose peaks are about the highest."""
    axes, radius = correlation.ndim, round(1.5 * reach)
    tops = correlation == ndimage.maximum_filter(correlation, 4 * radius + 1)
    shifts = np.argwhere(tops & (correlation > _DISTINCT[axes]))
    heights, shifts = correlation[tuple(shifts.T)], shifts - np.array(correlation.shape) // 2
    kept = [
        i for i, s in enumerate(shifts) if tuple(s) > (0,) * axes and np.linalg.norm(s) >= _SHORTEST * reach
    ]
    kept = [i for i in kept if heights[i] > heights[kept].max() / 2]
    nearest = sorted(shifts[kept].astype(float), key=lambda s: float(s @ s))[:8]
    largest = correlation.size / _FEWEST_CELLS[axes]
    trials = [
        _refined(correlation, np.array(vectors), radius)
        for vectors in itertools.combinations(nearest, axes)
        if np.linalg.norm(vectors, axis=1).prod() / 2 < abs(np.linalg.det(vectors)) < largest
    ]
    best = max((height for _, height in trials), default=0)
    good = [trial for trial in trials if trial[1] >= max(_DISTINCT[axes], 0.7 * best)]
    return min(
        good, key=lambda t: round(np.log(abs(np.linalg.det(t[0]))) * 4), default=(np.zeros((0, axes)), 0.0)
    )


def _rows(correlation: Array, reach: float) -> tuple[Array, float]:
    """The frequency (y, x) of lines that run across the whole width, level or nearly so."""
    height, width = correlation.shape
    across = np.arange(width // 8, width // 2 + 1)
    down = np.arange(height)[:, None]

    def profile(slope: float, rows: NDArray[np.int64]) -> Array:
        at = np.broadcast_arrays(rows + slope * across, width // 2 + across)
        return np.asarray(ndimage.map_coordinates(correlation, at, order=1).mean(1))

    slopes = sorted(np.arange(-0.3, 0.3, 0.5 / width), key=abs)
    slope = max(slopes, key=lambda s: float(profile(s, down[height // 2, None])[0]))
    along = profile(slope, down)
    period, strength = _best_lattice((along + along[::-1]) / 2, reach)
    return np.array([[1, -slope]]) / period if len(period) else np.zeros((0, 2)), strength


def find_periods(image: Tensor, wraps: Sequence[bool]) -> Array:
    """The frequencies (count, 2) of an image (channels, y, x): two for a grid, one for rows, or none."""
    grids, rows = [], []
    for reach in (1.0, 2.0, 4.0):
        level, upright = (_edge_correlation(image, wraps, axis, reach) for axis in (0, 1))
        vectors, strength = _best_lattice(np.minimum(level, upright), reach)
        grids.append((np.linalg.pinv(vectors).T, strength))
        turned, strength = _rows(upright.T, reach)
        rows += [_rows(level, reach), (turned[:, ::-1], strength)]
    grid, row = (max(found, key=lambda pair: pair[1]) for found in (grids, rows))
    return np.asarray(grid[0] if grid[1] > 0.3 * row[1] else row[0], np.float64)
