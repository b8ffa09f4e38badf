"""Read the maps of a material, telling each by its file's name."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.image import decode_image
from cgcnn.train.exemplars.image import as_layers, checked_image
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Pixels

_log = logging.getLogger("cgcnn")
_ALIASES = {
    "albedo": "albedo alb basecolor basecolour color colour col diffuse diff",
    "normal": "normal normals nor nrm norm normalgl norgl normalopengl",
    "normal_dx": "normaldx nordx normaldirectx",
    "roughness": "roughness rough rgh",
    "glossiness": "glossiness gloss smoothness",
    "metallic": "metallic metalness metal",
    "specular": "specular spec specularlevel",
    "height": "height displacement disp depth",
    "bump": "bump",
    "ao": "ao ambientocclusion occlusion roughao",
    "orm": "orm arm occlusionroughnessmetallic",
    "opacity": "opacity alpha",
    "emission": "emission emissive",
    "translucency": "translucency translucent",
}
"""The names of ambientCG, Poly Haven and Substance. A model holds its maps in this order."""
_MAPS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_COLOUR = ("albedo", "emission")


def map_name(path: Path) -> str | None:
    """The last words that name a map decide, so rough_wall_diff_1k is an albedo."""
    words = re.findall("[a-z]+", path.stem.lower())
    for stop in range(len(words), 0, -1):
        for start in range(max(0, stop - 3), stop):
            if name := _MAPS.get("".join(words[start:stop])):
                return name
    # Run together, as in BarkAlbedo. Short aliases would match by chance.
    endings = (alias for alias in sorted(_MAPS, key=len, reverse=True) if len(alias) > 4)
    return next((_MAPS[alias] for alias in endings if "".join(words).endswith(alias)), None)


def holds_maps(images: Sequence[Path]) -> bool:
    """Whether a folder's images are a material's maps, and not frames whose names differ by a number."""
    stems = {re.sub(r"\d+", "", path.stem.lower()) for path in images}
    return len(stems) > 1 and 2 * len(stems) > len(images) and any(map(map_name, images))


def without_previews(images: Sequence[Path]) -> list[Path]:
    """Downloads come with a rendered sphere, named as a preview or like the maps less their endings."""

    def is_preview(path: Path) -> bool:
        others = [other.stem for other in images if other != path]
        bare = all(stem.startswith(path.stem) for stem in others) and len(others) > 1
        return bool(re.search("preview|thumb", path.stem.lower())) or (
            bare and "albedo" in (map_name(other) for other in images if other != path)
        )

    return [path for path in images if not is_preview(path)]


def _placed(paths: Sequence[Path]) -> dict[str, Path]:
    placed: dict[str, Path] = {}
    for path in paths:
        if (name := map_name(path)) is None:
            raise InputError(
                f"cannot tell which map {path} is: "
                f"leave it out, or end its name in one of {', '.join(_ALIASES)}"
            )
        if name in placed:
            raise InputError(f"{placed[name]} and {path} are both {name} maps: leave one out")
        placed[name] = path
    if "normal" in placed and "normal_dx" in placed:
        _log.info(f"leaving out {placed.pop('normal_dx')}, which is the normal map again with green inverted")
    return {name: placed[name] for name in _ALIASES if name in placed}


def read_material(paths: Sequence[Path], reading: ReadOptions, name: str) -> Pixels:
    placed, layers = _placed(paths), {}
    for key, path in placed.items():
        image = checked_image(decode_image(path, key in _COLOUR), str(path))
        if key.startswith("normal") and image.shape[2] < 3:
            raise InputError(f"{path} is grey, so it is no normal map: name it as a height or bump map")
        if key not in _COLOUR and image.shape[2] == 3 and (image == image[..., :1]).all():
            image = image[..., :1]
        layers[key] = image
        first = next(iter(placed))
        if image.shape[:2] != layers[first].shape[:2]:
            (height, width), (rows, columns) = layers[first].shape[:2], image.shape[:2]
            raise InputError(
                f"{path} is {columns}x{rows}, but {placed[first]} is {width}x{height}: "
                "export all maps at one size"
            )
    return as_layers(layers, reading, name)
