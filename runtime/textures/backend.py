"""Which back end runs a model. One that was asked for by name never falls back to another."""

import logging

from cgcnn.runtime.backends.engine import Engine
from cgcnn.runtime.backends.ort_cpu import CpuEngine
from cgcnn.runtime.backends.ort_cuda import CudaEngine, is_installed
from cgcnn.runtime.errors import BackendError, InputError
from cgcnn.runtime.format.engine_file import MAGIC, parse_engine_file
from cgcnn.runtime.format.screening import screened

BACKENDS = ("auto", "cpu", "openvino", "cuda", "tensorrt")


def open_engine(data: bytes, name: str, backend: str, threads: int) -> Engine:
    if backend not in BACKENDS:
        raise InputError(f"there is no back end {backend!r}: choose from {', '.join(BACKENDS)}")
    if data.startswith(MAGIC):
        from cgcnn.runtime.backends.tensorrt.run import TensorRTEngine

        if backend not in ("auto", "tensorrt"):
            raise InputError(f"{name} is a TensorRT engine: give the .onnx model to the {backend} back end")
        return TensorRTEngine(parse_engine_file(data, name), name)
    if backend == "cpu" or (backend == "auto" and not is_installed()):
        return CpuEngine(data, name)
    spec = screened(data, name)
    if backend == "openvino":
        from cgcnn.runtime.backends.openvino import OpenVinoEngine

        return OpenVinoEngine(data, spec, threads)
    if backend == "tensorrt":
        from cgcnn.runtime.backends.tensorrt.run import from_onnx

        return from_onnx(data, spec, name)
    if backend == "cuda":
        return CudaEngine(data, spec)
    # Sound is far ahead of real time on a CPU, and an int8 model is made for one.
    if spec.medium != "sound" and spec.precision != "int8":
        try:
            return CudaEngine(data, spec)
        except BackendError as error:
            logging.getLogger("cgcnn").warning(f"not using the GPU, since {error}")
    return CpuEngine(data, name)
