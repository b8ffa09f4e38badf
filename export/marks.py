"""Marks with which a module tells the exporter what must stay in fp32. Outside an export they do nothing."""

from typing import Any

import onnx
import torch
from torch import Tensor

from cgcnn.runtime.format.spec import Fp32Part

_DOMAIN = "cgcnn"


def fp32_before(x: Tensor) -> Tensor:
    """Keep this tensor, and all that it is made from, in fp32."""
    return _Mark.apply(x, "before") if torch.jit.is_tracing() else x  # type: ignore[attr-defined, no-untyped-call]


def fp32_after(x: Tensor) -> Tensor:
    """Keep everything in fp32 but the tensors with this mark, and what they are made from."""
    return _Mark.apply(x, "after") if torch.jit.is_tracing() else x  # type: ignore[attr-defined, no-untyped-call]


class _Mark(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, side: str) -> Tensor:
        return x.clone()

    @staticmethod
    def symbolic(graph: Any, x: Any, side: str) -> Any:
        return graph.op(f"{_DOMAIN}::{side}", x).setType(x.type())


def take_marks(model: onnx.ModelProto) -> Fp32Part:
    """Remove the marks from a traced model, and return the names of the tensors that bore them."""
    marks = {node.output[0]: node for node in model.graph.node if node.domain == _DOMAIN}
    for node in model.graph.node:
        node.input[:] = [marks[name].input[0] if name in marks else name for name in node.input]
    before, after = (
        tuple(n.input[0] for n in marks.values() if n.op_type == side) for side in ("before", "after")
    )
    for node in marks.values():
        model.graph.node.remove(node)
    for opset in [opset for opset in model.opset_import if opset.domain == _DOMAIN]:
        model.opset_import.remove(opset)
    del model.graph.value_info[:]
    return Fp32Part(before, after)
