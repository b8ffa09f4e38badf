"""Inpaint the maps of a material together, so that their features stay aligned."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath, check_writable
from cgcnn.runtime.readers.image import required_header
from cgcnn.runtime.writers.content import Content
from cgcnn.runtime.writers.image import SUFFIXES
from cgcnn.runtime.writers.material import map_paths
from cgcnn.runtime.writers.target import check_target
from cgcnn.train.exemplars.layers import NORMALS
from cgcnn.train.exemplars.map_names import PACKS, map_order
from cgcnn.train.exemplars.material import COLOUR_MAPS, MaterialFiles
from cgcnn.train.exemplars.pixels import Mask, check_sides
from cgcnn.train.inpainting.fill_pixels import PixelInpainter, SearchArea
from cgcnn.train.inpainting.hole_sampler import HoleSampler
from cgcnn.train.inpainting.image import restore_normals, template_like
from cgcnn.train.inpainting.image_file import FLOAT_SUFFIXES, read_stored
from cgcnn.train.inpainting.options import InpaintOptions, Material, checked_pixels

Array = NDArray[Any]
_log = logging.getLogger("cgcnn")
_ENDINGS = {"gltf": "metallicRoughness", "unity": "MetallicSmoothness", "mask_map": "MaskMap"}
"""The usual endings of the file names of packs. Other maps go by their own names."""


def inpaint_material(
    source: Material, options: InpaintOptions, sampler: HoleSampler, inputs: Sequence[Path]
) -> dict[str, Array] | None:
    """Return the filled maps, or write them. Each keeps its own size, depth, channels and packing."""
    maps = _maps_of(source)
    targets = {} if options.output is None else _targets(options.output, maps, inputs)
    images = {name: read_stored(x, targets.get(name), _content_of(name)) for name, x in maps.items()}
    for name, target in targets.items():
        images[name].check_format(target)
    pixels = {name: image.pixels for name, image in images.items()}
    height, width = _largest(list(pixels.values()))
    check_sides(height, width, "the material")
    hole = options.hole("the material", height, width)
    for path, reason in source.left_out.items() if isinstance(source, MaterialFiles) else ():
        _log.info(f"leaving out {path}, which is {reason}")
    if hole.any():
        _log.info(f"filling these maps together: {', '.join(pixels)}")
        _fill(pixels, hole, options, sampler)
    else:
        _log.info("the mask marks nothing, so the material stays as it is")
    if options.output is None:
        shapes = {} if isinstance(source, MaterialFiles) else {name: x.shape for name, x in source.items()}
        return {name: x.reshape(shapes.get(name, x.shape)) for name, x in pixels.items()}
    for name, target in targets.items():
        target.parent.mkdir(exist_ok=True)
        images[name].write(target)
        _log.info(f"wrote {target}")
    return None


def _maps_of(material: Material) -> dict[str, Any]:
    """Return the path or the array (y, x, channels) of each map, in a fixed order."""
    if isinstance(material, MaterialFiles):
        maps: dict[str, Any] = material.files
    else:
        maps = {name: checked_pixels(np.asarray(array), "image") for name, array in material.items()}
    return {name: maps[name] for name in sorted(maps, key=map_order)}


def _content_of(name: str) -> Content:
    first = next(iter(PACKS.get(name, [name])))
    return Content(
        "colour" if first in COLOUR_MAPS else "normal" if first in NORMALS else "data", name in PACKS
    )


def _targets(output: StrPath, maps: Mapping[str, Any], inputs: Sequence[Path]) -> dict[str, Path]:
    """Choose the file of each map. In a folder, the maps keep their file names."""
    path, names = Path(output), [_ENDINGS.get(name, name) for name in maps]
    in_folder = path.is_dir() or not path.suffix or str(output).endswith(("/", os.sep))
    if in_folder:
        own = [x.name if isinstance(x, Path) else f"{name}.png" for name, x in zip(names, maps.values())]
        wanted = [path / name for name in own]
    else:
        wanted = map_paths(path, names)
    targets = {}
    for (name, given), target in zip(maps.items(), wanted):
        suffix = target.suffix.lower()
        if (in_folder or suffix in SUFFIXES) and suffix not in FLOAT_SUFFIXES and _holds_floats(given):
            suffix = ".exr" if isinstance(given, Path) and given.suffix.lower() == ".exr" else ".tif"
            _log.info(f"the {name} map holds floats, so it is written as {suffix}")
        elif in_folder and suffix not in SUFFIXES:
            suffix = ".png"
        targets[name] = target if suffix == target.suffix.lower() else target.with_suffix(suffix)
    if len(set(targets.values())) < len(targets):
        raise InputError(f"two maps would get the same name in {output}: give a name such as clean.png")
    if in_folder and not path.is_dir():
        if path.exists():
            raise InputError(f"{output} is a file, and a material needs a folder: choose another name")
        check_writable(path)
    else:
        for target in targets.values():
            check_target(target, *inputs)
    return targets


def _holds_floats(source: Path | Array) -> bool:
    if not isinstance(source, Path):
        return source.dtype.kind == "f"
    return source.suffix.lower() in (".exr", ".hdr") or required_header(source).bits > 16


def _largest(maps: Sequence[Array]) -> tuple[int, int]:
    return max(((x.shape[0], x.shape[1]) for x in maps), key=lambda size: size[0] * size[1])


def _fill(maps: Mapping[str, Array], hole: Mask, options: InpaintOptions, sampler: HoleSampler) -> None:
    """Fill the maps in place. A map of another size is filled at the mask's size, and then scaled back."""
    holes = {name: _resized(hole, x.shape[:2]) > 0 for name, x in maps.items()}
    full = [
        x if x.shape[:2] == hole.shape else _stretched(_covered(x, holes[name]), hole.shape)
        for name, x in maps.items()
    ]
    given = full if options.template is None else _template_maps(options.template, maps)
    search = SearchArea(given, options.search_region(*given[0].shape[:2]), options.template is None)
    PixelInpainter(hole, sampler).fill(full, search)
    for (name, pixels), filled in zip(maps.items(), full):
        for channel in range(pixels.shape[2]) if filled is not pixels else ():
            values = _resized(filled[..., channel], pixels.shape[:2])[holes[name]]
            pixels[holes[name], channel] = np.rint(values) if pixels.dtype.kind == "u" else values
        if _content_of(name).kind == "normal":
            restore_normals(pixels, holes[name], named=True)


