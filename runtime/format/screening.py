"""Check a stranger's model before it runs: its operators, its indices, and the size of its tensors."""

import math

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.operators import SHAPE_RULES, Shape, bounds_of, products
from cgcnn.runtime.format.parsing import parse_spec
from cgcnn.runtime.format.protobuf import Graph, Tensor, UnsafeError, checksum, read_graph
from cgcnn.runtime.format.spec import METADATA_KEY, Input, Spec

_LARGEST = 2**27
"""The values in one tensor, for one tile."""
_MOST_HELD = 2**29  # values at one time
_MOST_PRODUCTS = 2**40  # of the convolutions and matrix products


def _input(spec: Spec, slot: Input, size: Shape) -> Tensor:
    shape, _ = spec.tensors(size)[slot.name]
    if slot.kind != "position":
        return Tensor(shape)
    counts = [wrap // block for wrap, block in zip(spec.wrap, spec.block)]
    last = [*(-(-(n - 1) // count) for n, count in zip(shape, counts)), *(count - 1 for count in counts)]
    return Tensor(shape, None, (0, max(last)), tuple((0, n) for n in last))


def _follow(graph: Graph, spec: Spec, size: Shape) -> None:
    """Go through the graph for a box of that size."""
    known = {"": Tensor(()), **graph.weights, **{slot.name: _input(spec, slot, size) for slot in spec.inputs}}
    last_use = {name: node for node in graph.nodes for name in node.inputs}
    held: dict[str, int] = {}
    work = 0
    for node in graph.nodes:
        given, (name,) = [known[name] for name in node.inputs], node.outputs
        shape = tuple(SHAPE_RULES[node.operator](node, *given))
        if name in known or min(shape, default=0) < 0:
            raise ValueError(name)
        values = given[0].values if node.operator in ("Identity", "Unsqueeze") else None
        known[name] = (
            node.attributes["value"]
            if node.operator == "Constant"
            else Tensor(shape, values, bounds_of(node, given))
        )
        held[name] = math.prod(shape)
        work += held[name] * products(node, given)
        if held[name] > _LARGEST or sum(held.values()) > _MOST_HELD or work > _MOST_PRODUCTS:
            raise UnsafeError("it would take too much memory or time")
        for used in node.inputs:
            if last_use[used] is node:
                held.pop(used, None)
    if known["out"].shape != spec.tensors(size)["out"][0]:
        raise ValueError("out")


def screened(data: bytes, name: str) -> Spec:
    """The spec of a model that is safe to hand to an engine."""
    try:
        try:
            graph = read_graph(data)
        except ValueError as error:
            raise ModelError(
                f"{name} is not a whole ONNX file: copy it again, or make a model with cgcnn-train"
            ) from error
        spec = parse_spec(graph.metadata.get(METADATA_KEY), name)
        if unknown := sorted({node.operator for node in graph.nodes} - set(SHAPE_RULES)):
            raise UnsafeError(f"it uses the operator {unknown[0][:40]}")
        if (sorted(graph.inputs), graph.outputs) != (sorted(slot.name for slot in spec.inputs), ["out"]):
            raise ValueError("inputs")
        for size in (spec.tile, spec.block):
            _follow(graph, spec, size)
        if spec.checksum is not None and spec.checksum != checksum(graph.stored, graph.metadata):
            raise ModelError(f"{name} is damaged, since its checksum is wrong: copy it again")
    except UnsafeError as error:
        raise ModelError(f"{name} is refused, since {error}: use a model that cgcnn-train made") from error
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise ModelError(f"{name} has a graph that does not match its description: fit it again") from error
    return spec
