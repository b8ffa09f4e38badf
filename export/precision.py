"""Rewrite a graph in fp16 or int8. Its inputs and output keep their types."""

import logging
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from cgcnn.export.files import feeding
from cgcnn.runtime.backends.ort_cpu import onnxruntime
from cgcnn.runtime.format.spec import Fp32Part, Spec
from cgcnn.runtime.geometry import box_at, round_up
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.guide import trial_guide

_log = logging.getLogger("cgcnn")
_CALIBRATION_SEEDS = range(1, 9)


def _fp32_part(model: onnx.ModelProto, spec: Spec) -> Fp32Part:
    """Models of the first release name none. Their only Exp turns a sound's log gains into gains."""
    return spec.fp32 or Fp32Part(after=tuple(n.input[0] for n in model.graph.node if n.op_type == "Exp"))


def to_fp16(model: onnx.ModelProto, spec: Spec) -> onnx.ModelProto:
    """Halve all but the model's fp32 part, such as a sound's synthesis or a collage's placing."""
    graph, inferred = model.graph, onnx.shape_inference.infer_shapes(model).graph
    known = (*inferred.input, *inferred.value_info, *inferred.output)
    types = {value.name: value.type.tensor_type.elem_type for value in known}
    types |= {weight.name: weight.data_type for weight in graph.initializer}
    types = {name: kind for name, kind in types.items() if kind == TensorProto.FLOAT}
    kept = _fp32_part(model, spec)
    halved = feeding(graph, kept.after or ["out"]) - feeding(graph, kept.before)
    weights = {weight.name: weight for weight in graph.initializer}
    nodes: list[onnx.NodeProto] = []

    def as_type(name: str, kind: int) -> str:
        twin = f"{name}/as{kind}"
        if types.get(name, kind) == kind:
            return name
        if twin not in types and name in weights:
            graph.initializer.append(
                numpy_helper.from_array(numpy_helper.to_array(weights[name]).astype(np.float16), twin)
            )
        elif twin not in types:
            nodes.append(helper.make_node("Cast", [name], [twin], twin, to=kind))
        types[twin] = kind
        return twin

    for node in graph.node:
        if node.op_type not in ("Constant", "Cast", "Identity"):
            kind = TensorProto.FLOAT16 if node.output[0] in halved else TensorProto.FLOAT
            for i, name in enumerate(
                node.input[: 1 if node.op_type == "Resize" else None]
            ):  # scales stay fp32
                node.input[i] = as_type(name, kind)
            if node.output[0] in types:
                types[node.output[0]] = kind
        nodes.append(node)
    used = {name for node in nodes for name in node.input}
    needed = [weight for weight in graph.initializer if weight.name in used]
    lowered = helper.make_graph(nodes, graph.name, graph.input, graph.output, needed)
    return helper.make_model(lowered, ir_version=model.ir_version, opset_imports=model.opset_import)


def to_int8(model: onnx.ModelProto, spec: Spec) -> onnx.ModelProto:
    """Quantise the convolutions, calibrated on noise. The head stays in fp32, to keep all 256 levels."""
    convs = [node for node in model.graph.node if node.op_type == "Conv"]
    if not convs:
        _log.info(
            "a collage has no network to quantise, and stores bytes already, so its graph stays the same"
        )
        return model
    onnxruntime()  # with its telemetry off
    from onnxruntime import quantization

    size = [round_up(n // 2, block) for n, block in zip(spec.tile, spec.block)]
    batches = (
        graph_inputs(spec, box_at([0] * len(size), size), seed, (None,) * len(size), trial_guide(spec, seed))
        for seed in _CALIBRATION_SEEDS
    )
    head = [node for node in convs if helper.get_node_attr_value(node, "kernel_shape")[-1] > 1][-1]
    body = feeding(model.graph, head.input[:1])
    quiet = logging.NullHandler()  # or the quantiser's advice installs a handler of its own
    logging.getLogger().addHandler(quiet)
    try:
        with tempfile.TemporaryDirectory() as folder:
            onnx.save(model, source := Path(folder) / "fp32.onnx")  # old quantisers mishandle one in memory
            quantization.quantize_static(
                source,
                target := Path(folder) / "int8.onnx",
                SimpleNamespace(get_next=lambda: next(batches, None)),
                per_channel=True,
                reduce_range=True,  # or sums overflow on CPUs without VNNI
                activation_type=quantization.QuantType.QUInt8,
                nodes_to_exclude=[node.name for node in model.graph.node if node.output[0] not in body],
            )
            return onnx.load(target)
    finally:
        logging.getLogger().removeHandler(quiet)
