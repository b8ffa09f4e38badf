"""Trace a module to ONNX, describe it with its spec, and prove that the two agree."""

import io
import threading
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from torch import nn

from cgcnn.export.files import level_entry, model_file
from cgcnn.export.marks import take_marks
from cgcnn.runtime.backends.ort_cpu import CpuEngine
from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.format.spec import AXES, Spec
from cgcnn.runtime.geometry import Box, refine, shape_of
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.guide import trial_guide

_OPSET, _IR_VERSION = 15, 8  # what TensorRT, OpenVINO and old and web ONNX Runtimes all load
_FLOAT_TOLERANCE = 1e-4
_EXPORTING = threading.Lock()  # torch's exporter keeps its state for all threads
Exportable = tuple[nn.Module, Spec]


def to_onnx(module: nn.Module, spec: Spec, levels: Mapping[int, Exportable] | None = None) -> bytes:
    """The bytes of a model file.

    `module` takes the spec's inputs in order, each of shape (*cells, channels), and returns
    (*box, channels). The graph is run at a size other than the traced one and compared with the
    module; ModelError is raised if they differ. `levels` draw the same image so many halvings smaller.
    """
    model = _traced(module, spec)
    spec = replace(spec, fp32=take_marks(model))
    entries = dict(level_entry(n, to_onnx(*level), model, spec) for n, level in (levels or {}).items())
    data = model_file(model, spec, entries)
    del model
    onnx.checker.check_model(data)
    _verify(data, module, spec)
    return data


def _traced(module: nn.Module, spec: Spec) -> onnx.ModelProto:
    axes = AXES[spec.medium]
    names = [slot.name for slot in spec.inputs]
    # TensorRT takes axes of one name to be of one size, so each gets a name of its own.
    dynamic = {name: {i: f"{name}_{axis}" for i, axis in enumerate(axes)} for name in [*names, "out"]}
    example = tuple(map(torch.from_numpy, _inputs(spec, _blocks(spec, 0, [1] * len(axes))).values()))
    traced = io.BytesIO()
    with _EXPORTING, warnings.catch_warnings(action="ignore"), torch.no_grad():
        torch.onnx.export(
            module.eval(),
            example,
            traced,  # type: ignore[arg-type]
            dynamo=False,
            autograd_inlining=False,  # our functions name their own operators
            do_constant_folding=spec.generator != "collage",  # it would store tables of bytes as floats
            opset_version=_OPSET,
            input_names=names,
            output_names=["out"],
            dynamic_axes=dynamic,
        )
    model = onnx.load_from_string(traced.getvalue())
    model.ir_version = _IR_VERSION
    model.graph.output[0].type.tensor_type.shape.dim[-1].dim_value = len(spec.channels)
    return model


def _blocks(spec: Spec, start: int, blocks: list[int]) -> Box:
    return refine(tuple(range(start, start + n) for n in blocks), spec.block)


def _inputs(spec: Spec, box: Box) -> dict[str, NDArray[Any]]:
    return graph_inputs(spec, box, 1, (None,) * len(box), trial_guide(spec, 0))


def _verify(data: bytes, module: nn.Module, spec: Spec) -> None:
    box = _blocks(spec, -1, [2 + i for i in range(len(spec.block))])
    inputs = _inputs(spec, box)
    got = CpuEngine(data, "the exported model").run(inputs)
    with torch.no_grad():
        wanted = module(*map(torch.from_numpy, inputs.values())).numpy()
    shape = (*shape_of(box), len(spec.channels))
    if got.shape != shape or wanted.shape != shape:
        raise ModelError(f"the exported graph makes {got.shape} for {shape}: use constant crops only")
    error = np.abs(got.astype(np.float64) - wanted).max()
    if not error <= (1 if got.dtype == np.uint8 else _FLOAT_TOLERANCE):
        raise ModelError(f"the exported graph differs from torch by {error:.2g}: try torch 2.13")
