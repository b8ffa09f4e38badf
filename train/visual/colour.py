"""The colour space that the networks work in: principal components, half whitened."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Map, map_slices

_FLAT_MAP = 8 / 255
_FAINTEST = 0.25 / 255  # a component weaker than this is left out, so grey stays exactly grey


@dataclass(frozen=True)
class Colours:
    """A pixel in [0, 1] is `mean + basis @ code`."""

    mean: Tensor
    basis: Tensor

    def encode(self, pixels: Tensor) -> Tensor:
        """(..., channels) to (..., components)."""
        code: Tensor = (pixels - self.mean.to(pixels.device)) @ torch.linalg.pinv(self.basis).T.to(
            pixels.device
        )
        return code

    def decode(self, codes: Tensor) -> Tensor:
        """(..., components) to (..., channels), which may lie outside [0, 1]."""
        return self.mean.to(codes.device) + codes.float() @ self.basis.T.to(codes.device)

    def require_opaque(self) -> None:
        if len(self.mean) in (2, 4):
            raise InputError(
                'a pretrained network cannot see this exemplar\'s alpha channel: give method="cgcnn"'
            )

    def rgb(self, codes: Tensor) -> Tensor:
        """(batch, components, y, x) to (batch, 3, y, x)."""
        pixels = self.decode(codes.movedim(1, -1))
        return pixels[..., [0, 1, 2] if pixels.shape[-1] > 2 else [0, 0, 0]].movedim(-1, 1)


def _covariance(rows: Tensor) -> Tensor:
    return rows.double().T.cov().reshape(rows.shape[1], -1)


def principal_colours(rows: Tensor, maps: Sequence[Map]) -> Colours:
    """Find the colour space of rows (n, channels) in [0, 1]. Its strongest component gets unit variance.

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


def centred_colours(rows: Tensor) -> Colours:
    """The pixels less their mean."""
    return Colours(rows.mean(0), torch.eye(rows.shape[1]))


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
        shown = colours.encode(matched.decode(codes).clamp(0, 1))
        root, unroot = (power(covariance(shown), exponent) for exponent in (0.5, -0.5))
        transport = (
            unroot @ power(root @ wanted @ root, 0.5) @ unroot
        ).float()  # the least change that does it
        offset = transport @ (colours.encode(matched.mean) - shown.mean(0)) + exemplar.mean(0)
        basis = colours.basis @ transport @ torch.linalg.pinv(colours.basis) @ matched.basis
        matched = Colours(colours.mean + colours.basis @ offset, basis)
    return matched
