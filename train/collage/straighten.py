"""Measure how far an image strays from its lattice, and move its joints onto it.

Planks and courses of bricks are never quite equal. A thin joint runs on from one patch into the next only if
it lies at the same phase in both.
"""

from collections.abc import Sequence

import numpy as np
import torch
import torch.nn.functional as F
from numpy.typing import NDArray
from scipy import ndimage, signal
from torch import Tensor

from cgcnn.train.collage.filters import box_means, indices, smoothed

_MEASURED_SIDE, _CELL = 1024, 4
_THIN = 6  # the kurtosis of the mean cell above which its joints count as thin


def mean_cell(grey: Tensor, lattice: NDArray[np.float64]) -> Tensor:
    """The image with each pixel replaced by the mean of all that share its phase."""
    y, x = torch.arange(grey.shape[0])[:, None], torch.arange(grey.shape[1])
    bins = torch.zeros(grey.shape, dtype=torch.int64)
    for down, across in lattice:
        count = max(4, round(1 / np.hypot(down, across)))
        bins = bins * count + ((y * down + x * across) * count).round().long() % count
    sums, counts = torch.bincount(bins.flatten(), grey.flatten()), torch.bincount(bins.flatten())
    return (sums / counts.clamp(min=1)).float()[bins]


def moved(image: Tensor, shifts: Tensor, wraps: Sequence[bool]) -> Tensor:
    """Read (channels, y, x) at each pixel plus its shift. Shifts are rounded, so that nothing is blurred."""
    height, width = image.shape[1:]
    down, across = F.interpolate(shifts[None], (height, width), mode="bilinear")[0].round_().int()
    rows = indices(torch.arange(height, dtype=torch.int32)[:, None] + down, height, wraps[0])
    columns = indices(torch.arange(width, dtype=torch.int32) + across, width, wraps[1])
    flat = image.movedim(0, -1).flatten(0, 1).index_select(0, (rows * width + columns).flatten())
    return flat.view(height, width, -1).movedim(-1, 0)


def _courses(mean: Tensor, axis: int, period: float) -> Tensor | None:
    """If the joints across `axis` stop at each course, as between bricks, number each line's course."""
    profile, crossing = mean.mean(axis), mean.mean(1 - axis)
    if profile.var() < max(0.3 * mean.var(), 2.5 * crossing.var()):
        return None
    strength = ndimage.gaussian_filter1d((profile - profile.median()).abs().numpy(), period / 30)
    joints, _ = signal.find_peaks(strength, 0.6 * strength.max(), distance=period / 2)
    return torch.from_numpy(np.searchsorted(joints, (np.arange(len(profile) // _CELL) + 0.5) * _CELL))


def _shifts_along(
    axis: int, detail: Tensor, mean: Tensor, lattice: NDArray[np.float64], wraps: Sequence[bool]
) -> Tensor:
    """The shifts along one axis that fit the image best to its mean cell, one for each cell."""
    period = float(1 / np.linalg.norm(lattice, axis=1).max())
    courses = _courses(mean, axis, period) if len(lattice) == 2 else None
    if courses is not None:
        period = float(1 / np.abs(lattice[:, axis]).max())
    tried = torch.arange(-(reach := max(1, round(period / 8))), reach + 1)
    fits = torch.cat([F.avg_pool2d(detail * mean.roll(int(n), axis), _CELL) for n in tried])
    # Each joint is measured alone, but along its course, or along a good part of its length.
    along = fits.shape[2 - axis] / 10 if courses is None else 0
    sigmas = [period / 4 / _CELL if a == axis else along for a in (0, 1)]
    if courses is not None:
        alike = (courses[:, None] == courses).float()
        alike /= alike.sum(1, keepdim=True)
        fits = alike @ fits if axis else fits @ alike
    fits = smoothed(fits, sigmas, wraps)
    fits -= fits.mean(0)
    odds = (fits * (24 / fits.amax(0).mean().clamp(min=1e-9))).softmax(0)
    return smoothed((odds * tried[:, None, None]).sum(0), [n / 2 for n in sigmas], wraps)


def find_shifts(image: Tensor, lattice: NDArray[np.float64], wraps: Sequence[bool]) -> tuple[Tensor, bool]:
    """Return a coarse grid (2, y, x) of the pixels that the pattern is off, and if its joints are thin."""
    shrink = -(-max(image.shape[1:]) // _MEASURED_SIDE)
    lattice, small = lattice * shrink, box_means(image, shrink, shrink, wraps)
    period = float(1 / np.linalg.norm(lattice, axis=1).max())
    detail = smoothed(small, 0.7, wraps) - smoothed(small, period / 8, wraps)
    detail = (detail / detail.std((1, 2), keepdim=True).clamp(min=detail.std() / 4 + 1e-9)).clamp(-4, 4)
    detail = max(detail, key=lambda plane: float(mean_cell(plane, lattice).std()))[None]
    shifts = torch.zeros(2, *(n // _CELL for n in small.shape[1:]))
    for _ in range(3):
        mean = mean_cell(moved(detail, shifts, wraps)[0], lattice)
        for axis in np.flatnonzero(np.abs(lattice).max(0) > 0.3 * np.abs(lattice).max(1).min()).tolist():
            others = shifts * torch.tensor([a != axis for a in (0, 1)])[:, None, None]
            shifts[axis] = _shifts_along(axis, moved(detail, others, wraps), mean, lattice, wraps)
    return shifts * shrink, float((mean**4).mean() / (mean.var() ** 2 + 1e-20)) > _THIN


def without_trend(lattice: NDArray[np.float64], shifts: Tensor, size: Sequence[int]) -> NDArray[np.float64]:
    """Correct the frequencies by the part of the shifts that grows steadily across the image."""
    axes = [(np.arange(cells) + 0.5) * n / cells for cells, n in zip(shifts.shape[1:], size)]
    places = np.stack([*np.meshgrid(*axes, indexing="ij"), np.ones(shifts.shape[1:])], -1).reshape(-1, 3)
    slopes = np.linalg.lstsq(places, shifts.flatten(1).T.numpy(), rcond=None)[0][:2]
    return np.asarray(lattice @ np.linalg.inv(np.eye(2) + slopes.T))
