"""Two measures that the scores of all media use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[Any]
_DIRECTIONS, _MOST_ROWS = 128, 200_000


def sliced_distance(sample: Array, exemplar: Array) -> float:
    """The sliced Wasserstein distance of two sets of rows, in standard deviations of the exemplar."""
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((exemplar.shape[1], _DIRECTIONS), np.float32)
    levels = np.arange(1, 201) / 201

    def profile(rows: Array) -> tuple[Array, Array]:
        rows = rows[rng.integers(len(rows), size=_MOST_ROWS)] if len(rows) > _MOST_ROWS else rows
        shadows = np.sort(directions.T @ rows.T)
        return shadows[:, (levels * len(rows)).astype(int)], shadows.std(1)

    (ours, _), (theirs, deviation) = profile(sample), profile(exemplar)
    return float(np.mean(np.abs(ours - theirs) / (deviation[:, None] + 1e-6)))


def strongest_echo(x: Array, nearest: float) -> float:
    """The largest autocorrelation at a shift between `nearest` and half the size. Plain tiling gives 1."""
    x = (x - x.mean()) / (x.std() + 1e-9)
    padded = [fft.next_fast_len(2 * n) for n in x.shape]
    sums = fft.irfftn(np.abs(fft.rfftn(x, padded)) ** 2, padded)
    shifts = np.ix_(*(np.arange(-(n // 2), n // 2 + 1) for n in x.shape))
    correlation = sums[shifts]
    for shift, n in zip(shifts, x.shape):
        correlation = correlation / (n - np.abs(shift))
    return float(correlation[sum(shift**2 for shift in shifts) >= nearest**2].max())
