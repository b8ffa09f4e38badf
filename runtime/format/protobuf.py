"""Just enough of protobuf to look into an ONNX file before an engine does. Numbers are onnx.proto's."""

import math
import struct
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgcnn.runtime.format.spec import METADATA_KEY

_FORMATS = {1: "f", 6: "i", 7: "q"}
"""`struct`'s codes for the types of tensor that can hold a shape, a scale or an index."""
_LONGEST_SHAPE = 8
_MOST_FIELDS = 20_000
Fields = defaultdict[int, list[Any]]
Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Tensor:
    shape: tuple[int, ...]
    values: tuple[Any, ...] | None = None
    """Only a small constant has these."""
    bounds: Bounds = UNBOUNDED
    """The least and the most of its values, if they are integers that could serve as indices."""
    channel_bounds: tuple[Bounds, ...] = ()
    """The same for each entry along its last axis, where that is known."""


@dataclass(frozen=True)
class Node:
    operator: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, Any]
    """Each is a list of integers, a text or a tensor."""


@dataclass(frozen=True)
class Graph:
    metadata: dict[str, str]
    inputs: list[str]
    outputs: list[str]
    weights: dict[str, Tensor]
    nodes: list[Node]
    stored: memoryview
    """Its bytes in the file."""


class UnsafeError(Exception):
    """The file is well formed, but holds what no cgcnn model does."""


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value, at = value | (data[at] & 127) << shift, at + 1
        if data[at - 1] < 128:
            return (value + 2**63) % 2**64 - 2**63, at
    raise ValueError("a number has no end")


def _fields(data: memoryview) -> Fields:
    found: Fields = defaultdict(list)
    at = 0
    for _ in range(_MOST_FIELDS):
        if at == len(data):
            return found
        tag, at = _varint(data, at)
        value, at = _varint(data, at) if tag & 7 in (0, 2) else ({1: 8, 5: 4}[tag & 7], at)
        if tag & 7 and not 0 <= value <= len(data) - at:
            raise ValueError("a field is cut short")
        found[tag >> 3].append(data[at : (at := at + value)] if tag & 7 else value)
    raise ValueError("too many fields")


def _one(values: list[Any], default: Any = b"") -> Any:
    """An engine would merge repeats, and so see something else than was checked."""
    (value,) = values or [default]
    return value


def _text(values: list[Any]) -> str:
    return str(_one(values), "utf-8")


def _texts(values: list[Any]) -> list[str]:
    return [str(value, "utf-8") for value in values]


def _numbers(values: list[Any]) -> list[int]:
    """Packed or not."""
    numbers = []
    for value in values:
        if isinstance(value, int):
            numbers.append(value)
            continue
        at = 0
        while at < len(value) and len(numbers) < _MOST_FIELDS:
            number, at = _varint(value, at)
            numbers.append(number)
    return numbers


def _tensor(data: memoryview) -> tuple[str, Tensor]:
    fields = _fields(data)
    if fields[13] or any(fields[14]):
        raise UnsafeError("it refers to data in another file")
    shape, raw, code = tuple(_numbers(fields[1])), _one(fields[9]), _FORMATS.get(_one(fields[2]))
    small = code and raw and 0 <= math.prod(shape) <= _LONGEST_SHAPE
    values = struct.unpack(f"<{math.prod(shape)}{code}", raw) if small else None
    # An engine might prefer values in another field to the raw ones that are checked here.
    if code in ("i", "q") and raw and not (fields[5] or fields[7]):
        integers = np.frombuffer(raw, f"<{code}")
        return _text(fields[8]), Tensor(shape, values, (int(integers.min()), int(integers.max())))
    return _text(fields[8]), Tensor(shape, values)


def _node(data: memoryview) -> Node:
    fields = _fields(data)
    attributes: dict[str, Any] = {}
    for attribute in map(_fields, fields[5]):
        if any(attribute[number] for number in (6, 10, 11, 22, 23)):
            raise UnsafeError("it holds a nested graph or a sparse tensor")
        value = (
            _tensor(_one(attribute[5]))[1]
            if attribute[5]
            else _text(attribute[4]) or _numbers(attribute[3] + attribute[8])
        )
        if attributes.setdefault(_text(attribute[1]), value) is not value:
            raise ValueError("an attribute is given twice")
    domain = _text(fields[7])
    return Node(
        f"{domain}.{_text(fields[4])}" if domain else _text(fields[4]),
        _texts(fields[1]),
        _texts(fields[2]),
        attributes,
    )


def read_metadata(data: bytes) -> dict[str, str]:
    return {_text(entry[1]): _text(entry[2]) for entry in map(_fields, _fields(memoryview(data))[14])}


def checksum(graph: bytes | memoryview, metadata: Mapping[str, str]) -> int:
    """The CRC-32 of a graph's bytes, followed by the smaller levels in the order of their keys."""
    total = zlib.crc32(graph)
    for key in sorted(key for key in metadata if key.startswith(f"{METADATA_KEY}.")):
        total = zlib.crc32(metadata[key].encode(), total)
    return total


def _encoded(number: int, value: int | bytes | memoryview) -> bytes:
    """One field."""

    def varint(n: int) -> bytes:
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    if isinstance(value, int):
        return varint(number << 3) + varint(value % 2**64)
    return varint(number << 3 | 2) + varint(len(value)) + value


def with_borrowed_weights(data: bytes, lender: bytes) -> bytes:
    """Complete a model with the weights that it lacks, from another. Raises ValueError if damaged."""
    graph = read_graph(data)
    own = {*graph.inputs, *graph.weights, *(name for node in graph.nodes for name in node.outputs)}
    lacking = {name for node in graph.nodes for name in node.inputs} - own
    offered = _fields(read_graph(lender).stored)[5]
    borrowed = [_encoded(5, weight) for weight in offered if _text(_fields(weight)[8]) in lacking]
    model = _fields(memoryview(data))
    model[7] = [b"".join([graph.stored, *borrowed])]
    return b"".join(_encoded(number, value) for number, values in model.items() for value in values)


def read_graph(data: bytes) -> Graph:
    """Raises ValueError if it is no ONNX file."""
    try:
        model = _fields(memoryview(data))
        graph = _fields(_one(model[7], None))
        if model[20] or model[25] or graph[15]:
            raise UnsafeError("it holds functions or sparse tensors")
        metadata = read_metadata(data)
        inputs, outputs = ([_text(_fields(value)[1]) for value in graph[number]] for number in (11, 12))
        weights = dict(map(_tensor, graph[5]))
        if len(weights) < len(graph[5]):
            raise ValueError("two weights have one name")
        return Graph(metadata, inputs, outputs, weights, list(map(_node, graph[1])), _one(model[7]))
    except (IndexError, KeyError, TypeError, struct.error) as error:
        raise ValueError("not a protobuf message of the right form") from error
