"""Check a stranger's model before it runs: its operators, and the shape of all that it would compute."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.parsing import parse_spec
from cgcnn.runtime.format.protobuf import Graph, Node, Tensor, UnsafeError, read_graph
from cgcnn.runtime.format.spec import METADATA_KEY, Spec

Shape = Sequence[int]
_LARGEST = 2**27
"""The values in one tensor, for one tile."""
_MOST_HELD = 2**29  # values at one time
_MOST_PRODUCTS = 2**40  # of the convolutions


def _same(node: Node, x: Tensor, *_: Tensor) -> Shape:
    return x.shape


def _broadcast(node: Node, *tensors: Tensor) -> Shape:
    return np.broadcast_shapes(*(tensor.shape for tensor in tensors))


def _window(node: Node, x: Tensor, weight: Tensor | None = None, *_: Tensor) -> Shape:
    """Convolutions and pooling, which a model never pads."""
    attributes, (batch, channels, *axes) = node.attributes, x.shape
    if any(attributes.get("pads", []) + attributes.get("ceil_mode", [])) or "auto_pad" in attributes:
        raise ValueError("padding")
    kernel = weight.shape[2:] if weight else attributes["kernel_shape"]
    strides, dilations = (attributes.get(key, [1] * len(axes)) for key in ("strides", "dilations"))
    sizes = [
        (n - d * (k - 1) - 1) // s + 1 for n, k, s, d in zip(axes, kernel, strides, dilations, strict=True)
    ]
    return [batch, weight.shape[0] if weight else channels, *sizes]


def _resize(node: Node, x: Tensor, roi: Tensor, scales: Tensor) -> Shape:
    return [int(n * scale) for n, scale in zip(x.shape, scales.values or (), strict=True)]


def _slice(node: Node, x: Tensor, *bounds: Tensor) -> Shape:
    shape = list(x.shape)
    for start, stop, axis, step in zip(*(bound.values or (None,) for bound in bounds), strict=True):
        shape[axis] = len(range(shape[axis])[start:stop:step])
    return shape


def _concat(node: Node, *tensors: Tensor) -> Shape:
    shape, (axis,) = list(tensors[0].shape), node.attributes["axis"]
    shape[axis] = sum(tensor.shape[axis] for tensor in tensors)
    return shape


def _reshape(node: Node, x: Tensor, wanted: Tensor) -> Shape:
    shape = [n or x.shape[axis] for axis, n in enumerate(wanted.values or ())]
    return _nothing(x.shape).reshape(shape).shape


def _depth_to_space(node: Node, x: Tensor) -> Shape:
    (batch, channels, height, width), (n,) = x.shape, node.attributes["blocksize"]
    return [batch, channels // n**2, height * n, width * n]


def _nothing(shape: Shape) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """An array of that shape that takes no memory."""
    return np.broadcast_to(False, shape)


_ELEMENTWISE = (
    "Abs Cast Clip Cos DequantizeLinear Exp Identity LeakyRelu Log Neg QuantizeLinear Reciprocal Relu Sin"
)
_RULES: dict[str, Callable[..., Shape]] = {
    **dict.fromkeys([*_ELEMENTWISE.split(), "Softmax", "Sqrt"], _same),
    **dict.fromkeys(["Add", "Div", "Max", "Min", "Mul", "Sub"], _broadcast),
    **dict.fromkeys(["AveragePool", "Conv", "MaxPool"], _window),
    "Concat": _concat,
    "Constant": lambda node: node.attributes["value"].shape,
    "DepthToSpace": _depth_to_space,
    "Reshape": _reshape,
    "Resize": _resize,
    "Slice": _slice,
    "Transpose": lambda node, x: _nothing(x.shape).transpose(node.attributes["perm"]).shape,
    "Unsqueeze": lambda node, x, axes: np.expand_dims(_nothing(x.shape), axes.values).shape,
}
"""The operators that a model may use, and the shape that each gives."""


def _follow(graph: Graph, spec: Spec, size: Shape) -> None:
    """Go through the graph for a box of that size."""
    wanted = {name: shape for name, (shape, _) in spec.tensors(size).items()}
    known = {"": Tensor(()), **graph.weights, **{name: Tensor(wanted[name]) for name in graph.inputs}}
    last_use = {name: node for node in graph.nodes for name in node.inputs}
    held: dict[str, int] = {}
    products = 0
    for node in graph.nodes:
        given, (name,) = [known[name] for name in node.inputs], node.outputs
        shape = tuple(_RULES[node.operator](node, *given))
        if name in known or min(shape, default=0) < 0:
            raise ValueError(name)
        values = given[0].values if node.operator == "Identity" else None
        known[name] = node.attributes["value"] if node.operator == "Constant" else Tensor(shape, values)
        held[name] = math.prod(shape)
        products += held[name] * math.prod(given[1].shape[1:]) if node.operator == "Conv" else 0
        if held[name] > _LARGEST or sum(held.values()) > _MOST_HELD or products > _MOST_PRODUCTS:
            raise UnsafeError("it would take too much memory or time")
        for used in node.inputs:
            if last_use[used] is node:
                held.pop(used, None)
    if known["out"].shape != wanted["out"]:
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
        if unknown := sorted({node.operator for node in graph.nodes} - set(_RULES)):
            raise UnsafeError(f"it uses the operator {unknown[0][:40]}")
        if (sorted(graph.inputs), graph.outputs) != (sorted(slot.name for slot in spec.inputs), ["out"]):
            raise ValueError("inputs")
        for size in (spec.tile, spec.block):
            _follow(graph, spec, size)
    except UnsafeError as error:
        raise ModelError(f"{name} is refused, since {error}: use a model that cgcnn-train made") from error
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise ModelError(f"{name} has a graph that does not match its description: fit it again") from error
    return spec
