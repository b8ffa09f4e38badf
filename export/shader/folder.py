"""Write a model's shader folder: the textures, the shader in three languages, and a page on using them."""

import logging
import math
from pathlib import Path

import numpy as np

from cgcnn.export.shader.bake import bake
from cgcnn.export.shader.collage import Collage, read_collage
from cgcnn.export.shader.page import page
from cgcnn.export.shader.source import identifier, shaders
from cgcnn.runtime.checks import seed_of, whole
from cgcnn.runtime.errors import InputError, OutputError, first_line
from cgcnn.runtime.files import StrPath, check_writable, write_file
from cgcnn.runtime.format.screening import screened
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import round_up
from cgcnn.runtime.textures.periods import note_stretch, wrapping_period
from cgcnn.runtime.writers.content import Content
from cgcnn.runtime.writers.image import write_image

_log = logging.getLogger("cgcnn")
_EXEMPLARS_A_SIDE = 8
_LARGEST_TINT = 4096  # texels a side. Float32 UVs still resolve a 64th of a pixel in a tile of that size.


def write_shader(data: bytes, model: StrPath, folder: Path, size: int | None, seed: int) -> None:
    """`data` is the content of the file `model`, whose stem names all that is written."""
    spec, seed = screened(data, str(model)), seed_of(seed)
    _check_kind(spec, model)
    collage = read_collage(data, spec, str(model))
    largest = _LARGEST_TINT * collage.tint_knots
    size = min(default_size(collage), largest) if size is None else whole("size=", size, 1, largest)
    height, width = period = tuple(n or size for n in wrapping_period(spec, (size, size)))
    baked = bake(collage, period, seed)

    name = identifier(Path(model).stem)
    images = {folder / f"{name}_{key}.png": image for key, image in baked.textures().items()}
    if (floats := baked.places.as_floats()) is not None:
        images[folder / f"{name}_places.exr"] = floats
    texts = shaders(baked, name) | {".md": page(baked, name, seed)}
    files = {folder / f"{name}{suffix}": text for suffix, text in texts.items()}
    _make_folder(folder)
    for path in (*images, *files):
        check_writable(path, model)
    for path, image in images.items():
        write_image(path, [image], image.shape, image.dtype, content=Content("data", packed=True))
    for path, text in files.items():
        write_file(path, text.encode())
    rounded = "" if period == (size, size) else ", the nearest whole patches"
    _log.info(f"the shader repeats after {width}x{height} pixels{rounded}; {name}.md says how to wire it up")
    note_stretch(spec, period, 0)


def default_size(collage: Collage) -> int:
    """Choose a size of at least eight exemplars, at which a lattice is bent least to fit the tile."""
    step = math.lcm(*collage.spec.wrap)
    least = round_up(_EXEMPLARS_A_SIDE * max(collage.extent), step)
    frequencies = np.ravel(collage.spec.fundamentals)

    def slip(size: int) -> float:
        """The share of a period by which neighbouring patches would disagree, to the nearest 0.1%."""
        cycles = frequencies * size
        return round(float(np.abs(cycles - np.rint(cycles)).max(initial=0)) * max(collage.cell) / size, 3)

    return min(range(least, least * 3 // 2, step), key=slip)


def _check_kind(spec: Spec, model: StrPath) -> None:
    if spec.medium != "image":
        raise InputError(
            f"{model} makes {spec.medium}, and a shader draws images only: "
            "write a loop with cgcnn-run --loop, or use the C player (docs/native.md)"
        )
    if spec.generator != "collage":
        raise InputError(
            f"{model} is a noise model, whose network no shader can run: write a tile with cgcnn-run --tile, "
            "use the C player (docs/native.md), or fit again with cgcnn-train --generator collage"
        )
    if spec.precision == "fp16":  # int8 leaves a collage's graph as it is
        raise InputError(f"{model} is in fp16: export the shader from the original")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"cannot make the folder {folder} ({first_line(error)}): choose another place"
        ) from error
