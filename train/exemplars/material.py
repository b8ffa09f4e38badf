"""Find the maps of a material among its files, and read them."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.image import decode_image, images_in, required_header
from cgcnn.train.exemplars.image import as_layers
from cgcnn.train.exemplars.layers import NORMALS, Layer, as_layer
from cgcnn.train.exemplars.map_names import PACKS, map_names, map_order, spelled, variant_key
from cgcnn.train.exemplars.normals import looks_like_normals
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.video import FEWEST_FRAMES

_log = logging.getLogger("cgcnn")
COLOUR_MAPS = ("albedo", "emission")
_MOST_FILES = 100
_OFTEN_UNUSED = (("gltf", "ao"), ("mask_map", "detail_mask"))


@dataclass
class MaterialFiles:
    files: dict[str, Path] = field(default_factory=dict)
    """The file of each map or pack."""
    left_out: dict[Path, str] = field(default_factory=dict)
    """The other images, each with the reason."""

    def size(self) -> tuple[int, int]:
        """Return the height and width of the largest map, to which the others are stretched."""
        sizes = [(header.height, header.width) for header in map(required_header, self.files.values())]
        return max(sizes, key=lambda size: size[0] * size[1])


def holds_maps(images: Sequence[Path]) -> bool:
    """Tell whether a folder's images are a material's maps, and not frames whose names differ by a number."""
    stems = {re.sub(r"\d+", "", path.stem.lower()) for path in images}
    if len(stems) < 2 or 2 * len(stems) <= len(images) or len(images) > _MOST_FILES:
        return False
    return len(images) < FEWEST_FRAMES or any(map_names(images, letters=False).values())


def find_material(paths: Sequence[Path], given: Mapping[str, StrPath] | None = None) -> MaterialFiles | None:
    """Sort out a folder or several files, and the maps that were `given` by name, without decoding them.

    Return None if they are no material, but one image or a folder of frames.
    """
    folder = paths[0] if len(paths) == 1 and paths[0].is_dir() else None
    images = list(images_in(folder)) if folder else list(paths)
    if not given and not (holds_maps(images) if folder else len(paths) > 1):
        return None
    found = MaterialFiles(_given_files(given or {}, folder))
    by_hand = {path.resolve() for path in found.files.values()}
    previews = _previews(images) if folder else []
    found.left_out = {path: "a preview" for path in previews if path.resolve() not in by_hand}
    names = map_names([path for path in images if path not in previews])
    taken = set(found.files)
    for path, name in names.items():
        if path.resolve() in by_hand:
            continue
        if name is None and (len(names) > 1 or "albedo" in taken):
            raise InputError(
                f"cannot tell which map {path} is: leave it out, name it with maps=, or end its name in "
                "a word such as albedo, normal, roughness, metallic, height or ao"
            )
        if (name := name or "albedo") in taken:
            found.left_out[path] = f"replaced as the {name} map by {found.files[name]}"
        else:
            _place(found, name, path)
    if "normal" in found.files and "normal_dx" in found.files:
        found.left_out[found.files.pop("normal_dx")] = "the normal map again with green inverted"
    if not found.files:
        raise InputError(f"{folder} holds only previews: give a folder of maps")
    return found


def _given_files(given: Mapping[str, StrPath], folder: Path | None) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for key, file in given.items():
        name, path = spelled(str(key)), Path(file)
        if not re.fullmatch("[a-z_]{1,32}", name):
            raise InputError(f"{key!r} cannot name a map: use up to 32 letters and underscores")
        if name in files:
            raise InputError(f"{files[name]} and {path} are both {name} maps: leave one out")
        files[name] = folder / path if folder and not path.exists() and (folder / path).exists() else path
    return files


def _previews(images: Sequence[Path]) -> list[Path]:
    """Downloads come with a rendered sphere, named as a preview or like the maps less their endings."""

    def is_preview(path: Path) -> bool:
        others = [other for other in images if other != path]
        if re.search("preview|thumb|(sphere|cube|flat)$", path.stem.lower()):
            return not map_names([path, *others], letters=False)[path] or "preview" in path.stem.lower()
        bare = len(others) > 1 and all(other.stem.startswith(path.stem) for other in others)
        return bare and "albedo" in map_names(others).values()

    return list(filter(is_preview, images))


def _place(found: MaterialFiles, name: str, path: Path) -> None:
    """Keep the deepest and then the largest variant of a map. Two unrelated files for one map are refused."""

    def quality(file: Path) -> tuple[int, int]:
        header = required_header(file)
        return header.bits, header.height * header.width

    if (rival := found.files.setdefault(name, path)) == path:
        return
    if variant_key(rival) != variant_key(path):
        raise InputError(f"{rival} and {path} are both {name} maps: leave one out, or choose with maps=")
    found.files[name], other = sorted(sorted([rival, path]), key=quality, reverse=True)
    found.left_out[other] = f"another version of {found.files[name].name}"


def read_material(found: MaterialFiles, reading: ReadOptions, name: str) -> Pixels:
    return as_layers(_layers(found, reading.legacy), *found.size(), reading, name)


def _layers(found: MaterialFiles, legacy: bool) -> Iterator[Layer]:
    """Decode one file at a time, the albedo first. A map's own file wins over its channel in a pack."""
    for path, reason in found.left_out.items():
        _log.info(f"leaving out {path}, which is {reason}")
    packs = {name: PACKS[name] for name in found.files if name in PACKS and not (legacy and name == "orm")}
    taken, (height, width) = set(found.files) - set(packs), found.size()
    for name in sorted(found.files, key=lambda name: min(map(map_order, packs.get(name, [name])))):
        path = found.files[name]
        colour = any(part in COLOUR_MAPS for part in packs.get(name, [name]))
        image = decode_image(path, colour, straight=name not in packs)
        if image.shape[:2] != (height, width):
            _log.info(f"stretching {path} from {image.shape[1]}x{image.shape[0]} to {width}x{height}")
        if name in packs:
            yield from _unpacked(image, name, path, taken)
        elif name == "bump" and not legacy and taken.isdisjoint(NORMALS) and looks_like_normals(image, False):
            yield _layer("normal", image, path)  # Unity calls its normal map a bump map
        else:
            yield _layer(name, image, path)


