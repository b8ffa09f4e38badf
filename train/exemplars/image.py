"""Turn an image, or the maps of a material, into an exemplar at its working size."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Map
from cgcnn.runtime.readers.image import decode_image
from cgcnn.train.exemplars.framing import Framing, full_size_framing, whole_framing
from cgcnn.train.exemplars.layers import NORMALS, UNIT, Layer, as_layer
from cgcnn.train.exemplars.lighting import even_out
from cgcnn.train.exemplars.map_names import map_name, map_order
from cgcnn.train.exemplars.mask import read_excluded
from cgcnn.train.exemplars.normals import green_points_down, looks_like_normals, normalise
from cgcnn.train.exemplars.options import ReadOptions, refuse_options
from cgcnn.train.exemplars.perspective import scale_change
from cgcnn.train.exemplars.pixels import Mask, Pixels, flat_colour, full_scale, is_flat

_log = logging.getLogger("cgcnn")
_UNSCALED_SIDE, _LARGEST_SIDE = 512, 1024
_LARGEST_GRAIN = 12  # pixels: the shapes of a coarser texture outgrow the training crops
_MOST_MAPS, _MOST_CHANNELS = 32, 64  # of the model format
_LEVEL_DEGREES = 10


def read_image(path: Path, reading: ReadOptions) -> Pixels:
    """Read one image. A normal map becomes a material of one map, whose normals keep their length."""
    pixels, named = decode_image(path), map_name(path)
    kind = ""
    if not reading.legacy and looks_like_normals(pixels, named in NORMALS):
        kind, pixels = "normal_dx" if named == "normal_dx" else "normal", decode_image(path, colour=False)
    height, width, _ = pixels.shape
    return as_layers([as_layer(kind, pixels, str(path))], height, width, reading, str(path))


def as_image(array: NDArray[Any], reading: ReadOptions, name: str) -> Pixels:
    """Check an array (y, x) or (y, x, channels), and prepare it like a file."""
    array = np.atleast_3d(array)
    height, width, channels = array.shape
    if not 1 <= channels <= 4:
        raise InputError(
            f"{name} has {channels} channels on its last axis: give grey or RGB, with or without alpha"
        )
    whole_framing(height, width, reading, name)
    full_scale(array, name)
    kind = "normal" if not reading.legacy and looks_like_normals(array, False) else ""
    return as_layers([as_layer(kind, array, name, from_file=False)], height, width, reading, name)


def as_layers(layers: Iterable[Layer], height: int, width: int, reading: ReadOptions, name: str) -> Pixels:
    """Join a material's maps, or one layer without a name, as an exemplar of a file's `height` and `width`.

    The layers are taken one at a time, so only one is in memory at its file's size.
    """
    refuse_options("video and arrays of sound", rate=reading.rate)
    whole, framing = whole_framing(height, width, reading, name), None
    parts: list[Layer] = []
    for layer in layers:
        framing = framing or _framing(whole, layer.pixels, reading, name)
        parts.append(replace(layer, pixels=framing.apply(layer.pixels)))
    assert framing
    parts.sort(key=lambda part: map_order(part.name))
    maps = tuple(Map(part.name, part.pixels.shape[2], part.bit_depth) for part in parts if part.name)
    _check_maps(maps, framing, name)
    excluded = read_excluded(reading.exclude, framing)
    if all(is_flat(part.pixels, part.bit_depth, excluded) for part in parts):
        raise flat_colour(name)
    kind = f"a material ({', '.join(part.name for part in maps)})" if maps else "an image"
    _log.info(f"{name}: {kind} of {width}x{height}, {framing.describe()}")
    if not maps and reading.corners is None and excluded is None:
        _warn_of_perspective(parts[0].pixels, name)
    for part in parts:
        _clean(part, reading, excluded)
    values = np.concatenate([part.pixels for part in parts], 2) if parts[1:] else parts[0].pixels
    ranges = tuple(span for part in parts for span in part.ranges())
    depth = max(part.bit_depth for part in parts)
    return Pixels(values, depth, None, maps, excluded, () if set(ranges) == {UNIT} else ranges, framing.scale)


def _check_maps(maps: tuple[Map, ...], framing: Framing, name: str) -> None:
    if len(maps) > _MOST_MAPS or sum(part.channels for part in maps) > _MOST_CHANNELS:
        raise InputError(f"{name} has over {_MOST_MAPS} maps or {_MOST_CHANNELS} channels: leave some out")
    turned = framing.straightening and framing.straightening.degrees > _LEVEL_DEGREES
    if turned and any(part.is_normal for part in maps):
        raise InputError(
            f"corners= would turn {name}, but not the directions of its normals: give level corners"
        )


def _clean(part: Layer, reading: ReadOptions, excluded: Mask | None) -> None:
    """Give normals unit length, and even out the light on colours."""
    if part.name in NORMALS:
        normalise(part.pixels)
        if part.name == "normal" and green_points_down(part.pixels):
            _log.info("the normals seem to follow DirectX, with green down: if so, name the map normal_dx")
    elif part.name in ("", "albedo") and not reading.keep_lighting and part.range[0] == 0:
        even_out(part.pixels, excluded)


def _warn_of_perspective(values: NDArray[np.float32], name: str) -> None:
    height, width, channels = values.shape
    small = Framing(height, width, side=min(height, width, _UNSCALED_SIDE))
    if change := scale_change(small.apply(values[..., 1:2] if channels > 2 else values[..., :1])[..., 0]):
        _log.warning(
            f"the texture in {name} is about {change:.0%} larger at one side than at the other, as under "
            "perspective: straighten it with corners="
        )


def _framing(whole: Framing, first: NDArray[Any], reading: ReadOptions, name: str) -> Framing:
    if reading.full_size:
        return full_size_framing(whole, reading.size, name)
    side = reading.size or _working_side(whole, first)
    return replace(whole, keep=round(max(2 * _LARGEST_SIDE, side) * min(whole.shape) / side), side=side)


def _working_side(whole: Framing, image: NDArray[Any]) -> int:
    """Scale a large photo down until its grain is small enough, but keep at least 512 pixels."""
    side = min(whole.shape)
    if side <= _UNSCALED_SIDE:
        return side
    grey = replace(whole, keep=side, side=_UNSCALED_SIDE).apply(image).mean(2)
    return int(
        np.clip(_UNSCALED_SIDE * _LARGEST_GRAIN / _grain(grey), _UNSCALED_SIDE, min(side, _LARGEST_SIDE))
    )


def _grain(grey: NDArray[np.float32]) -> float:
    """Return the wavelength above which half the variance lies, not counting light across the whole image."""
    power = np.abs(np.fft.fft2(grey)) ** 2
    rings = np.rint(np.hypot(*np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in grey.shape)))).astype(int)
    below = np.bincount(rings.ravel(), power.ravel())[4:].cumsum()
    return len(grey) / (4 + int(np.searchsorted(below, below[-1] / 2)))
