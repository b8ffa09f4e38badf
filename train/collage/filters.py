"""Smoothing and shrinking of (..., y, x) tensors, which go on across the edges of an exemplar that tiles."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor


def indices(at: Tensor, size: int, wraps: bool) -> Tensor:
    """Coordinates brought into an axis, by wrapping or by mirroring."""
    if wraps:
        return at % size
    at = at % (2 * size)
    return torch.minimum(at, 2 * size - 1 - at)


def padded(x: Tensor, before: int, after: int, wraps: Sequence[bool]) -> Tensor:
    for dim, wrap in zip((-2, -1), wraps[-2:]):
        at = torch.arange(-before, x.shape[dim] + after, device=x.device)
        x = x.index_select(dim, indices(at, x.shape[dim], wrap))
    return x


def smoothed(x: Tensor, sigma: float | Sequence[float], wraps: Sequence[bool]) -> Tensor:
    """A Gaussian blur, as one matrix product along each axis. `sigma` may be one for each."""
    sigmas = sigma if isinstance(sigma, Sequence) else (sigma, sigma)
    for width, wrap in zip(reversed(sigmas), reversed(wraps[-2:])):
        size, reach = x.shape[-1], int(3 * width) + 1
        offsets = torch.arange(-reach, reach + 1, device=x.device)
        taps = (-0.5 * (offsets / max(width, 0.1)) ** 2).softmax(0)
        at = indices(torch.arange(size, device=x.device)[:, None] + offsets, size, wrap)
        matrix = torch.zeros(size, size, device=x.device).scatter_add_(1, at, taps.expand(size, -1))
        x = (x @ matrix.T).mT
    return x


def box_means(x: Tensor, side: int, stride: int, wraps: Sequence[bool]) -> Tensor:
    """The mean of the square of that side whose corner lies at each multiple of `stride`."""
    if side == 1:
        return x[..., ::stride, ::stride]
    flat = x.reshape(-1, *x.shape[-2:])
    if side == stride and not any(n % side for n in x.shape[-2:]):
        means = F.avg_pool2d(flat, side)
    else:
        means = F.avg_pool2d(padded(flat, 0, side - 1, wraps), side, stride)
    return means.reshape(*x.shape[:-2], *means.shape[-2:])


def enlarged(x: Tensor, factor: int, size: Sequence[int], wraps: Sequence[bool]) -> Tensor:
    """Linear interpolation, cut to that size."""
    if factor > 1:
        flat = padded(x.reshape(1, -1, *x.shape[-2:]), 1, 1, wraps)
        large = F.interpolate(flat, scale_factor=factor, mode="bilinear")[0, :, factor:, factor:]
        x = large.reshape(*x.shape[:-2], *large.shape[-2:])
    return x[..., : size[0], : size[1]]


def enlarged_along_edges(x: Tensor, guide: Tensor, factor: int, wraps: Sequence[bool]) -> Tensor:
    """Enlarge to the size of `guide`, and move steep changes onto its edges (He et al.'s guided filter)."""
    if factor == 1:
        return x
    small = box_means(guide, factor, factor, wraps)
    mean, own_mean = smoothed(small, 2, wraps), smoothed(x, 2, wraps)
    variance = (smoothed(small * small, 2, wraps) - mean * mean).clamp(min=0)
    slope = (smoothed(small * x, 2, wraps) - mean * own_mean) / (variance + 0.2 * variance.mean() + 1e-9)
    slope, base = (
        enlarged(smoothed(term, 1, wraps), factor, guide.shape[-2:], wraps)
        for term in (slope, own_mean - slope * mean)
    )
    return torch.addcmul(base, slope, guide)
