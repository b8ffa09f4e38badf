"""What steers an image: a photo for a style model, and a map or constant weights for a blend."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, to_bytes, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, shape_of

Bytes = NDArray[np.uint8]
Steer = Callable[[Box], Bytes]
"""Gives the guide input for these cells."""
GuideImage = StrPath | NDArray[Any]
_FAINT = 16  # of 255: what JPEG leaves in a channel that was never painted


def what_it_takes(spec: Spec) -> str:
    if spec.guide is None:
        return "this model takes no guide and no mix"
    if spec.guide.kind == "picture":
        return "this model takes an image as its guide, and no mix"
    names = spec.guide.names
    ways = "as a mix" if spec.medium == "sound" else "as a mix or a map"
    return f"this model takes {len(names)} weights ({', '.join(names)}), {ways}"


def mix_bytes(spec: Spec, mix: Sequence[float]) -> Bytes:
    """Only their ratios count, so the largest becomes 255."""
    if spec.guide is None or spec.guide.kind != "weights":
        raise InputError(f"{what_it_takes(spec)}: leave the mix out")
    try:
        weights = np.array(mix, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (len(spec.guide.names),):
        raise InputError(f"{what_it_takes(spec)}: give that many numbers")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise InputError(f"{weights.tolist()} are no weights: give numbers from 0 up, and not all 0")
    return np.asarray(np.rint(weights / weights.max() * 255), np.uint8)


def constant(values: Bytes) -> Steer:
    return lambda cells: np.tile(values, (*shape_of(cells), 1))


def unguided(spec: Spec) -> Steer:
    """Equal weights, or a transparent image."""
    assert spec.guide
    return constant(np.full(len(spec.guide.names), 255 * (spec.guide.kind == "weights"), np.uint8))


def trial_guide(spec: Spec, seed: int) -> Steer | None:
    """Random values, for checking and calibrating a graph."""
    if spec.guide is None:
        return None
    rng, slot = np.random.default_rng(seed), spec.guide_input
    values = rng.integers(256, size=(4, 4, slot.channels), dtype=np.uint8)
    if spec.medium == "sound":
        return constant(values[0, 0])
    return stretched(
        read_photo(values[..., :3]) if spec.guide.kind == "picture" else values,
        (0, 0),
        (128, 128),
        slot.stride,
        True,
    )


def _as_bytes(image: GuideImage, colour: bool) -> Bytes:
    if isinstance(image, str | os.PathLike):
        from cgcnn.runtime.readers.image import decode_image  # Pillow is slow to import

        image = decode_image(Path(image), colour)
    x = np.atleast_3d(image)
    if x.ndim != 3 or not x.size or x.shape[2] > 4:
        raise InputError(
            f"an array of shape {x.shape} is no guide: give (height, width) and up to 4 channels"
        )
    if x.dtype.kind == "u" and x.itemsize <= 2:
        return to_bytes(x)
    if x.dtype.kind not in "fb" or not ((x >= 0) & (x <= 1)).all():
        raise InputError(f"the guide has {x.dtype} values: give 8 or 16 bits, or floats from 0 to 1")
    return to_bytes(x)


def read_photo(image: GuideImage) -> Bytes:
    """As RGBA, premultiplied."""
    x = _as_bytes(image, True)
    rgba = with_channels(x, 4).copy()
    if has_alpha(x.shape[2]):
        rgba[..., :3] = rgba[..., :3].astype(np.uint16) * rgba[..., 3:] // 255
    return rgba


def _weights_of(spec: Spec, x: Bytes, count: int) -> Bytes:
    """Red, green, blue and alpha weigh the textures in turn. Grey runs through them from black to white."""
    if x.shape[2] == 4 and (x[..., 3] == 255).all():
        x = x[..., :3]
    if x.shape[2] < 3 or (x.shape[2] == 3 and (x == x[..., :1]).all()):
        levels = np.arange(256)[:, None] * (count - 1) - 255 * np.arange(count)
        return np.asarray((255 - np.abs(levels)).clip(0).astype(np.uint8)[x[..., 0]])
    if x.shape[2] < count:
        return np.dstack([x, (255 - x.sum(2, np.int16)).clip(0).astype(np.uint8)])
    if count == 2 and (x[..., 2] > x[..., :2].max(2) // 2 + _FAINT).mean() > 0.001:
        raise InputError(f"the map has blue in it, and {what_it_takes(spec)}: paint it in red and green")
    return x[..., :count]


def load_guide(spec: Spec, path: StrPath) -> Bytes:
    """A file as the array that stands for it: a photo, or a plane of weights for each texture."""
    assert spec.guide
    if spec.guide.kind == "picture":
        return _as_bytes(path, True)
    return _weights_of(spec, _as_bytes(path, False), len(spec.guide.names))


def read_guide(spec: Spec, image: GuideImage) -> Bytes:
    """(y, x, channels), with the channels of the model's guide input."""
    if spec.guide is None or spec.medium != "image":
        raise InputError(f"{what_it_takes(spec)}: leave the guide out")
    if spec.guide.kind == "picture":
        return read_photo(image)
    x = load_guide(spec, image) if isinstance(image, str | os.PathLike) else _as_bytes(image, False)
    return x if x.shape[2] == len(spec.guide.names) else _weights_of(spec, x, len(spec.guide.names))


def resized(image: Bytes, height: int, width: int) -> Bytes:
    from PIL import Image

    if image.shape[:2] == (height, width):
        return image
    mode = {1: "L", 2: "La", 3: "RGB", 4: "RGBa"}[image.shape[2]]  # in these, no channel weighs the others
    pillow = Image.frombytes(mode, image.shape[1::-1], image.tobytes())
    data = pillow.resize((width, height), Image.Resampling.BILINEAR).tobytes()
    return np.frombuffer(data, np.uint8).reshape(height, width, -1)


def stretched(
    image: Bytes, corner: Sequence[int], size: Sequence[int], stride: Sequence[int], wraps: bool
) -> Steer:
    """The image over a window of the output. Beyond that it wraps, or its edge goes on."""
    cells = (math.ceil(n / step) for n, step in zip(size, stride))
    image = resized(image, *map(min, image.shape, cells))

    def steer(box: Box) -> Bytes:
        taps = []
        for axis, start, n, step, have in zip(box, corner, size, stride, image.shape):
            place = (axis.start * step - start + (np.arange(len(axis)) + 0.5) * step) * have / n - 0.5
            below = np.floor(place).astype(np.intp)
            pair = [at % have if wraps else at.clip(0, have - 1) for at in (below, below + 1)]
            taps.append((pair, (place - below).astype(np.float32)))
        (rows, down), (columns, across) = taps
        first, last = (
            np.min(columns),
            np.max(columns),
        )  # or a wide image would cost each tile its whole width
        x = _between(image[:, first : last + 1], rows, down[:, None, None], 0)
        x = _between(x, np.subtract(columns, first), across[:, None], 1)
        return x if x.dtype == np.uint8 else (x + 0.5).astype(np.uint8)

    return steer


def _between(x: NDArray[Any], pair: Any, share: NDArray[Any], axis: int) -> NDArray[Any]:
    first = x.take(pair[0], axis)
    return np.asarray(
        first + share * (x.take(pair[1], axis).astype(np.float32) - first) if share.any() else first
    )
