"""Even out a photo's lighting gradient or vignette, which G would otherwise scatter as blotches."""

import logging

import numpy as np
from numpy.typing import NDArray

from cgcnn.train.exemplars.pixels import Mask

_log = logging.getLogger("cgcnn")
_GRID = 16
_BLACK = 0.02  # keeps the logarithm of a shadow finite
_VISIBLE = 0.1  # the least range of the light, in natural logarithms, that is worth a change
_DISTINCT = 14  # how much more variance a term of the light must explain than one of the texture's own


def _terms(height: int, width: int) -> NDArray[np.float64]:
    """A gradient, a bowl and a lens's fall-off, at each cell: (y, x, terms)."""
    y, x = np.meshgrid(*((np.arange(n) + 0.5) / n * 2 - 1 for n in (height, width)), indexing="ij")
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y, (x * x + y * y) ** 2], 2)


def _cell_sums(x: NDArray[np.float32]) -> NDArray[np.float64]:
    for axis in (0, 1):
        x = np.add.reduceat(x, np.arange(_GRID) * x.shape[axis] // _GRID, axis)
    return x.astype(np.float64)


def evened(values: NDArray[np.float32], excluded: Mask | None) -> NDArray[np.float32]:
    """(y, x, channels) with level light. Patches that belong to the texture are left alone."""
    colours = 3 if values.shape[2] > 2 else 1
    weight = values[..., -1:] if values.shape[2] > colours else np.ones_like(values[..., :1])
    if excluded is not None:
        weight = weight * ~excluded[..., None]
    counts = _cell_sums(weight)[..., 0]
    seen = counts > counts.max() / 4
    if seen.mean() < 0.5:
        return values
    cells = np.log(_cell_sums(values[..., :colours] * weight)[seen] / counts[seen][:, None] + _BLACK)
    terms = _terms(_GRID, _GRID)[seen]
    amounts = np.linalg.lstsq(terms, cells, rcond=None)[0]
    light, rest = (terms @ amounts).mean(1), (cells - terms @ amounts).mean(1)

    # The texture's own variance at the next finer scales tells how much of a gradient chance would give.
    waves = np.cos(np.pi * np.outer(np.arange(_GRID) + 0.5, np.arange(6)) / _GRID)
    finer = np.einsum("yi,xj->yxij", waves, waves)[seen].reshape(len(terms), -1)
    patches = finer @ np.linalg.lstsq(finer, rest, rcond=None)[0]
    chance = patches.var() / (finer.shape[1] - terms.shape[1])
    if np.ptp(light) < _VISIBLE or light.var() / (terms.shape[1] - 1) < _DISTINCT * chance:
        return values

    _log.info(
        f"evening out the light, which varies by {np.expm1(np.ptp(light)):.0%}; --keep-lighting keeps it"
    )
    field = np.exp(_terms(*values.shape[:2]) @ amounts)
    level = values.copy()
    level[..., :colours] = ((values[..., :colours] + _BLACK) * field.mean((0, 1)) / field - _BLACK).clip(0, 1)
    return level
