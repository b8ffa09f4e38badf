"""Read a spec from its JSON, and refuse any that is damaged or out of bounds."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.spec import (
    AXES,
    DENSITY,
    FORMAT_VERSION,
    INPUT_TYPES,
    LONGEST_WRAP,
    MOST_BLENDED,
    PRECISIONS,
    USUAL_TILES,
    Fp32Part,
    Guide,
    Input,
    Map,
    Spec,
)

_MOST_VALUES = 2**26  # of all inputs and the output, for one tile


def parse_spec(text: str | None, name: str) -> Spec:
    """Read and check the metadata of the model file `name`."""
    if text is None:
        raise ModelError(f"{name} is an ONNX file, but not a cgcnn model: make one with cgcnn-train")
    try:
        fields = json.loads(text)
        version = _whole(fields["format"], "format", 1, 2**31)
        if version > FORMAT_VERSION:
            raise ModelError(
                f"{name} has format version {version} and this cgcnn reads up to {FORMAT_VERSION}: "
                "upgrade cgcnn"
            )
        return _checked_spec(fields, version)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ModelError(f"{name} has a damaged description ({cause}): copy or fit it again") from error


def _checked_spec(fields: dict[str, Any], version: int) -> Spec:
    medium, rate = fields["medium"], fields["rate"]
    _require(medium in AXES, "medium")
    axes = len(AXES[medium])
    channels = tuple(_list(fields["channels"], "channels", 1, 64))
    _require(all(isinstance(channel, str) for channel in channels), "channels")
    _require(
        rate is None if medium == "image" else type(rate) in (int, float) and 0.01 <= rate <= 1e6, "rate"
    )
    _require(medium != "sound" or rate >= 1000, "rate")
    _require(fields["bit_depth"] in ((16, 24) if medium == "sound" else (8, 16)), "bit_depth")
    fundamentals = tuple(
        tuple(float(f) for f in _list(row, "fundamentals", axes, axes))
        for row in _list(fields["fundamentals"], "fundamentals", 0, 256)
    )
    _require(
        all(abs(f) <= (0.5 if version == 1 else 2**10) for row in fundamentals for f in row), "fundamentals"
    )
    inputs = tuple(
        _checked_input(slot, axes, len(fundamentals)) for slot in _list(fields["inputs"], "inputs", 1, 64)
    )
    exemplar, fit, precision = fields["exemplar"], fields["fit"], fields["precision"]
    _require(isinstance(exemplar, dict) and isinstance(fit, dict), "exemplar")
    _require(precision in PRECISIONS, "precision")
    depth = int(fields["bit_depth"])
    maps = tuple(_checked_map(part, depth) for part in _list(fields["maps"], "maps", 0, 32))
    if maps:
        _require(medium == "image" and sum(part.channels for part in maps) == len(channels), "maps")
        _require(len({part.name for part in maps}) == len(maps), "maps")
    else:
        _require(len(channels) <= {"image": 4, "video": 4, "sound": 8}[medium], "channels")
    _require(medium != "video" or (len(channels) in (3, 4) and depth == 8), "channels")
    _require(len({slot.name for slot in inputs} - {"out"}) == len(inputs), "inputs")
    guide = _checked_guide(fields.get("guide"), [slot for slot in inputs if slot.kind == "guide"], medium)
    spec = Spec(medium, channels, inputs, depth, rate, fundamentals, exemplar, fit, precision, maps, guide)
    spec = _with_additions(replace(spec, format=version), fields)
    _require(version >= spec.lowest_format, "format")
    _require(all(block <= tile for block, tile in zip(spec.block, USUAL_TILES[medium])), "stride")
    _require(all(n <= LONGEST_WRAP[version if medium == "sound" else 1] for n in spec.wrap), "stride")
    for slot in inputs:
        pairs = zip(slot.stride, spec.block, spec.wrap)
        _require(all(block % stride == 0 or stride == wrap for stride, block, wrap in pairs), "stride")
    _require(sum(slot.kind == "position" for slot in inputs) <= 1, "inputs")
    _require(sum(math.prod(shape) for shape, _ in spec.tensors(spec.tile).values()) <= _MOST_VALUES, "margin")
    return spec


def _with_additions(spec: Spec, fields: dict[str, Any]) -> Spec:
    """Add the keys that a file may leave out."""
    ranges = tuple(
        (float(low), float(high)) for low, high in _list(fields.get("ranges", []), "ranges", 0, 64)
    )
    _require(len(ranges) in (0, len(spec.channels)), "ranges")
    _require(all(-math.inf < low <= high < math.inf for low, high in ranges), "ranges")
    generator, part = fields.get("generator", "noise"), fields.get("fp32")
    _require(generator in ("noise", "collage"), "generator")
    fp32 = None if part is None else Fp32Part(*(_names(part[key], "fp32") for key in ("before", "after")))
    tile = tuple(
        _whole(n, "best_tile", 1, 2**20) for n in _list(fields.get("best_tile", []), "best_tile", 0, 3)
    )
    _require(len(tile) in (0, len(spec.block)), "best_tile")
    _require(isinstance(layout := fields.get("layout", {}), dict), "layout")
    crc = None if fields.get("checksum") is None else _whole(fields["checksum"], "checksum", 0, 2**32)
    return replace(
        spec, ranges=ranges, generator=generator, layout=layout, fp32=fp32, best_tile=tile, checksum=crc
    )


def _names(value: Any, key: str) -> tuple[str, ...]:
    _require(all(isinstance(name, str) for name in _list(value, key, 0, 256)), key)
    return tuple(value)


def _checked_guide(fields: dict[str, Any] | None, slots: Sequence[Input], medium: str) -> Guide | None:
    if fields is None:
        _require(not slots, "guide")
        return None
    guide = Guide(fields["kind"], tuple(_list(fields["names"], "guide", 1, MOST_BLENDED)))
    _require(all(isinstance(name, str) for name in guide.names), "guide")
    _require([slot.channels for slot in slots] == [len(guide.names)] and medium != "video", "guide")
    _require(
        (guide.kind == "weights" and len(guide.names) >= 2)
        or (guide.kind, medium, len(guide.names)) == ("picture", "image", 4)
        or (guide, medium) == (DENSITY, "sound"),
        "guide",
    )
    return guide


def _checked_map(fields: dict[str, Any], deepest: int) -> Map:
    _require(bool(re.fullmatch("[a-z_]{1,32}", fields["name"])), "maps")  # it becomes part of a file's name
    _require(fields["bit_depth"] in (8, deepest), "maps")
    return Map(fields["name"], _whole(fields["channels"], "maps", 1, 4), int(fields["bit_depth"]))


def _checked_input(fields: dict[str, Any], axes: int, fundamentals: int) -> Input:
    longest = LONGEST_WRAP[FORMAT_VERSION]
    stride = tuple(_whole(n, "stride", 1, longest) for n in _list(fields["stride"], "stride", axes, axes))
    margin = tuple(
        (_whole(before, "margin", 0, 4096), _whole(after, "margin", 0, 4096))
        for before, after in _list(fields["margin"], "margin", axes, axes)
    )
    harmonics = tuple(
        tuple(
            _whole(n, "harmonics", -1024, 1024) for n in _list(row, "harmonics", fundamentals, fundamentals)
        )
        for row in _list(fields["harmonics"], "harmonics", 0, 256)
    )
    channels = _whole(fields["channels"], "channels", 1, 2**14)
    guide = fields.get("guide", False)
    kind = fields.get("kind", "guide" if guide else "waves" if harmonics else "noise")
    _require(kind in INPUT_TYPES and bool(harmonics) == (kind in ("waves", "phases")), "kind")
    _require(guide is (kind == "guide") or "guide" not in fields, "guide")
    wanted = {"waves": 2 * len(harmonics), "phases": len(harmonics), "position": 2 * axes, "guide": channels}
    _require(channels == wanted[kind] if kind in wanted else channels % 8 == 0, "channels")
    _require(kind != "position" or not any(map(any, margin)), "margin")
    _require(isinstance(fields["name"], str), "name")
    return Input(fields["name"], stride, margin, channels, kind, harmonics)


def _require(holds: bool, key: str) -> None:
    if not holds:
        raise ValueError(f"'{key}' is not valid")


def _whole(value: Any, key: str, least: int, most: int) -> int:
    _require(type(value) is int and least <= value <= most, key)
    return int(value)


def _list(value: Any, key: str, shortest: int, longest: int) -> list[Any]:
    _require(isinstance(value, list) and shortest <= len(value) <= longest, key)
    return list(value)
