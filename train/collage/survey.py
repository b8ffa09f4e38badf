"""Choose a collage's layout from its exemplar: whether it tiles, how large its features are, its lattice."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor

from cgcnn.train.collage.filters import box_means, smoothed
from cgcnn.train.collage.layout import Layout
from cgcnn.train.collage.periods import autocorrelation, find_periods
from cgcnn.train.collage.straighten import find_shifts, without_trend
from cgcnn.train.exemplars.pixels import Mask, Pixels
from cgcnn.train.visual.drift import find_drift

_SURVEYED_SIDE = 512
_SMALLEST_HALF, _LARGEST_HALF = 16, 512  # of a patch; a tile of 1024 pixels must hold a whole one
_DURATIONS = (12, 24, 48)  # of a patch, in frames: the usual lengths of loops are multiples of these
_LEAST_FREE = 0.15  # the share of all places that a mask must leave


def edges_join(values: NDArray[np.float32], axis: int) -> bool:
    """Tell whether the last line across an axis leads into the first about as well as other neighbours do."""
    size, rng = values.shape[axis], np.random.default_rng(0)

    def gaps(first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.array(
            [np.abs(values.take(a, axis) - values.take(b, axis)).mean() for a, b in zip(first, second)]
        )

    some, beside = rng.integers(size, size=32), np.array([-4, -3, -2, 0, 1, 2])
    far = np.quantile(gaps(some, (some + rng.integers(size // 4, size * 3 // 4, len(some))) % size), 0.3)
    near, (seam,) = np.sort(gaps(beside, beside + 1))[-2], gaps(np.array([-1]), np.array([0]))
    return bool(seam <= near + 0.35 * max(far - near, 0.1 * near))


def _feature_sizes(image: Tensor, wraps: Sequence[bool]) -> list[int]:
    """Along each axis, the distance over which colours stay alike, apart from fine grain and uneven light."""
    detail = image - smoothed(image, min(image.shape[1:]) / 8, wraps)
    correlation = autocorrelation(detail.numpy(), wraps)
    y, x = (n // 2 for n in correlation.shape)
    return [
        int(np.argmax(line < 0.15 * line[2])) or len(line)
        for line in (correlation[y:, x], correlation[y, x:])
    ]


def _half_patch(size: int, wanted: float) -> int:
    """A power of two. Smaller patches cut through things, and larger ones leave too few to choose from."""
    most = min(_LARGEST_HALF, 2 ** math.floor(math.log2(size / 3.4)))
    return int(max(_SMALLEST_HALF, min(most, 2 ** round(math.log2(max(64, size / 8, wanted))))))


def _within_mask(halves: list[int], excluded: Mask) -> list[int]:
    """Halve the patches until enough of them avoid what is excluded."""
    while min(halves) > _SMALLEST_HALF:
        blocked = ndimage.maximum_filter(
            excluded, [round(1.15 * n) for n in halves], mode="constant", cval=True
        )
        if 1 - blocked.mean() >= _LEAST_FREE:
            return halves
        halves = [n // 2 for n in halves]
    return [_SMALLEST_HALF] * 2


def _levelled(lattice: NDArray[np.float64]) -> NDArray[np.float64]:
    """Make a running bond's courses exactly level if they nearly are, or a long wall's would climb."""
    if len(lattice) == 1:
        return lattice
    first, second = np.linalg.inv(lattice).T
    for sign in (1, -1):
        step = first + sign * second
        slope = np.where(np.abs(step) < 0.006 * np.linalg.norm(step), step, 0)
        first, second = first - slope / 2, second - sign * slope / 2
    return np.asarray(np.linalg.inv(np.array([first, second]).T))


def _lattice(
    image: Tensor, small: Tensor, wraps: tuple[bool, ...], period: tuple[float, float] | None
) -> tuple[NDArray[np.float64], tuple[bool, ...], tuple[bool, ...]]:
    """Return the frequencies, the axes across whose edges they go on, and the axes to snap on."""
    size = image.shape[1:]
    if period is None:
        lattice = find_periods(small, wraps) / round(size[0] / small.shape[1])
    else:
        lattice = np.array([unit / n for unit, n in zip(np.eye(2), period[::-1]) if n]).reshape(-1, 2)
    if not len(lattice):
        return lattice, wraps, (False, False)
    # A lattice goes on across an edge only if the image holds a whole number of its periods.
    cycles = lattice * size
    wraps = tuple(bool(a and b) for a, b in zip(wraps, np.abs(cycles - np.rint(cycles)).max(0) < 0.2))
    lattice = np.where(wraps, np.rint(cycles), cycles) / size
    shifts, thin = find_shifts(image, lattice, wraps)
    if period is None:
        cycles = _levelled(without_trend(lattice, shifts, size)) * size
        lattice = np.where(np.logical_or(wraps, np.abs(cycles) < 0.04), np.rint(cycles), cycles) / size
    return lattice, wraps, tuple(thin and bool(column.any()) for column in lattice.T)


def survey(exemplar: Pixels, values: Tensor) -> Layout:
    """`values` is the exemplar as (channels, *axes), with what is excluded already covered."""
    extent, video = tuple(values.shape[1:]), exemplar.medium == "video"
    image = values[:, extent[0] // 2] if video else values
    wraps = tuple(edges_join(image.numpy(), axis) for axis in (1, 2))
    shrink = max(1, round(math.sqrt(image[0].numel()) / _SURVEYED_SIDE))
    small = box_means(image, shrink, shrink, wraps)
    lattice, wraps, snaps = _lattice(image, small, wraps, (0, 0) if video else exemplar.period)
    periods = np.abs(np.linalg.pinv(lattice)).max(1, initial=0)
    features = _feature_sizes(small, wraps)
    halves = [_half_patch(n, p or 4 * shrink * f) for n, f, p in zip(extent[-2:], features, periods)]
    halves = [min(half, 2 * min(halves)) for half in halves]
    if video:  # its patches also differ by their time, so a small video can spare larger ones
        halves = [max(half, 64) if n >= 128 else half for half, n in zip(halves, extent[-2:])]
    if exemplar.excluded is not None:
        halves = _within_mask(halves, exemplar.excluded)
    run = min(32, halves[1] // (4 if video and extent[-1] >= 256 else 8))
    if across := np.abs(lattice[:, 1]).max(initial=0):
        run = 1 if snaps[1] else min(run, 2 ** max(0, math.floor(math.log2(1 / across / 32))))
    run, patch = math.gcd(run, extent[-1]) if wraps[1] else run, tuple(2 * n for n in halves)
    if not video:
        return Layout(extent, patch, wraps, run, tuple((float(y), float(x)) for y, x in lattice), snaps)
    frames = max(n for n in _DURATIONS if n == _DURATIONS[0] or 1.3 * n <= extent[0])
    grey = box_means(values[:, :24].mean(0), shrink, shrink, wraps).numpy()
    drift = tuple(float(shrink * n) for n in find_drift(grey, 4) or (0, 0))
    loops = edges_join(values[..., ::4, ::4].numpy(), 1) and extent[0] >= 24
    return Layout(extent, (frames, *patch), (loops, *wraps), run, drift=drift)
