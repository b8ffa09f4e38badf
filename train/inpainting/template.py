"""Find the template of Alg. 3: the part of an image or a video that is most like a hole's surroundings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage, signal

from cgcnn.runtime.geometry import Box, box_at
from cgcnn.train.exemplars.pixels import Mask, Pixels
from cgcnn.train.inpainting.holes import cut
from cgcnn.train.nets.energy import energy, moments
from cgcnn.train.sampling.pixels import EncodedPixels

Array = NDArray[Any]
"""(y, x, channels) or (t, y, x, channels)."""
RING = 12
"""The width of the surroundings that a template has to match."""
_CANDIDATES, _APART = 24, 9
_COMPARED_FRAMES = 4


def _sums(field: Array, stencil: Array) -> Array:
    """Sum the field (y, x) under the stencil, at each place where that fits."""
    return np.asarray(
        signal.fftconvolve(field.astype(np.float32), stencil[::-1, ::-1].astype(np.float32), "valid")
    )


def _planes(x: Array) -> Array:
    return np.moveaxis(x[None] if x.ndim == 3 else x[:_COMPARED_FRAMES], -1, 1).reshape(-1, *x.shape[-3:-1])


def find_template(window: Array, hole: Mask, source: Array, unusable: Mask) -> Box | None:
    """Return the best box (y, x) of the window's size in `source`, or None if there is no room for one.

    Places are short-listed by their pixels, which lines up bricks and threads, and then ranked by energy too.
    """
    if any(have < need for have, need in zip(unusable.shape, hole.shape)):
        return None
    needed = ndimage.maximum_filter(hole, 2 * RING + 1)
    ring, usable = needed & ~hole, _sums(unusable, needed) < 0.5
    if not usable.any():
        return None
    wanted, given = _planes(window), _planes(source)
    mean = (wanted * ring).sum((1, 2), keepdims=True) / max(1, ring.sum())
    wanted, given = (wanted - mean) * ring, given - mean
    power = _sums(np.square(given).sum(0), ring) + np.square(wanted).sum() + 1e-3
    error = 1 - 2 * sum(map(_sums, given, wanted)) / power  # relative, or the flattest place would win
    error = np.where(usable, error.clip(1e-6), np.inf)
    places = np.argwhere(usable & (error == ndimage.minimum_filter(error, _APART)))
    places = places[np.argsort(error[tuple(places.T)], kind="stable")[:_CANDIDATES]]
    boxes = [box_at(place.tolist(), hole.shape) for place in places]
    if not ring.any():
        return boxes[0]
    energies = _energies(window, ring, [cut(source, box) for box in boxes])
    return boxes[int(np.argmin(energies * error[tuple(places.T)]))]


@torch.no_grad()
def _energies(window: Array, ring: Mask, candidates: Sequence[Array]) -> Array:
    """Return Eq. 11 between the ring and the same ring of each candidate, under an untrained D."""
    frames = slice(_COMPARED_FRAMES if window.ndim == 4 else None)
    exemplar = EncodedPixels(Pixels(np.concatenate([x[frames] for x in candidates], -2)))
    descriptor = exemplar.descriptor(None, "hard-sigmoid", window[frames].shape[:-1])
    wanted, *others = (
        [moments(layer) for layer in descriptor(exemplar.encode(x[frames]) * torch.from_numpy(ring))]
        for x in (window, *candidates)
    )
    return np.array([sum(map(energy, layers, wanted)) for layers in others])


def lit_like(template: Array, window: Array, hole: Mask) -> Array:
    """Change the template's light and colour smoothly, so that they meet the window's around the hole."""
    ring = (ndimage.maximum_filter(hole, 2 * RING + 1) & ~hole)[..., None].astype(np.float32)
    depth = float(ndimage.distance_transform_edt(hole).max())
    sigma = (2 * RING + depth / 2,) * 2 + (0,)
    gap = (window - template).reshape(-1, *window.shape[-3:]).mean(0) * ring
    change = ndimage.gaussian_filter(gap, sigma) / (ndimage.gaussian_filter(ring, sigma) + 1e-4)
    return np.asarray((template + change).clip(0, 1), np.float32)
