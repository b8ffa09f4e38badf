"""Read the masks that users paint, in which white marks a pixel."""

import os
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.image import decode_image
from cgcnn.runtime.readers.pillow import pixels_of
from cgcnn.train.exemplars.framing import Framing
from cgcnn.train.exemplars.options import FileOrArray
from cgcnn.train.exemplars.pixels import SMALLEST_SIDE, Mask, full_scale

_BLEED = 3  # pixels over which scaling smears what is under a mask


def _name_of(source: FileOrArray) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "the mask"


def read_mask(source: FileOrArray, height: int, width: int) -> Mask:
    """Return the marked pixels. Strokes on a transparent layer mark too, if all are light or all dark."""
    name = _name_of(source)
    if isinstance(source, Image.Image):
        source = pixels_of(source)
    array = np.atleast_3d(decode_image(Path(source)) if isinstance(source, str | os.PathLike) else source)
    if array.ndim != 3 or array.shape[:2] != (height, width):
        raise InputError(
            f"{name} is {array.shape[1]}x{array.shape[0]} and its image {width}x{height}: "
            "paint it at that size"
        )
    if array.dtype.kind in "iu" and array.min() >= 0 and array.max() <= 1:  # a map of labels
        array = array.astype(bool)
    half = full_scale(array, name) / 2
    light: Mask = array[..., : 3 if array.shape[2] > 2 else 1].max(2) > half
    if array.shape[2] in (2, 4) and not (opaque := array[..., -1] > half).all():
        return opaque & light if light[opaque].any() else opaque
    return light


def read_excluded(source: FileOrArray | None, framing: Framing) -> Mask | None:
    """Return the mask, straightened and scaled like its image, or None if it marks nothing."""
    if source is None:
        return None
    marked = framing.apply(read_mask(source, framing.height, framing.width)[..., None])[..., 0] > 1e-3
    if not marked.any():
        return None
    excluded: Mask = ndimage.maximum_filter(marked, 2 * _BLEED + 1)
    if ndimage.maximum_filter(excluded, SMALLEST_SIDE, mode="constant", cval=True).all():
        raise InputError(
            f"{_name_of(source)} leaves no square of {SMALLEST_SIDE} pixels to learn from: "
            "mark less, and mind that white excludes"
        )
    return excluded
