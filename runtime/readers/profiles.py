"""Convert pixels from a file's ICC profile to sRGB."""

import io
import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageCms

_log = logging.getLogger("cgcnn")


def converted(image: Image.Image, profile: bytes) -> Image.Image | None:
    """Return a grey, RGB or CMYK image as sRGB, or None with a warning if the profile is unusable."""
    try:
        source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, source, target, outputMode="RGB")
    except (ImageCms.PyCMSError, OSError):
        _log.warning("the colour profile cannot be read, so the colours are taken as sRGB")
        return None


def in_srgb(pixels: NDArray[Any], profile: bytes) -> NDArray[Any]:
    """Convert 8- or 16-bit pixels (y, x, channels), and leave their alpha as it is.

    Pillow converts 8 bits only, so 16-bit pixels get the change that it makes to their upper byte.
    """
    count = 3 if pixels.shape[2] > 2 else 1
    deep, colours = pixels.dtype == np.uint16, pixels[..., :count]
    coarse = (colours >> 8).astype(np.uint8) if deep else colours
    image = Image.fromarray(coarse[..., 0] if count == 1 else coarse)
    if (result := converted(image, profile)) is None:
        return pixels
    shown = np.atleast_3d(np.asarray(result.convert(image.mode)))
    if deep:
        shown = (colours + 257 * (shown.astype(np.int32) - coarse)).clip(0, 65535).astype(np.uint16)
    return shown if count == pixels.shape[2] else np.concatenate([shown, pixels[..., count:]], 2)
