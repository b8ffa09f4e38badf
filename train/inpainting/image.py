"""Inpaint an image file."""

import logging
from pathlib import Path

import numpy as np

from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import Box, box_at
from cgcnn.runtime.readers.image import colour_profile, decode_image
from cgcnn.runtime.writers.image import image_format, write_image
from cgcnn.train.cli.options import parse_region
from cgcnn.train.exemplars.mask import read_mask
from cgcnn.train.exemplars.pixels import Mask, check_sides, full_scale
from cgcnn.train.inpainting.fill_pixels import Filler, Source
from cgcnn.train.inpainting.job import Job

_log = logging.getLogger("cgcnn")
_LARGEST_SEARCH = 1024


def search_region(job: Job, height: int, width: int) -> Box | None:
    """Where the user wants templates sought in a source of this size. Of a whole file, its middle."""
    if job.region:
        return parse_region(job.region, height, width)
    size = [min(n, _LARGEST_SEARCH) for n in (height, width)]
    return box_at([(n - kept) // 2 for n, kept in zip((height, width), size)], size) if job.template else None


def inpaint_image(path: Path, output: str, mask: Path | None, invert: bool, job: Job) -> None:
    pixels = np.array(decode_image(path, colour=False))
    height, width, channels = pixels.shape
    check_sides(height, width, str(path))
    white, suffix = full_scale(pixels, str(path)), image_format(output, (height, width, channels))
    if pixels.dtype.kind == "f" and suffix not in (".tif", ".tiff"):
        raise InputError(f"{path} holds floats, which {output} cannot: write TIFF")
    filled = pixels
    if mask:
        hole: Mask = read_mask(mask, height, width) != invert
    elif channels in (2, 4):
        hole, filled = pixels[..., -1] < white, pixels[..., :-1]
    else:
        raise InputError(f"{path} has no transparent pixels to mark a hole: give a --mask")
    if hole.any():
        given = with_channels(decode_image(job.template, False), filled.shape[2]) if job.template else filled
        Filler(hole, job).fill(filled, Source(given, search_region(job, *given.shape[:2]), not job.template))
        pixels[hole, filled.shape[2] :] = white
    else:
        _log.info("the mask marks nothing, so the image stays as it is")
    if suffix in (".jpg", ".jpeg", ".webp"):
        _log.info(f"{output} is lossy: only PNG and TIFF keep the rest of the image bit for bit")
    write_image(output, [pixels], (height, width, channels), pixels.dtype, colour_profile(path))
