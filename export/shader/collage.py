"""Read a collage out of its model file: the stored exemplar, and the part of the graph that places patches.

This module alone knows how a model stores these. Arrays and pairs run over (y, x), with channels last.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from onnx.utils import Extractor

from cgcnn.runtime.backends.ort_cpu import open_session
from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import box_at, refine, shape_of, split, within
from cgcnn.runtime.inputs.feed import graph_inputs

Array = NDArray[Any]
GRIDS = ((0, 0), (0, 1), (1, 0), (1, 1))
"""For each grid of patches, 1 on the axes along which it is shifted back by half a patch."""
_PLACED_AT_ONCE = (32, 32)


@dataclass(frozen=True)
class Collage:
    spec: Spec
    size: tuple[int, ...]
    """The size of the stored exemplar, with its rim."""
    rim: tuple[int, ...]
    wraps: tuple[bool, ...]
    planes: tuple[Array, ...]
    """Each channel of the exemplar less its tint, in 8 or 16 bits."""
    gains: Array
    """For each channel, what white in its plane adds to an output that runs from 0 to 1."""
    depth: Array
    depth_stride: int
    tint: Array
    """Its values are in the output's units, from 0 to 1."""
    tint_stride: int
    tint_knots: int
    """The distance between the output pixels at which the tint is computed. It is linear between them."""
    softness: float
    window: tuple[float, float]
    edge: tuple[float, float]
    placer: bytes
    """An ONNX model that takes the noise and the phases, and gives the corners of each grid's patches."""

    @property
    def cell(self) -> tuple[int, ...]:
        """Half a patch. A patch starts at the corner of every cell."""
        return tuple(n // 2 for n in self.spec.wrap)

    @property
    def extent(self) -> tuple[int, ...]:
        """The exemplar's own size."""
        return tuple(n - 2 * rim for n, rim in zip(self.size, self.rim))

    def corners(self, period: tuple[int, ...], seed: int) -> Array:
        """For each cell of a tile, where in the stored exemplar the patch that starts there comes from."""
        session, patch = open_session(self.placer, "CPUExecutionProvider"), self.spec.wrap
        whole = box_at((0, 0), [n // step for n, step in zip(period, patch)])
        corners = np.empty((len(whole[0]), 2, len(whole[1]), 2, 2), np.int64)
        for part in split(whole, _PLACED_AT_ONCE, (1, 1)):
            inputs = graph_inputs(self.spec, refine(part, patch), seed, period)
            grids = session.run(None, {slot.name: inputs[slot.name] for slot in session.get_inputs()})
            (rows, columns), (height, width) = within(part, whole), shape_of(part)
            for (y, x), grid in zip(GRIDS, grids):  # the first patch of a shifted grid starts before the box
                corners[rows, y, columns, x] = grid[y : y + height, x : x + width]
        return np.where(self.wraps, corners % self.size, corners).reshape(2 * len(whole[0]), -1, 2)


def read_collage(data: bytes, spec: Spec, name: str) -> Collage:
    """`spec` is what screening made of `data`, and `name` is what errors call the model."""
    try:
        return _read(onnx.load_from_string(data), spec)
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise ModelError(f"{name} does not say how it stores its exemplar: fit it again") from error


def _read(model: onnx.ModelProto, spec: Spec) -> Collage:
    layout, weights = spec.layout, {weight.name: weight for weight in model.graph.initializer}
    size, rim, wraps = (_pair(layout[key], int) for key in ("size", "rim", "wraps"))
    depth_stride, tint_stride, knots = (int(layout[k]) for k in ("depth_stride", "tint_stride", "tint_knots"))

    def store(name: str, stride: int, run: int) -> Array:
        """The last run of each line may reach past the line's end."""
        height, width = (-(-n // stride) for n in size)
        return numpy_helper.to_array(weights[name]).reshape(height, -(-width // run) * run, -1)[:, :width]

    deep = [part.bit_depth > 8 for part in spec.maps for _ in range(part.channels)]
    deep = deep or [spec.bit_depth > 8] * len(spec.channels)
    # The low bytes of the 16-bit channels follow the high bytes of all channels.
    stored = list(np.moveaxis(store("pixels", 1, layout["run"]), -1, 0))
    lows = dict(zip(np.flatnonzero(deep), stored[len(deep) :], strict=True))
    planes = [
        stored[i].astype(np.uint16) << 8 | lows[i] if i in lows else stored[i] for i in range(len(deep))
    ]
    gains = np.array(layout["gains"], float).reshape(len(deep))
    tint = store("tint", tint_stride, 1)[..., : len(deep)]
    # An 8-bit graph counts to 255 and adds a half for rounding. A deeper one counts steps of the high byte.
    tint = (tint - 0.5) / 255 if spec.bit_depth == 8 else tint * gains * np.where(deep, 256 / 65535, 1 / 255)
    softness, window, edge = float(layout["softness"]), *(_pair(layout[k], float) for k in ("window", "edge"))
    if not all(0 < x < math.inf for x in (softness, *window, *edge, *gains, knots)):
        raise ValueError("a constant is out of range")
    if any(n % (2 * knots) for n in spec.wrap) or not all(0 <= 2 * r < n for r, n in zip(rim, size)):
        raise ValueError("the sizes do not agree")
    return Collage(
        spec=spec,
        size=size,
        rim=rim,
        wraps=tuple(map(bool, wraps)),
        planes=tuple(planes),
        gains=gains,
        depth=store("depth", depth_stride, layout["depth_run"])[..., 0],
        depth_stride=depth_stride,
        tint=tint.astype(np.float32),
        tint_stride=tint_stride,
        tint_knots=knots,
        softness=softness,
        window=window,
        edge=edge,
        placer=_placer(model, spec),
    )


def _pair(values: Any, kind: type) -> tuple[Any, Any]:
    first, second = values
    return kind(first), kind(second)


def _placer(model: onnx.ModelProto, spec: Spec) -> bytes:
    """The tensors that a conversion keeps in fp32 are the corners of the four grids."""
    corners = [name for name, _ in zip(spec.fp32.before if spec.fp32 else (), GRIDS, strict=True)]
    model.graph.value_info.extend(
        helper.make_tensor_value_info(name, onnx.TensorProto.INT32, None) for name in corners
    )
    inputs = [slot.name for slot in spec.inputs if slot.kind != "position"]
    return bytes(Extractor(model).extract_model(inputs, corners).SerializeToString())
