"""Ustyuzhaninov et al.: the Gram matrix of one layer of fixed filters (their Eq. 1, 2 and 4), by L-BFGS."""

from collections.abc import Callable, Sequence

import torch
import torch.nn.functional as F
from scipy import fft
from torch import Tensor

from cgcnn.train.nets.energy import Moments, gram_loss, moments
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.method import ImageMethod
from cgcnn.train.sampling.options import MethodOptions

_SIDE = 11
_SCALES, _PER_SCALE = (3, 5, 7, 11, 15, 23, 37, 55), 32
_PATCHES, _KMEANS_ROUNDS = 20_000, 10


def _patches(codes: Tensor) -> Tensor:
    """Return random patches as centred rows."""
    grid = codes[0].unfold(1, _SIDE, 1).unfold(2, _SIDE, 1).movedim(0, 2)
    rows = grid[torch.randint(grid.shape[0], [_PATCHES]), torch.randint(grid.shape[1], [_PATCHES])].flatten(1)
    return rows - rows.mean(0)


def _random(codes: Tensor) -> Tensor:
    count = codes.shape[1] * _SIDE**2
    return torch.rand(count, count) - 0.5


def _fourier(codes: Tensor) -> Tensor:
    waves = torch.from_numpy(fft.dct(torch.eye(_SIDE).numpy(), axis=0, norm="ortho")).contiguous()
    return torch.kron(torch.eye(codes.shape[1]), torch.kron(waves, waves))


def _pca(codes: Tensor) -> Tensor:
    return torch.linalg.eigh(_patches(codes).T.cov()).eigenvectors.T  # type: ignore[no-any-return]


def _kmeans(codes: Tensor) -> Tensor:
    """Spherical k-means of whitened patches."""
    rows = _patches(codes)
    variance, axes = torch.linalg.eigh(rows.T.cov())
    rows = rows @ (axes * (variance + 0.01 * variance.mean()).rsqrt()) @ axes.T
    centres = F.normalize(rows[: rows.shape[1]])
    for _ in range(_KMEANS_ROUNDS):
        centres = F.normalize(centres.index_add(0, (rows @ centres.T).argmax(1), rows))
    return centres


_BANKS: dict[str, Callable[[Tensor], Tensor]] = {
    "random": _random,
    "fourier": _fourier,
    "pca": _pca,
    "kmeans": _kmeans,
}


def _filters(name: str, codes: Tensor) -> Tensor:
    """Return a bank (count, channels, side, side) of filters of unit length."""
    channels = codes.shape[1]
    if name in _BANKS:
        return F.normalize(_BANKS[name](codes)).view(-1, channels, _SIDE, _SIDE)
    banks = (
        F.normalize(torch.rand(_PER_SCALE, channels * n * n) - 0.5).view(-1, channels, n, n) for n in _SCALES
    )
    return torch.cat([F.pad(bank, [(_SCALES[-1] - bank.shape[3]) // 2] * 4) for bank in banks])


class Shallow(ImageMethod):
    rate = None
    filters: Tensor

    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        super().__init__(exemplar, options, size)
        self.register_buffer("filters", _filters(options.filters, exemplar.codes))
        self._wanted: Moments | None = None
        self._spectra: dict[Sequence[int], Tensor] = {}

    def _moments(self, codes: Tensor) -> Moments:
        """Filter by FFT, since the filters are large. The image therefore wraps, and loses no margin."""
        size = codes.shape[2:]
        if size not in self._spectra:
            self._spectra = {size: torch.fft.rfft2(self.filters, size).movedim(1, 0).contiguous()}
        products = (
            x[:, None] * bank for x, bank in zip(torch.fft.rfft2(codes).unbind(1), self._spectra[size])
        )
        return moments(torch.fft.irfft2(sum(products), size).relu())

    def energy(self, samples: Tensor) -> Tensor:
        self._wanted = self._wanted or self._moments(self.exemplar.codes)
        return gram_loss(self._moments(self.kept(samples)), self._wanted)
