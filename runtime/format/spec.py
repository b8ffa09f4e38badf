"""What a model file says about itself: the JSON in its ONNX metadata (docs/format.md)."""

import itertools
import json
import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.geometry import Box, Margin, box_at, coarsen, grow, round_up, shape_of

FORMAT_VERSION = 1
METADATA_KEY = "cgcnn"
AXES = {"image": ("y", "x"), "video": ("t", "y", "x"), "sound": ("t",)}
PRECISIONS = ("fp32", "fp16", "int8")
MOST_BLENDED = 4
_MOST_VALUES = 2**26  # of all inputs and the output, for one tile
# Smaller tiles spend more on their margins, and larger ones fall out of the cache.
_TILES = {"image": (512, 512), "video": (24, 256, 256), "sound": (2**16,)}


@dataclass(frozen=True)
class Input:
    """One input of the graph: a grid of cells, each `stride` output samples apart."""

    name: str
    stride: tuple[int, ...]
    margin: Margin
    channels: int
    harmonics: tuple[tuple[int, ...], ...] = ()
    """Empty for noise. For waves, each row weighs the spec's fundamentals into one frequency."""
    guide: bool = False
    """Whether it holds the user's guide, and neither noise nor waves."""

    def cells(self, box: Box) -> Box:
        """The cells from which the graph makes a box of whole blocks."""
        return grow(coarsen(box, self.stride), self.margin)


@dataclass(frozen=True)
class Map:
    """One image of a material: the next few channels of the output."""

    name: str
    channels: int
    bit_depth: int

    @property
    def is_normal(self) -> bool:
        """Whether its first three channels hold a unit vector."""
        return self.name in ("normal", "normal_dx") and self.channels >= 3


@dataclass(frozen=True)
class Guide:
    """What steers the model: a "picture", or "weights". `names` says what each of its channels is."""

    kind: str
    names: tuple[str, ...]


def map_slices(maps: Sequence[Map]) -> list[tuple[Map, slice]]:
    """Each map beside its channels."""
    stops = itertools.accumulate(part.channels for part in maps)
    return [(part, slice(stop - part.channels, stop)) for part, stop in zip(maps, stops)]


@dataclass(frozen=True)
class Spec:
    medium: str
    channels: tuple[str, ...]
    inputs: tuple[Input, ...]
    bit_depth: int = 8
    rate: float | None = None
    """Frames or samples a second."""
    fundamentals: tuple[tuple[float, ...], ...] = ()
    """Frequencies of the periodic channels, in cycles a sample along each axis."""
    exemplar: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    precision: str = "fp32"
    maps: tuple[Map, ...] = ()
    """Empty unless the model makes a material."""
    guide: Guide | None = None

    @property
    def guide_input(self) -> Input:
        return next(slot for slot in self.inputs if slot.guide)

    @property
    def block(self) -> tuple[int, ...]:
        """The graph makes boxes that start and end on multiples of this."""
        return tuple(math.lcm(*strides) for strides in zip(*(slot.stride for slot in self.inputs)))

    @property
    def tile(self) -> tuple[int, ...]:
        """The most that the runtime makes in one run."""
        return tuple(map(round_up, _TILES[self.medium], self.block))

    def tensors(self, size: Sequence[int]) -> dict[str, tuple[tuple[int, ...], type[np.generic]]]:
        """The shape and type of each input and of "out", for a box of this size in whole blocks."""
        box = box_at([0] * len(size), size)
        return {
            **{
                s.name: ((*shape_of(s.cells(box)), s.channels), np.float32 if s.harmonics else np.uint8)
                for s in self.inputs
            },
            "out": ((*size, len(self.channels)), np.uint8 if self.bit_depth == 8 else np.float32),
        }

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT_VERSION, **asdict(self)})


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
        return _checked_spec(fields)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ModelError(f"{name} has a damaged description ({cause}): copy or fit it again") from error


def _checked_spec(fields: dict[str, Any]) -> Spec:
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
    _require(all(abs(f) <= 0.5 for row in fundamentals for f in row), "fundamentals")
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
        _require(len(channels) <= {"image": 4, "video": 3, "sound": 8}[medium], "channels")
    _require(medium != "video" or (len(channels), depth) == (3, 8), "channels")
    _require(len({slot.name for slot in inputs} - {"out"}) == len(inputs), "inputs")
    guide = _checked_guide(fields.get("guide"), [slot for slot in inputs if slot.guide], medium)
    spec = Spec(medium, channels, inputs, depth, rate, fundamentals, exemplar, fit, precision, maps, guide)
    _require(all(block <= tile for block, tile in zip(spec.block, _TILES[medium])), "stride")
    _require(sum(math.prod(shape) for shape, _ in spec.tensors(spec.tile).values()) <= _MOST_VALUES, "margin")
    return spec


def _checked_guide(fields: dict[str, Any] | None, slots: Sequence[Input], medium: str) -> Guide | None:
    if fields is None:
        _require(not slots, "guide")
        return None
    guide = Guide(fields["kind"], tuple(_list(fields["names"], "guide", 2, MOST_BLENDED)))
    _require(all(isinstance(name, str) for name in guide.names), "guide")
    _require([slot.channels for slot in slots] == [len(guide.names)] and medium != "video", "guide")
    _require(
        guide.kind == "weights" or (guide.kind, medium, len(guide.names)) == ("picture", "image", 4), "guide"
    )
    return guide


def _checked_map(fields: dict[str, Any], deepest: int) -> Map:
    _require(bool(re.fullmatch("[a-z_]{1,32}", fields["name"])), "maps")  # it becomes part of a file's name
    _require(fields["bit_depth"] in (8, deepest), "maps")
    return Map(fields["name"], _whole(fields["channels"], "maps", 1, 4), int(fields["bit_depth"]))


def _checked_input(fields: dict[str, Any], axes: int, fundamentals: int) -> Input:
    stride = tuple(_whole(n, "stride", 1, 2**16) for n in _list(fields["stride"], "stride", axes, axes))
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
    _require(guide is False or (guide is True and not harmonics), "guide")
    _require(channels == 2 * len(harmonics) if harmonics else guide or channels % 8 == 0, "channels")
    _require(isinstance(fields["name"], str), "name")
    return Input(fields["name"], stride, margin, channels, harmonics, guide)


def _require(holds: bool, key: str) -> None:
    if not holds:
        raise ValueError(f"'{key}' is not valid")


def _whole(value: Any, key: str, least: int, most: int) -> int:
    _require(type(value) is int and least <= value <= most, key)
    return int(value)


def _list(value: Any, key: str, shortest: int, longest: int) -> list[Any]:
    _require(isinstance(value, list) and shortest <= len(value) <= longest, key)
    return list(value)
