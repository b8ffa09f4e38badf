"""Find TensorRT, and build a plan with it. TensorRT-RTX builds with no GPU; TensorRT needs the target one."""

import importlib
import importlib.util
from collections import deque
from functools import cache
from typing import Any

from cgcnn.runtime.errors import BackendError, first_line, needs_extra
from cgcnn.runtime.format.engine_file import EngineFile
from cgcnn.runtime.format.spec import Spec

PACKAGES = ("tensorrt_rtx", "tensorrt")


class TensorRT:
    """One of the two packages, with the single logger that it allows a process."""

    def __init__(self, package: str) -> None:
        try:
            self.api: Any = importlib.import_module(package)
        except (ImportError, OSError) as error:
            raise BackendError(
                f"{package} cannot be imported ({first_line(error)}): pip install {package.replace('_', '-')}"
            ) from error
        self.package, self.version = package, str(self.api.__version__)
        self._errors = errors = deque[str](maxlen=1)
        base = self.api.ILogger

        class Logger(base):  # type: ignore[misc, valid-type]
            """TensorRT's own prints to standard output, which may be carrying data."""

            def log(self, severity: Any, message: str) -> None:
                if int(severity) <= int(base.Severity.ERROR):
                    errors.append(message)

        self.logger = Logger()

    def failure(self, what: str, cure: str) -> BackendError:
        cause = f" ({first_line(RuntimeError(self._errors.pop()))})" if self._errors else ""
        return BackendError(f"{self.package} could not {what}{cause}: {cure}")


@cache
def _opened(package: str) -> TensorRT:
    return TensorRT(package)


def find_tensorrt(package: str | None = None) -> TensorRT:
    """That package, or else the first that is installed."""
    package = package or next(filter(importlib.util.find_spec, PACKAGES), None)
    if package not in PACKAGES:
        raise BackendError('TensorRT is not installed: in the cgcnn folder, run pip install ".[tensorrt]"')
    return _opened(package)


def _without_narrow_tables(data: bytes) -> bytes:
    """Turn a collage's tables of 8 and 16 bits into exact floats, since TensorRT cannot gather those."""
    with needs_extra("tensorrt"):
        import onnx

    model = onnx.load_from_string(data)
    for table in model.graph.initializer:
        values = onnx.numpy_helper.to_array(table)
        if values.dtype.kind in "iu" and values.itemsize <= 2:
            table.CopyFrom(onnx.numpy_helper.from_array(values.astype(f"f{2 * values.itemsize}"), table.name))
    return bytes(model.SerializeToString())


def build_engine(model: bytes, spec: Spec, trt: TensorRT) -> EngineFile:
    """Tuned for the runtime's tile; other hosts may ask for one block up to twice that in space."""
    cure = (
        'give backend="cpu"'
        if trt.package == "tensorrt_rtx"
        else "build on the target GPU, or use tensorrt-rtx"
    )
    try:
        builder = trt.api.Builder(trt.logger)
    except TypeError as error:  # how the bindings report that CUDA did not start
        raise trt.failure("start", cure) from error
    network = builder.create_network(1 << int(trt.api.NetworkDefinitionCreationFlag.STRONGLY_TYPED))
    parser = trt.api.OnnxParser(network, trt.logger)
    if not parser.parse(_without_narrow_tables(model) if spec.generator == "collage" else model):
        raise trt.failure("read the model", cure)
    largest = (*spec.tile[:-2], *(2 * n for n in spec.tile[-2:]))
    config, profile = builder.create_builder_config(), builder.create_optimization_profile()
    for slot in spec.inputs:
        profile.set_shape(
            slot.name, *(spec.tensors(size)[slot.name][0] for size in (spec.block, spec.tile, largest))
        )
    config.add_optimization_profile(profile)
    if spec.bit_depth > 8:  # TF32 keeps 10 bits
        config.clear_flag(trt.api.BuilderFlag.TF32)
    plan = builder.build_serialized_network(network, config)
    if plan is None:
        raise trt.failure("build an engine", cure)
    return EngineFile(spec, trt.package, trt.version, bytes(plan))
