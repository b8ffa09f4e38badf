"""Inpaint one image."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, white_of, with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.image import decode_image
from cgcnn.train.exemplars.normals import looks_like_normals
from cgcnn.train.exemplars.pixels import Mask
from cgcnn.train.inpainting.fill_pixels import PixelInpainter, SearchArea
from cgcnn.train.inpainting.hole_sampler import HoleSampler
from cgcnn.train.inpainting.image_file import read_stored
from cgcnn.train.inpainting.options import InpaintOptions, checked_pixels, name_of

_log = logging.getLogger("cgcnn")


def inpaint_image(
    source: Path | NDArray[Any], options: InpaintOptions, sampler: HoleSampler
) -> NDArray[Any] | None:
    """Return the filled image, or write it to the output."""
    image = read_stored(
        source if isinstance(source, Path) else checked_pixels(source, "image"), options.output
    )
    if options.output is not None:
        image.check_format(options.output)
    pixels = filled = image.pixels
    if options.mask is not None:
        hole = options.hole(name_of(source), *pixels.shape[:2])
    elif has_alpha(pixels.shape[2]):
        hole, filled = pixels[..., -1] < white_of(pixels), pixels[..., :-1]
    else:
        raise InputError(f"{name_of(source)} has no transparent pixels to mark a hole: give mask=")
    if hole.any():
        given = filled if options.template is None else template_like(options.template, filled)
        search = SearchArea([given], options.search_region(*given.shape[:2]), options.template is None)
        PixelInpainter(hole, sampler).fill([filled], search)
        pixels[hole, filled.shape[2] :] = white_of(pixels)
        restore_normals(pixels, hole, named=False)
    else:
        _log.info("the mask marks nothing, so the image stays as it is")
    if options.output is None:
        return pixels if isinstance(source, Path) else pixels.reshape(source.shape)
    image.write(options.output)
    _log.info(f"wrote {options.output}")
    return None


def template_like(template: Path | NDArray[Any], pixels: NDArray[Any], straight: bool = True) -> NDArray[Any]:
    """Read a template, and give it the channels of these pixels."""
    if isinstance(template, Path):
        return with_channels(decode_image(template, False, straight=straight), pixels.shape[2])
    return with_channels(checked_pixels(template, "image"), pixels.shape[2])


def restore_normals(pixels: NDArray[Any], hole: Mask, named: bool) -> None:
    """If the image holds unit normals outside the hole, give those inside it unit length too.

    An image that is not `named` as a normal map has to look like one in other ways as well.
    """
    step = max(1, min(hole.shape) // 128)
    known = pixels[::step, ::step][~hole[::step, ::step]]
    if pixels.shape[2] < 3 or not len(known) or not (named or looks_like_normals(known[:, None], False)):
        return
    half = white_of(pixels) / 2
    centre, radius = (0.0, 1.0) if known[:, :3].min() < -0.01 else (half, half)
    if np.abs(np.linalg.norm(known[:, :3] - centre, axis=1) / radius - 1).mean() < 0.03:
        vectors = pixels[hole, :3] - centre
        unit = centre + radius * vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)
        pixels[hole, :3] = np.rint(unit) if pixels.dtype.kind == "u" else unit
