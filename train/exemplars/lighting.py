"""Even out a photo's lighting gradient or vignette, which a generator would otherwise scatter as blotches."""

import itertools
import logging
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cgcnn.train.exemplars.pixels import Mask

_log = logging.getLogger("cgcnn")
_GRID = 16
_BAND = 32  # rows that are worked on at a time
_BLACK = 0.02  # keeps the logarithm of a shadow finite
_VISIBLE = 0.1  # the least range of the light, in natural logarithms, that is worth a change
_DISTINCT = 14  # how much more variance a term of the light must explain than one of the texture's own


def _centres(count: int) -> NDArray[np.float64]:
    return np.asarray((np.arange(count) + 0.5) / count * 2 - 1, np.float64)


def _terms() -> NDArray[np.float64]:
    """Return a gradient, a bowl and a lens's fall-off at each cell, as (y, x, terms)."""
    y, x = np.meshgrid(_centres(_GRID), _centres(_GRID), indexing="ij")
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y, (x * x + y * y) ** 2], 2)


def _light(
    amounts: NDArray[np.float64], height: int, width: int
) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """Yield bands of rows, and the light that these amounts of the terms give there.

    The sum of the terms is a polynomial in y and x, so a band costs one small matrix product.
    """
    powers = np.zeros((5, 5))
    powers[[0, 0, 1, 0, 1, 2], [0, 1, 0, 2, 1, 0]] = amounts[:6]
    powers[[0, 2, 4], [4, 2, 0]] = amounts[6] * np.array([1, 2, 1])
    down, across = (np.vander(_centres(n), 5, increasing=True) for n in (height, width))
    for top in range(0, height, _BAND):
        rows = slice(top, top + _BAND)
        yield rows, np.exp(down[rows] @ powers @ across.T)


def _cell_sums(values: NDArray[np.float32], colours: int, excluded: Mask | None) -> NDArray[np.float64]:
    """Sum each cell's colours, weighted by alpha and the mask. The last channel is the sum of the weights."""
    height, width, channels = values.shape
    sums = []
    for top, bottom in itertools.pairwise(np.arange(_GRID + 1) * height // _GRID):
        band = values[top:bottom]
        weight = band[..., -1:] if channels > colours else np.ones_like(band[..., :1])
        if excluded is not None:
            weight = weight * ~excluded[top:bottom, :, None]
        columns = [np.add.reduceat(x, [0], 0)[0] for x in (band[..., :colours] * weight, weight)]
        sums.append(np.add.reduceat(np.concatenate(columns, 1), np.arange(_GRID) * width // _GRID, 0))
    return np.array(sums, np.float64)


def even_out(values: NDArray[np.float32], excluded: Mask | None) -> None:
    """Level the light on (y, x, channels), in place. Patches that belong to the texture are left alone."""
    height, width, channels = values.shape
    colours = 3 if channels > 2 else 1
    sums = _cell_sums(values, colours, excluded)
    counts = sums[..., -1]
    seen = counts > counts.max() / 4
    if seen.mean() < 0.5:
        return
    cells = np.log(sums[..., :-1][seen] / counts[seen][:, None] + _BLACK)
    terms = _terms()[seen]
    amounts = np.linalg.lstsq(terms, cells, rcond=None)[0]
    light, rest = (terms @ amounts).mean(1), (cells - terms @ amounts).mean(1)

    # The texture's own variance at the next finer scales tells how much of a gradient chance would give.
    waves = np.cos(np.pi * np.outer(np.arange(_GRID) + 0.5, np.arange(6)) / _GRID)
    finer = np.einsum("yi,xj->yxij", waves, waves)[seen].reshape(len(terms), -1)
    patches = finer @ np.linalg.lstsq(finer, rest, rcond=None)[0]
    chance = patches.var() / (finer.shape[1] - terms.shape[1])
    if np.ptp(light) < _VISIBLE or light.var() / (terms.shape[1] - 1) < _DISTINCT * chance:
        return

    _log.info(
        f"evening out the light, which varies by {np.expm1(np.ptp(light)):.0%}; keep_lighting=True keeps it"
    )
    for channel, own in enumerate(amounts.T):
        mean = sum(field.sum() for _, field in _light(own, height, width)) / (height * width)
        for rows, field in _light(own, height, width):
            values[rows, :, channel] = ((values[rows, :, channel] + _BLACK) * mean / field - _BLACK).clip(
                0, 1
            )
