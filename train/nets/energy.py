"""The energy of cgCNN (Eq. 11) and the entropy term (Eq. 18): as printed, and on whitened statistics."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

_RIDGE = 0.003  # of the mean variance: how far whitening may lift a nearly empty direction


class Moments(NamedTuple):
    """One layer's statistics in float32: the mean (batch, c) and the centred Gram matrix (batch, c, c)."""

    mean: Tensor
    gram: Tensor

    def detached(self) -> "Moments":
        return Moments(self.mean.detach(), self.gram.detach())


class _Moments(torch.autograd.Function):
    """The moments of rows (batch, n, c). Autograd's own version would take five more passes over them."""

    @staticmethod
    def forward(ctx: Any, rows: Tensor) -> tuple[Tensor, Tensor]:
        centred = rows.to(torch.float32, copy=True)  # a Gram matrix in bf16 breaks the Cholesky step
        mean = centred.mean(1)
        centred -= mean[:, None]
        ctx.save_for_backward(centred.to(rows.dtype))
        return mean, centred.mT @ centred / rows.shape[1]

    @staticmethod
    def backward(ctx: Any, to_mean: Tensor, to_gram: Tensor) -> Tensor:
        (centred,) = ctx.saved_tensors
        shift, mix = ((g / centred.shape[1]).to(centred) for g in (to_mean[:, None], to_gram + to_gram.mT))
        return torch.baddbmm(shift, centred, mix)


def moments(features: Tensor, pooled: bool = False) -> Moments:
    """Return the moments of features (batch, c, *axes), for each sample or, if `pooled`, for all as one."""
    rows = features.movedim(1, -1).reshape(1 if pooled else len(features), -1, features.shape[1])
    return Moments(*_Moments.apply(rows))  # type: ignore[no-untyped-call]


def _uncentred(of: Moments) -> Tensor:
    return of.gram + of.mean[:, :, None] * of.mean[:, None]


def published_energy(samples: Moments, exemplar: Moments, statistic: str = "gram") -> Tensor:
    """One layer's term of Eq. 11 as it is printed, averaged over the samples."""
    error = (
        samples.mean - exemplar.mean if statistic == "mean" else _uncentred(samples) - _uncentred(exemplar)
    )
    return error.flatten(1).norm(dim=1).mean()  # type: ignore[no-any-return]


def gram_loss(samples: Moments, exemplar: Moments) -> Tensor:
    """One layer's loss of Gatys et al. (Eq. 4), as a share of the exemplar's own Gram matrix."""
    wanted = _uncentred(exemplar)
    return (_uncentred(samples) - wanted).square().sum((1, 2)).mean() / wanted.square().sum()


def energy(samples: Moments, exemplar: Moments, entropy: float = 0, statistic: str = "gram") -> Tensor:
    """One layer's term of Eq. 11, averaged over the samples, less `entropy` times Eq. 18.

    Two departures from the paper. Errors are whitened by the pooled covariance of exemplar and
    samples (by the exemplar's alone, the fit diverges). And Eq. 18 measures the distance between
    the samples' statistics, not their pixels, without which the output collapses to a pattern.
    """
    shift = samples.mean - exemplar.mean
    second = samples.gram + shift[:, :, None] * shift[:, None]
    width = shift.shape[1]
    with torch.no_grad():
        pooled = (exemplar.gram[0] + second.mean(0)) / 2
        eye = torch.eye(width, device=pooled.device)
        factor, _ = torch.linalg.cholesky_ex(pooled + (_RIDGE * pooled.trace() / width + 1e-7) * eye)
        whiten = torch.linalg.solve_triangular(factor, eye, upper=False)
    error = 2 * shift @ whiten.T
    if statistic == "gram":
        error = torch.cat([error, (whiten @ (second - exemplar.gram) @ whiten.T).flatten(1)], 1)
    spread = (error - error.roll(1, 0)).norm(dim=1).mean()
    return (error.norm(dim=1).mean() - entropy / 2 * spread) / width**0.5  # type: ignore[no-any-return]
