"""Which back end runs a model. One that was asked for by name never falls back to another."""

import logging

import numpy as np

from cgcnn.runtime.backends import ort_cuda, ort_webgpu
from cgcnn.runtime.backends.engine import Engine
from cgcnn.runtime.backends.ort_cpu import CpuEngine
from cgcnn.runtime.errors import BackendError, InputError
from cgcnn.runtime.format.engine_file import MAGIC, parse_engine_file
from cgcnn.runtime.format.screening import screened
from cgcnn.runtime.geometry import box_at
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.guide import trial_guide

BACKENDS = ("auto", "cpu", "openvino", "cuda", "tensorrt", "webgpu")
_log = logging.getLogger("cgcnn")
_TOLERANCE = 1 / 255  # of the mean error, as a share of white. TF32 and fp16 stay below it.


def open_engine(data: bytes, name: str, backend: str, threads: int) -> Engine:
    if backend not in BACKENDS:
        raise InputError(f"there is no back end {backend!r}: choose from {', '.join(BACKENDS)}")
    if data.startswith(MAGIC):
        from cgcnn.runtime.backends.tensorrt.run import TensorRTEngine

        if backend not in ("auto", "tensorrt"):
            raise InputError(f"{name} is a TensorRT engine: give the .onnx model to the {backend} back end")
        return TensorRTEngine(parse_engine_file(data, name), name)
    if backend in ("auto", "cpu"):
        cpu = CpuEngine(data, name)
        return (_working_gpu(data, cpu) or cpu) if backend == "auto" else cpu
    spec = screened(data, name)
    if backend == "openvino":
        from cgcnn.runtime.backends.openvino import OpenVinoEngine

        return OpenVinoEngine(data, spec, threads)
    if backend == "tensorrt":
        from cgcnn.runtime.backends.tensorrt.run import from_onnx

        return from_onnx(data, spec, name)
    return ort_cuda.CudaEngine(data, spec) if backend == "cuda" else ort_webgpu.WebGpuEngine(data, spec)


def _working_gpu(data: bytes, cpu: CpuEngine) -> Engine | None:
    """Return the first GPU back end that suits the model, starts, and agrees with the CPU."""
    spec = cpu.spec
    # Sound and collages are so fast on a CPU that a GPU's start would cost more than it saves.
    if spec.medium == "sound" or spec.generator == "collage" or spec.precision == "int8":
        return None
    for backend, is_there, start in (
        ("cuda", ort_cuda.is_installed, lambda: ort_cuda.CudaEngine(data, spec)),
        ("webgpu", ort_webgpu.is_worth_trying, lambda: ort_webgpu.WebGpuEngine(data, spec, True)),
    ):
        try:
            if is_there():
                return _probed(start(), cpu)
        except BackendError as error:
            _log.warning(f"not using the GPU through {backend}, since {error}")
    return None


def _probed(gpu: Engine, cpu: CpuEngine) -> Engine:
    """Make one block on both. A GPU that starts may still lack a kernel, or have a faulty driver."""
    spec, axes = cpu.spec, len(cpu.spec.block)
    inputs = graph_inputs(spec, box_at([0] * axes, spec.block), 0, (None,) * axes, trial_guide(spec, 0))
    wanted, got = cpu.run(inputs).astype(np.float32), gpu.run(inputs)
    if not np.abs(got - wanted).mean() <= _TOLERANCE * (255 if spec.bit_depth == 8 else 1):
        raise BackendError('its pixels differ from the CPU\'s: update the driver, or give backend="cpu"')
    return gpu
