"""What a model file says about itself: the JSON in its ONNX metadata (docs/format.md)."""

import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cgcnn.runtime.geometry import Box, Margin, box_at, coarsen, grow, round_up, shape_of

FORMAT_VERSION = 2
"""The newest version that this cgcnn reads."""
METADATA_KEY = "cgcnn"
AXES = {"image": ("y", "x"), "video": ("t", "y", "x"), "sound": ("t",)}
PRECISIONS = ("fp32", "fp16", "int8")
MOST_BLENDED = 4
# Smaller tiles spend more on their margins, and larger ones fall out of the cache.
USUAL_TILES = {"image": (512, 512), "video": (24, 256, 256), "sound": (2**16,)}
INPUT_TYPES: dict[str, type[np.generic]] = {
    "noise": np.uint8,
    "waves": np.float32,
    "guide": np.uint8,
    "phases": np.int32,
    "position": np.int32,
}
"""The kinds of input, and the type of each. `inputs/feed.py` makes them."""
LONGEST_WRAP = {1: 2**16, 2: 2**22}
"""The largest stride of an input, and of all together, in each format. A sound collage's is many seconds."""
_FORMAT_1_KINDS = ("noise", "waves", "guide")


@dataclass(frozen=True)
class Input:
    """One input of the graph: a grid of cells, each `stride` output samples apart."""

    name: str
    stride: tuple[int, ...]
    margin: Margin
    channels: int
    kind: str = "noise"
    """A key of `INPUT_TYPES`."""
    harmonics: tuple[tuple[int, ...], ...] = ()
    """For waves and phases, each row weighs the spec's fundamentals into one frequency."""

    def cells(self, box: Box) -> Box:
        """The cells that the box touches, with the margin around them."""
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
    """What steers the model: a "picture", "weights" or "density". `names` says what each channel is."""

    kind: str
    names: tuple[str, ...]


DENSITY = Guide("density", ("density",))
"""The guide of a sound collage, which says how frequent its events are."""
USUAL_DENSITY = 64
"""The byte of that guide at which events are as frequent as in the exemplar."""


@dataclass(frozen=True)
class Fp32Part:
    """The part of a graph that keeps its precision in a conversion, by the names of tensors."""

    before: tuple[str, ...] = ()
    """These tensors, and all that they are made from."""
    after: tuple[str, ...] = ()
    """If any are named, everything but these tensors and what they are made from."""


def map_slices(maps: Sequence[Map]) -> list[tuple[Map, slice]]:
    """Pair each map with its channels."""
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
    ranges: tuple[tuple[float, float], ...] = ()
    """For each channel, the exemplar's values that black and white stand for. Empty means 0 and 1."""
    generator: str = "noise"
    """A "collage" holds its exemplar, and a "noise" model does not."""
    layout: dict[str, Any] = field(default_factory=dict)
    """How a collage stores its exemplar. A player needs none of it, but the export of a shader does."""
    fp32: Fp32Part | None = None
    best_tile: tuple[int, ...] = ()
    """The size of box that the graph makes fastest, if that is not the usual one for its medium."""
    checksum: int | None = None
    """The CRC-32 of the graph and its smaller levels. Files of the first release have none."""
    format: int = 1
    """The version that a player must know."""

    @property
    def guide_input(self) -> Input:
        return next(slot for slot in self.inputs if slot.kind == "guide")

    @property
    def wrap(self) -> tuple[int, ...]:
        """The inputs can wrap only at multiples of this."""
        return tuple(math.lcm(*strides) for strides in zip(*(slot.stride for slot in self.inputs)))

    @property
    def block(self) -> tuple[int, ...]:
        """The graph makes boxes that start and end on multiples of this."""
        return next((slot.stride for slot in self.inputs if slot.kind == "position"), self.wrap)

    @property
    def tile(self) -> tuple[int, ...]:
        """The most that the runtime makes in one run."""
        return tuple(map(round_up, self.best_tile or USUAL_TILES[self.medium], self.block))

    @property
    def lowest_format(self) -> int:
        """The first version in which all of this can be said. The graph's operators may need a later one."""
        new_input = any(slot.kind not in _FORMAT_1_KINDS for slot in self.inputs)
        new_sound = self.guide == DENSITY or max(self.wrap) > LONGEST_WRAP[1]
        return 2 if new_input or new_sound or (self.medium == "video" and len(self.channels) != 3) else 1

    def cells(self, slot: Input, box: Box) -> Box:
        """The cells of that input from which the graph makes a box of whole blocks.

        Their number depends on the box's size alone. So where cells are larger than a block, there are as
        many as a box of that size can touch.
        """
        counts = [
            -(-(len(axis) - min(block, stride)) // stride) + 1
            for axis, block, stride in zip(box, self.block, slot.stride)
        ]
        return grow(box_at([axis.start for axis in coarsen(box, slot.stride)], counts), slot.margin)

    def tensors(self, size: Sequence[int]) -> dict[str, tuple[tuple[int, ...], type[np.generic]]]:
        """The shape and type of each input and of "out", for a box of this size in whole blocks."""
        box = box_at([0] * len(size), size)
        return {
            **{
                s.name: ((*shape_of(self.cells(s, box)), s.channels), INPUT_TYPES[s.kind])
                for s in self.inputs
            },
            "out": ((*size, len(self.channels)), np.uint8 if self.bit_depth == 8 else np.float32),
        }

    def to_json(self) -> str:
        fields = asdict(self)
        for slot in fields["inputs"]:
            slot["guide"] = slot["kind"] == "guide"  # players of format 1 do not read the kind
        return json.dumps({"format": max(fields.pop("format"), self.lowest_format), **fields})
