"""The colour space that the networks work in: principal components, half whitened."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from cgcnn.runtime.spec import Map, map_slices

_FLAT_MAP = 8 / 255
_FAINTEST = 0.25 / 255  # a component weaker than this is left out, so grey stays exactly grey


@dataclass(frozen=True)
class Colours:
    """A pixel in [0, 1] is `mean + basis @ code`."""

    mean: Tensor
    basis: Tensor

    def encode(self, pixels: Tensor) -> Tensor:
        """(..., channels) to (..., components)."""
        code: Tensor = (pixels - self.mean) @ torch.linalg.pinv(self.basis).T
        return code


def _covariance(rows: Tensor) -> Tensor:
    return rows.double().T.cov().reshape(rows.shape[1], -1)


def principal_colours(rows: Tensor, maps: Sequence[Map]) -> Colours:
    """Of rows (n, channels) in [0, 1]. The strongest component gets unit variance.

    A material's maps weigh alike, whatever their contrast, unless they are nearly flat.
    """
    covariance, units = _covariance(rows), torch.ones(rows.shape[1], 1, dtype=torch.float64)
    for _, channels in map_slices(maps):
        units[channels] = covariance.diagonal()[channels].sum().sqrt().clamp(min=_FLAT_MAP)
    units /= units.max()
    variance, axes = torch.linalg.eigh(covariance / units / units.T)
    kept = variance >= min(_FAINTEST**2, variance.max())
    spread = (variance[kept] * variance.max()) ** 0.25
    return Colours(rows.double().mean(0).float(), (units * axes[:, kept] * spread).float())


def matched_colours(colours: Colours, codes: Tensor, exemplar: Tensor) -> Colours:
    """A way back that gives G's `codes` (n, components) the mean and covariance of the `exemplar`'s codes.

    This takes out the slight colour cast that the noise of the last training steps leaves.
    """

    def covariance(x: Tensor) -> Tensor:
        return _covariance(x) + 1e-4 * torch.eye(x.shape[1])

    def power(matrix: Tensor, exponent: float) -> Tensor:
        values, vectors = torch.linalg.eigh(matrix)
        return vectors * values**exponent @ vectors.T  # type: ignore[no-any-return]

    matched, wanted = colours, covariance(exemplar)
    for _ in range(3):  # clipping to [0, 1] undoes a part of each correction
        shown = colours.encode((matched.mean + codes @ matched.basis.T).clamp(0, 1))
        root, unroot = (power(covariance(shown), exponent) for exponent in (0.5, -0.5))
        transport = (
            unroot @ power(root @ wanted @ root, 0.5) @ unroot
        ).float()  # the least change that does it
        offset = transport @ (colours.encode(matched.mean) - shown.mean(0)) + exemplar.mean(0)
        basis = colours.basis @ transport @ torch.linalg.pinv(colours.basis) @ matched.basis
        matched = Colours(colours.mean + colours.basis @ offset, basis)
    return matched
