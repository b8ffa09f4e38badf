"""A model file becomes another in a lower precision, a TensorRT engine, or a shader."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cgcnn.runtime.backends.ort_cpu import CpuEngine
from cgcnn.runtime.backends.tensorrt.build import build_engine, find_tensorrt
from cgcnn.runtime.errors import InputError, ModelError, needs_extra
from cgcnn.runtime.files import StrPath, check_writable, write_file
from cgcnn.runtime.format.engine_file import MAGIC
from cgcnn.runtime.format.spec import METADATA_KEY, PRECISIONS, Spec
from cgcnn.runtime.geometry import box_at
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.guide import trial_guide
from cgcnn.runtime.textures.loader import read_model

_TOLERANCE = {"fp16": 0.02, "int8": 0.25}
"""The root mean square error, as a share of the output's standard deviation."""


def convert(
    model: StrPath,
    output: StrPath,
    *,
    precision: str = "fp32",
    shader: bool = False,
    size: int | None = None,
    seed: int | None = None,
) -> None:
    """Write a model in a lower precision, as a TensorRT engine, or as a shader with its textures.

    Args:
        model: The path of a model, or the name of a shipped one.
        output: The file to write. A name that ends in .engine gives a TensorRT engine. For a shader it is
            a folder, which is made if need be.
        precision: "fp32", "fp16" or "int8". A lower one is compared with the original before it is written.
        shader: Write the collage of an image or a material as textures, with GLSL, HLSL and Godot shaders.
        size: The pixels after which the shader repeats, which are rounded to whole patches; by default at
            least eight times the exemplar's longer side.
        seed: Another seed gives the shader another image of the same texture; by default 0.
    """
    suffix, data = Path(output).suffix.lower(), read_model(model)
    if not shader and suffix not in (".onnx", ".engine"):
        raise InputError(f"cannot export as {output}: end the name in .onnx or .engine, or give shader=True")
    if data.startswith(MAGIC):
        raise InputError(f"{model} is an engine already: export from the .onnx model")
    if shader:
        if precision != "fp32":
            raise InputError(f"a shader has no {precision} form: ask for the shader or for {precision}")
        if suffix in (".onnx", ".engine", ".frag", ".hlsl", ".gdshader"):
            raise InputError(f"a shader is several files: name a folder in place of {output}")
        with needs_extra("export"):
            from cgcnn.export.shader.folder import write_shader
        write_shader(data, model, Path(output), size, 0 if seed is None else seed)
        return
    if size is not None or seed is not None:
        raise InputError("size= and seed= choose a shader's tile: leave them out, or give shader=True")
    original = CpuEngine(data, str(model))
    _check_precision(original.spec, precision, suffix)
    check_writable(output, model)
    trt = find_tensorrt() if suffix == ".engine" else None
    spec = original.spec
    if precision != "fp32":
        spec = replace(spec, precision=precision)
        data = _lowered(data, spec)
        _compare(original, CpuEngine(data, f"the {precision} model"))
    write_file(output, build_engine(data, spec, trt).to_bytes() if trt else data)


def _check_precision(spec: Spec, precision: str, suffix: str) -> None:
    if precision not in PRECISIONS:
        raise InputError(f"there is no precision {precision!r}: choose from {', '.join(PRECISIONS)}")
    if precision != "fp32" and spec.precision != "fp32":
        raise InputError(f"the model is in {spec.precision} already: export from the original")
    if "int8" in (precision, spec.precision) and suffix == ".engine":
        raise InputError("int8 is for the CPU: make an engine from the original, in fp32 or fp16")
    if precision == "int8" and spec.generator == "collage" and spec.medium != "sound":
        return
    if precision == "int8" and spec.medium == "sound":
        raise InputError("int8 is too coarse for sound: use fp16, or the model as it is")
    if precision == "int8" and any(part.is_normal for part in spec.maps):
        raise InputError("int8 is too coarse for a normal map: use the model as it is")
    if precision != "fp32" and spec.medium != "sound" and spec.bit_depth > 8:
        raise InputError(f"{precision} cannot hold this model's 16 bits: use it as it is")


def _lowered(data: bytes, spec: Spec) -> bytes:
    with needs_extra("export"):
        import onnx

        from cgcnn.export.files import model_file
        from cgcnn.export.precision import to_fp16, to_int8

    graph = onnx.load_from_string(data)
    levels = {entry.key: entry.value for entry in graph.metadata_props if entry.key != METADATA_KEY}
    return model_file((to_fp16 if spec.precision == "fp16" else to_int8)(graph, spec), spec, levels)


def _compare(original: CpuEngine, lowered: CpuEngine) -> None:
    spec = lowered.spec
    box = box_at([0] * len(spec.tile), spec.tile)
    inputs = graph_inputs(spec, box, 0, (None,) * len(box), trial_guide(spec, 0))
    wanted, got = (engine.run(inputs).astype(np.float64) for engine in (original, lowered))
    rounding = 0.5 if spec.bit_depth == 8 else 0
    error = (np.sqrt(np.mean((got - wanted) ** 2)) - rounding) / np.std(
        wanted - wanted.mean(tuple(range(len(spec.tile))))
    )
    if not error <= _TOLERANCE[spec.precision]:
        raise ModelError(
            f"in {spec.precision} this model is off by {error:.0%} of its contrast: use it as it is"
        )
