"""Keep a periodic texture as varied as its exemplar.

Periodic inputs alone can explain every statistic that D sees. G would then ignore its noise, and draw one
cell of the lattice over and over.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

_REACHES = (1, 3, 9)
_WEIGHT, _SHARE = 3, 0.93  # of the term, and of the exemplar's spread that is enough
_NEAREST = 1 / 8  # of the exemplar's shorter side: nearer places are alike for other reasons than the lattice


def _bands(x: Tensor) -> list[Tensor]:
    """Split (batch, channels, y, x) into fine, middle and coarse detail. Each band loses a margin."""
    bands = []
    for n in _REACHES:
        rows = x[..., : -2 * n, :] + x[..., n:-n, :] + x[..., 2 * n :, :]
        blurred = (rows[..., : -2 * n] + rows[..., n:-n] + rows[..., 2 * n :]) / 9
        bands.append(x[..., n:-n, n:-n] - blurred)
        x = blurred
    return bands


def _spread(a: Tensor, b: Tensor) -> Tensor:
    """How much two bands differ. Squares, in place of absolute values, would let G differ by rare bursts."""
    return (a - b).abs().sum() / ((a.abs() + b.abs()).sum() + 1e-6)


def _best_shift(band: Tensor) -> tuple[int, int]:
    """Return the far shift (y, x) under which a band is most like itself."""
    height, width = band.shape[2:]
    size = 2 * height, 2 * width
    sums, overlap = (
        torch.fft.irfft2(torch.fft.rfft2(x, size).abs().square().sum((0, 1)), size)
        for x in (band, torch.ones_like(band[:, :1]))
    )
    down, across = (torch.fft.fftfreq(n, 1 / n) for n in size)
    far = torch.hypot(down[:, None], across) >= _NEAREST * min(height, width)
    best = int((sums / overlap).where(far & (overlap > overlap[0, 0] / 3), -torch.inf).argmax())
    return round(float(down[best // size[1]])), round(float(across[best % size[1]]))


def least_spreads(codes: Tensor) -> list[float]:
    """Return for each band how much the exemplar differs from itself, at the shift where it differs least."""
    spreads = []
    for band in _bands(codes):
        a = b = band
        for dim, n in enumerate(_best_shift(band), 2):
            length = band.shape[dim] - abs(n)
            a, b = a.narrow(dim, max(0, n), length), b.narrow(dim, max(0, -n), length)
        known = (a != 0) & (b != 0)  # excluded pixels are 0
        spreads.append(float(_spread(a * known, b * known)))
    return spreads


def lack_of_variety(pair: Tensor, wanted: list[float]) -> Tensor:
    """Eq. 18 for two samples at the same phase of the lattice, counted only up to the exemplar's spreads."""
    lacks = [
        F.relu(_SHARE * least - _spread(band[0], band[1]))
        for band, least in zip(_bands(pair.float()), wanted)
    ]
    return _WEIGHT * torch.stack(lacks).sum()
