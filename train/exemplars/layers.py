"""One decoded image of an exemplar, with its values brought into the range 0 to 1."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, white_of
from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.normals import completed

_log = logging.getLogger("cgcnn")
UNIT = (0.0, 1.0)
NORMALS = ("normal", "normal_dx")


@dataclass(frozen=True)
class Layer:
    name: str
    """The name of a material's map, or empty for a plain image."""
    pixels: NDArray[Any]
    """(y, x, channels), as unsigned integers or as floats from 0 to 1."""
    bit_depth: int
    range: tuple[float, float] = UNIT
    """The file's values that 0 and 1 stand for, in every channel but alpha."""

    def ranges(self) -> list[tuple[float, float]]:
        alpha = has_alpha(self.pixels.shape[2])
        return [self.range] * (self.pixels.shape[2] - alpha) + [UNIT] * alpha


def as_layer(name: str, pixels: NDArray[Any], source: str, from_file: bool = True) -> Layer:
    """Drop an opaque alpha, scale floats into 0 to 1, and complete a normal map.

    A float file is 16 bits deep. A float array is 8, since that is how programs hold ordinary images.
    """
    if has_alpha(pixels.shape[2]) and (pixels[..., -1] == white_of(pixels)).all():
        pixels = pixels[..., :-1]
    floats, span = pixels.dtype.kind == "f" and from_file, UNIT
    depth = 16 if floats or white_of(pixels) == 65535 else 8
    if floats:
        pixels, span = _scaled_in(pixels, name in NORMALS, source)
    return Layer(name, completed(pixels, source) if name in NORMALS else pixels, depth, span)


def _scaled_in(pixels: NDArray[Any], normals: bool, source: str) -> tuple[NDArray[Any], tuple[float, float]]:
    """Scale the colour channels together, so that hues stay. Colours above zero keep their black."""
    count = pixels.shape[2] - has_alpha(pixels.shape[2])
    least, most = float(pixels[..., :count].min()), float(pixels[..., :count].max())
    if not np.isfinite([least, most, pixels[..., count:].sum()]).all():
        raise InputError(f"{source} has values that are not finite (NaN or infinity): fill them in first")
    if (least >= 0 and most <= 1) or (normals and least > -0.01):
        return pixels, UNIT
    low, high = (-1.0, 1.0) if normals else (least, most)
    if low == high or (count == 3 and low > 0):
        low, high = min(low, 0.0), max(high, 0.0)
    _log.info(
        f"{source} has values from {least:.4g} to {most:.4g}: "
        f"scaling {low:.4g} to 0 and {high:.4g} to 1, which float output undoes"
    )
    scaled = pixels.copy()
    scaled[..., :count] -= np.float32(low)
    scaled[..., :count] /= np.float32(high - low)
    return scaled, (low, high)
