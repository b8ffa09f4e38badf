"""Tell from file names which map of a material each file holds (docs/inputs.md lists the names)."""

import re
from collections.abc import Sequence
from pathlib import Path

MAPS = {
    "albedo": "albedo alb basecolor basecolour color colour col diffuse diff basemap maintex "
    "albedotransparency alphamasked",
    "normal": "normal normals nor nrm norm nml normalgl norgl nrmgl normalopengl normalogl",
    "normal_dx": "normaldx nordx nrmdx normaldirectx",
    "roughness": "roughness rough rgh",
    "glossiness": "glossiness gloss smoothness",
    "metallic": "metallic metalness metal mtl",
    "specular": "specular spec specularlevel specularcolor refl reflection",
    "height": "height displacement disp displace depth hgt parallax",
    "bump": "bump",
    "ao": "ao ambientocclusion occlusion occ roughao",
    "orm": "orm arm occlusionroughnessmetallic aoroughnessmetallic",
    "opacity": "opacity alpha transparency",
    "emission": "emission emissive",
    "translucency": "translucency translucent",
    "transmission": "transmission",
    "subsurface": "subsurface sss scattering",
    "cavity": "cavity",
    "curvature": "curvature",
    "thickness": "thickness",
    "fuzz": "fuzz sheen",
    "anisotropy": "anisotropy anisotropylevel anisotropystrength anisostrength",
    "anisotropy_angle": "anisotropyangle anisotropyrotation anisorotation",
    "normal_bump": "normalbump",
    "mask": "mask",
}
"""Each map and its spellings, without separators. A model holds its maps in this order."""

Pack = dict[str, str]
"""The maps in one file, each with the channels that hold it."""
_COLOUR_AND_ALPHA = {
    f"{first}_{second}": {first: "rgb", second: "a"}
    for first in ("albedo", "normal")
    for second in ("height", "roughness", "glossiness", "ao")
}
PACKS: dict[str, Pack] = {
    "orm": {"ao": "r", "roughness": "g", "metallic": "b"},
    "gltf": {"ao": "r", "roughness": "g", "metallic": "b"},
    "unity": {"metallic": "r", "glossiness": "a"},
    "mask_map": {"metallic": "r", "ao": "g", "detail_mask": "b", "glossiness": "a"},
    "specular_glossiness": {"specular": "rgb", "glossiness": "a"},
    "rma": {"roughness": "r", "metallic": "g", "ao": "b"},
    "mra": {"metallic": "r", "roughness": "g", "ao": "b"},
    "ord": {"ao": "r", "roughness": "g", "height": "b"},
    **_COLOUR_AND_ALPHA,
}
_PACK_SPELLINGS = {
    "gltf": "metallicroughness metalroughness metalrough metalnessroughness roughnessmetallic",
    "unity": "metallicsmoothness metallicgloss metallicglossiness metalsmoothness",
    "mask_map": "maskmap unity",
    "specular_glossiness": "specularglossiness specularsmoothness specgloss",
    "rma": "rma rmao",
    "mra": "mra mrao",
    "ord": "ord ordp orh",
    **{
        name: " ".join(
            a + b
            for a in MAPS[first].split()
            for b in f"{MAPS[second]}{' ht' * (second == 'height')}".split()
        )
        for name, (first, second) in ((name, tuple(pack)) for name, pack in _COLOUR_AND_ALPHA.items())
    },
}
_SPELLINGS = {word: name for name, words in (_PACK_SPELLINGS | MAPS).items() for word in words.split()}
_LETTERS = {
    "bc": ("albedo",),
    "c": ("albedo",),
    "b": ("albedo", "bump"),
    "d": ("albedo", "height"),
    "a": ("albedo", "opacity"),
    "n": ("normal",),
    "r": ("roughness",),
    "g": ("glossiness",),
    "m": ("metallic",),
    "mt": ("metallic",),
    "s": ("specular",),
    "h": ("height",),
    "dp": ("height",),
    "o": ("ao", "opacity"),
    "e": ("emission",),
}
"""Unreal's endings. Where one has two meanings, it takes the first that no other file has taken."""
_VERSION = re.compile(r"(?<![a-z0-9])(\d+k|var\d+|lod\d+)(?![a-z0-9])", re.IGNORECASE)
_WORKFLOWS = ("metalness", "specular")  # Poliigon ends the name of every map with one of these


def map_order(name: str) -> tuple[int, str]:
    """Return the key that sorts maps into a model's order. The user's own names come last."""
    return list(MAPS).index(name) if name in MAPS else len(MAPS), name


def spelled(name: str) -> str:
    """Return the map or pack that a user means by a name, or the name itself if it is a new one."""
    return name if name in PACKS else _SPELLINGS.get(re.sub("[^a-z]", "", name.lower()), name.lower())


def variant_key(path: Path) -> str:
    """Return what is equal in variants of one map, such as X_DISP, X_DISP16 and X_DISP_VAR2."""
    return re.sub(
        r"[^a-z]+$", "", re.sub(r"\d+(?=_+[a-z]*$)(?<=[a-z]16)", "", _VERSION.sub("", path.stem).lower())
    )


def _words(path: Path) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", _VERSION.sub("", path.stem))]


def _named(words: Sequence[str], shared: int) -> str | None:
    """Find the last words that name a map, so that rough_wall_diff is an albedo.

    The first `shared` words are the material's own name. They can only begin the name of a single map.
    """
    for stop in range(len(words), shared, -1):
        for start in range(max(0, stop - 4), stop):
            name = _SPELLINGS.get("".join(words[start:stop]))
            if name and (start >= shared or name not in PACKS):
                return name
    # The words may run together, as in barkalbedomap. Short spellings would match by chance.
    rest = "".join(words[shared:])
    for text in (rest, re.sub("(map|texture|tex)$", "", rest)):
        if endings := [text[i:] for i in range(len(text) - 4) if text[i:] in _SPELLINGS]:
            return _SPELLINGS[endings[0]]
    return None


def _shared(words: list[str], others: Sequence[list[str]]) -> int:
    """Count the first words that a file has in common with at least half of the others."""
    count = 0
    while count < len(words) - 1 and others:
        if 2 * sum(other[: count + 1] == words[: count + 1] for other in others) < len(others):
            break
        count += 1
    return count


def map_names(paths: Sequence[Path], letters: bool = True) -> dict[Path, str | None]:
    """Name the map or the pack in each of a material's files. With `letters`, T_Rock_N has a name too."""
    words = {path: _words(path) for path in paths}
    for workflow in _WORKFLOWS:
        ending = [path for path in paths if words[path][1:][-1:] == [workflow]]
        if len(ending) > max(1, len(paths) / 2):
            words |= {path: words[path][:-1] for path in ending}
    names = {
        path: _named(own, _shared(own, [other for key, other in words.items() if key != path]))
        for path, own in words.items()
    }
    for ending_letters, meanings in _LETTERS.items() if letters else ():
        free = next((name for name in meanings if name not in names.values()), meanings[0])
        names |= {
            path: free for path in paths if not names[path] and words[path][1:][-1:] == [ending_letters]
        }
    return names


def map_name(path: Path) -> str | None:
    """Name the map in a file that stands alone."""
    return "normal" if _words(path)[1:][-1:] == ["n"] else map_names([path])[path]