def _template_maps(template: Material, maps: Mapping[str, Array]) -> list[Array]:
    own = _maps_of(template)
    if missing := [name for name in maps if name not in own]:
        raise InputError(f"the template lacks the {missing[0]} map: give one with the same maps as the input")
    given = [template_like(own[name], pixels, name not in PACKS) for name, pixels in maps.items()]
    return [_stretched(x, _largest(given)) for x in given]


def _resized(plane: Array, size: Sequence[int]) -> Array:
    """Scale a plane (y, x) by averaging over areas."""
    if plane.shape == tuple(size):
        return plane
    return np.asarray(
        Image.fromarray(plane.astype(np.float32)).resize((size[1], size[0]), Image.Resampling.BOX)
    )


def _covered(pixels: Array, hole: Mask) -> Array:
    """Cover the hole with the nearest other pixels, or stretching would carry its content past the mask."""
    if hole.all():
        return pixels
    return np.asarray(pixels[tuple(ndimage.distance_transform_edt(hole, None, False, True))])


def _stretched(pixels: Array, size: Sequence[int]) -> Array:
    """Scale a map by repeating its pixels."""
    if pixels.shape[:2] == tuple(size):
        return pixels
    rows, columns = ((2 * np.arange(new) + 1) * old // (2 * new) for old, new in zip(pixels.shape, size))
    return np.asarray(pixels[rows[:, None], columns])
