"""The images that a material is delivered as: its own maps, or maps packed for an engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes, white_of
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Spec, map_slices

_ORM = ("ao", "roughness", "metallic")
PACKS: dict[str, dict[str, tuple[str, ...]]] = {
    "orm": {"orm": _ORM},
    "gltf": {"gltf": _ORM},
    "unity": {"unity": ("metallic", "ao", "detail_mask", "glossiness")},
    "terrain3d": {"alb_ht": ("albedo", "height"), "nrm_rgh": ("normal", "roughness")},
}
"""For each pack, the names of its images and the maps that each holds."""
NORMALS = {"gl": "normal", "dx": "normal_dx"}

_NEUTRAL: dict[str, tuple[float, ...]] = {
    "albedo": (1, 1, 1),
    "normal": (0.5, 0.5, 1),
    "ao": (1,),
    "roughness": (1,),
    "glossiness": (0,),
    "metallic": (0,),
    "height": (0.5,),
    "detail_mask": (1,),
}
_OPPOSITES = {"roughness": "glossiness", "glossiness": "roughness"}


@dataclass(frozen=True)
class Channel:
    """One channel of a delivered image: a channel of the model's output, or a constant."""

    index: int | None
    bit_depth: int = 8
    limits: tuple[float, float] = (0, 1)
    """The values that black and white stand for."""
    inverted: bool = False
    constant: float = 0


@dataclass(frozen=True)
class OutputMap:
    """One delivered image."""

    name: str
    holds: tuple[str, ...]
    """The names of the maps in it."""
    channels: tuple[Channel, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if all(c.bit_depth == 8 for c in self.channels) else np.uint16)

    def take(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Make this image from an image or a band of the model's output."""
        image = np.empty((*pixels.shape[:2], len(self.channels)), self.dtype)
        white = white_of(image)
        for place, channel in enumerate(self.channels):
            if channel.index is None:
                image[..., place] = round(channel.constant * white)
            else:
                plane = pixels[..., channel.index]
                plane = plane if plane.dtype == image.dtype else to_bytes(plane)
                image[..., place] = white - plane if channel.inverted else plane
        return image


def output_maps(spec: Spec, pack: str | None, normal: str | None) -> tuple[list[OutputMap], list[str]]:
    """The images that deliver a material, and notes on what was filled in, converted or left out."""
    for keyword, value, known in (("pack", pack, PACKS), ("normal", normal, NORMALS)):
        if value is not None and value not in list(known):
            raise InputError(f"{keyword}= cannot be {value!r}: choose from {', '.join(known)}")
        if value is not None and not spec.maps:
            raise InputError(f"this model makes one image, not a material's maps: leave out {keyword}=")
    ranges, notes = spec.ranges or [(0, 1)] * len(spec.channels), list[str]()
    maps = {
        part.name: [Channel(i, part.bit_depth, ranges[i]) for i in range(where.start, where.stop)]
        for part, where in map_slices(spec.maps)
    }
    have = next((name for name in NORMALS.values() if len(maps.get(name, ())) >= 3), None)
    if normal and not have:
        raise InputError(f"this material has no normal map, only {', '.join(maps)}: leave out normal=")
    if normal is None and have == "normal_dx" and pack not in (None, "orm"):
        normal = "gl"
        notes.append(f"{pack} takes OpenGL normals, so the normal map's green is inverted")
    if normal and have and have != NORMALS[normal]:
        maps[have][1] = replace(maps[have][1], inverted=True)
        maps = {NORMALS[normal] if name == have else name: channels for name, channels in maps.items()}
    packed = _packed(maps, PACKS[pack], notes) if pack else []
    return [*(OutputMap(name, (name,), tuple(channels)) for name, channels in maps.items()), *packed], notes


def _packed(
    maps: dict[str, list[Channel]], images: dict[str, tuple[str, ...]], notes: list[str]
) -> list[OutputMap]:
    """Move maps out of `maps` into packed images."""
    if len(maps.get("orm", ())) >= 3:  # models of the first release may hold this map still packed
        for name, channel in zip(_ORM, maps.pop("orm")):
            maps.setdefault(name, [channel])
    return [
        OutputMap(image, holds, tuple(c for name in holds for c in _source(maps, name, image, notes)))
        for image, holds in images.items()
    ]


def _source(maps: dict[str, list[Channel]], name: str, image: str, notes: list[str]) -> Sequence[Channel]:
    neutral = _NEUTRAL[name]
    if name in maps or (name == "normal" and "normal_dx" in maps):
        channels = maps.pop(name if name in maps else "normal_dx")
    elif _OPPOSITES.get(name) in maps:
        channels = [
            replace(c, inverted=True, limits=(1 - c.limits[1], 1 - c.limits[0]))
            for c in maps.pop(_OPPOSITES[name])
        ]
    else:
        if name != "detail_mask":  # few materials have one, and engines ignore it without a detail map
            value = ", ".join(f"{x:g}" for x in neutral)
            notes.append(f"the material has no {name} map, so the {image} image holds the neutral {value}")
        return [Channel(None, constant=x) for x in neutral]
    if len(neutral) == 1:
        if len(channels) > 1:
            notes.append(f"the {name} map has {len(channels)} channels, and the {image} image takes one")
        return [channels[1 if len(channels) > 2 else 0]]  # green, as everywhere that colour becomes grey
    if len(channels) in (2, 4):
        notes.append(f"the {image} image has no room for the alpha of the {name} map")
    return channels[:3] if len(channels) > 2 else channels[:1] * 3