def _layer(name: str, image: NDArray[Any], path: Path) -> Layer:
    """Keep one channel of a grey map that was saved as RGB."""
    layer = as_layer(name, image, str(path))
    pixels = layer.pixels
    if name in (*COLOUR_MAPS, *NORMALS) or pixels.shape[2] != 3:
        return layer
    grey = all(np.array_equal(pixels[..., 0], pixels[..., channel]) for channel in (1, 2))
    return Layer(name, pixels[..., :1], layer.bit_depth, layer.range) if grey else layer


def _unpacked(image: NDArray[Any], pack: str, path: Path, taken: set[str]) -> Iterator[Layer]:
    """Yield the maps of a pack that are not yet `taken`, and add them to that set."""
    count, notes = image.shape[2], []
    channels = {"r": 0, "g": count // 3, "b": 2 * (count // 3)}
    for name, letters in PACKS[pack].items():
        if letters == "a" and not has_alpha(count):
            notes.append(f"no {name}, since it has no alpha")
            continue
        part = image[..., [channels.get(letter, count - 1) for letter in letters]]
        if name in taken:
            notes.append(f"{name} left out for another file's")
        elif (pack, name) in _OFTEN_UNUSED and part.min() == part.max():
            notes.append(f"{letters.upper()} unused")
        else:
            notes.append(f"{name} in {letters.upper()}")
            taken.add(name)
            yield _layer(name, part, path)
    if has_alpha(count) and "a" not in PACKS[pack].values() and np.ptp(image[..., -1]):
        notes.append("its alpha left out")
    _log.info(f"unpacking {path}: {'; '.join(notes)}")
