"""The operators that a model may use, the shape that each gives, and the range of its indices."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cgcnn.runtime.format.protobuf import UNBOUNDED, Bounds, Node, Tensor, UnsafeError

Shape = Sequence[int]
_INTEGERS = (6, 7)  # ONNX's numbers for int32 and int64
_LARGEST_INDEX = 2**31 - 1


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


def _axis(node: Node, x: Tensor) -> int:
    axis: int
    (axis,) = node.attributes.get("axis", [0])
    return int(range(len(x.shape))[axis])


def _argmax(node: Node, x: Tensor) -> Shape:
    axis = _axis(node, x)
    return [*x.shape[:axis], *[1] * any(node.attributes.get("keepdims", [1])), *x.shape[axis + 1 :]]


def _gather(node: Node, x: Tensor, indices: Tensor) -> Shape:
    """Not every back end checks indices, so each must be known to lie in range whatever the inputs are."""
    axis, (least, most) = _axis(node, x), indices.bounds
    if not -x.shape[axis] <= least <= most < x.shape[axis]:
        raise UnsafeError("it could read outside a table")
    return [*x.shape[:axis], *indices.shape, *x.shape[axis + 1 :]]


def _matmul(node: Node, a: Tensor, b: Tensor) -> Shape:
    if a.shape[-1] != b.shape[-2]:
        raise ValueError("the matrices do not fit")
    return [*np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-2], b.shape[-1]]


def _nothing(shape: Shape) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """An array of that shape that takes no memory."""
    return np.broadcast_to(False, shape)


_ELEMENTWISE = (
    "Abs Cast Clip Cos DequantizeLinear Exp Identity LeakyRelu Log Neg QuantizeLinear Reciprocal Relu Sin"
)
_FORMAT_1: dict[str, Callable[..., Shape]] = {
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
SHAPE_RULES: dict[str, Callable[..., Shape]] = {
    **_FORMAT_1,
    "ArgMax": _argmax,
    "Floor": _same,
    "Gather": _gather,
    "MatMul": _matmul,
}


def format_for(operators: Iterable[str]) -> int:
    """The first format version that allows all these operators."""
    return 1 if set(operators) <= set(_FORMAT_1) else 2


def products(node: Node, given: Sequence[Tensor]) -> int:
    """The multiplications for each value of the output, where those are many."""
    if node.operator == "Conv":
        return math.prod(given[1].shape[1:])
    return given[0].shape[-1] if node.operator == "MatMul" else 0


def bounds_of(node: Node, given: Sequence[Tensor]) -> Bounds:
    """The least and the most that an output of integers can be. Floats, and all else, are unbounded."""
    operator, (lows, highs) = node.operator, zip(*(tensor.bounds for tensor in given))
    if operator == "ArgMax":
        return 0, given[0].shape[_axis(node, given[0])] - 1
    if operator == "Gather" and given[0].channel_bounds and _axis(node, given[0]) == len(given[0].shape) - 1:
        return given[0].channel_bounds[int(lows[1])] if lows[1] == highs[1] else given[0].bounds
    if operator in ("Gather", "Identity", "Reshape", "Slice", "Transpose", "Unsqueeze"):
        return given[0].bounds
    if operator in ("Max", "Min"):
        pick = max if operator == "Max" else min
        return pick(lows), pick(highs)
    if operator == "Add" or (operator == "Cast" and node.attributes["to"][0] in _INTEGERS):
        least, most = sum(lows), sum(highs)
        return (least, most) if -_LARGEST_INDEX <= least <= most <= _LARGEST_INDEX else UNBOUNDED
    return UNBOUNDED
