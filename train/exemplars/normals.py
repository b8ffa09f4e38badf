"""Recognise normal maps, and complete those that store only x and y."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import white_of
from cgcnn.runtime.errors import InputError

_log = logging.getLogger("cgcnn")
_BAND = 256  # rows that are worked on at a time


def _sample(image: NDArray[Any]) -> NDArray[np.float32]:
    """Return some of the pixels as (n, channels), from -1 to 1."""
    step = max(1, min(image.shape[:2]) // 128)
    rows = image[::step, ::step].reshape(-1, image.shape[2]).astype(np.float32) / white_of(image)
    signed = image.dtype.kind == "f" and rows.min() < -0.01
    return np.asarray(rows if signed else 2 * rows - 1, np.float32)


def _xy_channels(sample: NDArray[np.float32]) -> list[int] | None:
    """Return the channels of x and y if the map holds no z, as under BC5 or Unity's DXT5nm."""
    if sample.shape[1] == 2:
        return [0, 1]
    if sample.shape[1] == 4 and sample[:, 0].min() > 0.9 and abs(sample[:, 3].mean()) < 0.3:
        return [3, 1]
    return [0, 1] if sample[:, 2].max() < 0.1 else None


def looks_like_normals(image: NDArray[Any], named: bool) -> bool:
    """Tell whether an image holds tangent-space normals. One that is `named` so gets the benefit of doubt."""
    if image.shape[2] < 3:
        return False
    sample = _sample(image)
    if named:
        pair = _xy_channels(sample)
        return bool(
            np.abs(sample[:, pair or [0, 1]].mean(0)).max() < 0.25 and (pair or sample[:, 2].mean() > 0.4)
        )
    unit = np.abs(np.linalg.norm(sample[:, :3], axis=1) - 1) < 0.05
    level = np.abs(sample[:, :2].mean(0)).max() < 0.1 and sample[:, 2].mean() > 0.4
    return bool(unit.mean() > 0.95 and level and sample[:, :2].std(0).min() > 0.04)


def completed(image: NDArray[Any], name: str) -> NDArray[Any]:
    """Return a normal map with a z channel, which is computed if the file has none."""
    if image.shape[2] == 1:
        raise InputError(f"{name} is grey, so it is no normal map: name it as a height or bump map")
    if (pair := _xy_channels(_sample(image))) is None:
        return image
    _log.info(f"{name} holds only x and y of its normals: computing z")
    result = np.empty((*image.shape[:2], 3), np.float32)
    result[..., :2] = image[..., pair]
    result[..., :2] /= white_of(image)
    squares = (result[..., 0] - 0.5) ** 2 + (result[..., 1] - 0.5) ** 2
    result[..., 2] = 0.5 + np.sqrt((0.25 - squares).clip(0))
    return result


def normalise(values: NDArray[np.float32]) -> None:
    """Give the vectors in the first three channels unit length, in place."""
    for top in range(0, len(values), _BAND):
        band = values[top : top + _BAND, :, :3]
        vectors = 2 * band - 1
        squares = vectors * vectors
        lengths = np.sqrt(squares[..., :1] + squares[..., 1:2] + squares[..., 2:])
        band[:] = 0.5 + 0.5 * vectors / (lengths + 1e-6)


def green_points_down(values: NDArray[np.float32]) -> bool:
    """Tell whether normals follow DirectX. The slopes of a surface have no curl, which fixes green's sign."""
    part = values[:512, :512]
    down, across = part[2:, 1:-1, 0] - part[:-2, 1:-1, 0], part[1:-1, 2:, 1] - part[1:-1, :-2, 1]
    return bool((down * across).sum() > 0.3 * np.sqrt((down**2).sum() * (across**2).sum()) > 0)
