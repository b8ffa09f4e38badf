"""Check an image, or the maps of a material, and choose the size at which to learn it."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Map
from cgcnn.train.exemplars.lighting import evened
from cgcnn.train.exemplars.mask import read_excluded
from cgcnn.train.exemplars.options import ReadOptions, refuse_options
from cgcnn.train.exemplars.pixels import Framing, Pixels, check_not_flat, check_sides, full_scale

_log = logging.getLogger("cgcnn")
_UNSCALED_SIDE, _LARGEST_SIDE = 512, 1024
_LARGEST_GRAIN = 12  # pixels: the shapes of a coarser texture outgrow the training crops


def checked_image(array: NDArray[Any], name: str) -> NDArray[Any]:
    """(y, x) or (y, x, channels) as the latter, without an alpha that is opaque."""
    array = np.atleast_3d(array)
    height, width, channels = array.shape
    if not 1 <= channels <= 4:
        raise InputError(
            f"{name} has {channels} channels on its last axis: give grey or RGB, with or without alpha"
        )
    check_sides(height, width, name)
    white = full_scale(array, name)
    return array[..., :-1] if channels in (2, 4) and (array[..., -1] == white).all() else array


def as_image(array: NDArray[Any], reading: ReadOptions, name: str) -> Pixels:
    return as_layers({"": checked_image(array, name)}, reading, name)


def as_layers(layers: Mapping[str, NDArray[Any]], reading: ReadOptions, name: str) -> Pixels:
    """Checked images of one size as one exemplar. They are a material's maps, or one with no name."""
    refuse_options("video and arrays of sound", rate=reading.rate)
    first = next(iter(layers.values()))
    height, width, _ = first.shape
    side = reading.size or _working_side(first, name)
    framing = Framing(height, width, round(max(2 * _LARGEST_SIDE, side) * min(height, width) / side), side)
    excluded = read_excluded(reading.exclude, framing)
    maps = [Map(key, x.shape[2], 16 if full_scale(x, name) == 65535 else 8) for key, x in layers.items()]
    parts = [framing.apply(x, name) for x in layers.values()]
    check_not_flat(np.concatenate(parts, 2), name, excluded)
    kind = "an image" if "" in layers else f"a material ({', '.join(layers)})"
    _log.info(f"{name}: {kind} of {width}x{height}, {framing.describe(parts[0])}")
    for i, part in enumerate(maps):
        if part.is_normal:
            vectors = 2 * parts[i][..., :3] - 1
            parts[i][..., :3] = 0.5 + 0.5 * vectors / (np.linalg.norm(vectors, axis=2, keepdims=True) + 1e-6)
        elif part.name in ("", "albedo") and not reading.keep_lighting:
            parts[i] = evened(parts[i], excluded)
    depth = max(part.bit_depth for part in maps)
    return Pixels(np.concatenate(parts, 2), depth, None, () if "" in layers else tuple(maps), excluded)


def _working_side(array: NDArray[Any], name: str) -> int:
    """A large photo is scaled down until its grain is small enough, but keeps at least 512 pixels."""
    height, width, _ = array.shape
    side = min(height, width)
    if side <= _UNSCALED_SIDE:
        return int(side)
    grey = Framing(height, width, side, _UNSCALED_SIDE).apply(array, name).mean(2)
    return int(
        np.clip(_UNSCALED_SIDE * _LARGEST_GRAIN / _grain(grey), _UNSCALED_SIDE, min(side, _LARGEST_SIDE))
    )


def _grain(grey: NDArray[np.float32]) -> float:
    """The wavelength above which half the variance lies, not counting lighting across the whole image."""
    power = np.abs(np.fft.fft2(grey)) ** 2
    rings = np.rint(np.hypot(*np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in grey.shape)))).astype(int)
    below = np.bincount(rings.ravel(), power.ravel())[4:].cumsum()
    return len(grey) / (4 + int(np.searchsorted(below, below[-1] / 2)))
