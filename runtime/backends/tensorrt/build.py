"""Find TensorRT, and build a plan with it. TensorRT-RTX builds with no GPU; TensorRT needs the target one."""

import importlib
import importlib.util
from collections import deque
from functools import cache
from typing import Any

from cgcnn.runtime.backends import nvidia
from cgcnn.runtime.backends.engine import needs_fp32
from cgcnn.runtime.errors import BackendError, first_line, needs_extra
from cgcnn.runtime.format.engine_file import EngineFile
from cgcnn.runtime.format.spec import Spec

PACKAGES = ("tensorrt_rtx", "tensorrt")
_USUAL_TARGETS = ("SM80", "SM86", "SM89", "SM120")  # what TensorRT-RTX builds for if it is given none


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
    """Open that package or an installed one. Plain TensorRT runs on more GPUs, but needs one to build."""
    if package is None:
        preferred = reversed(PACKAGES) if nvidia.compute_capability() else PACKAGES
        package = next(filter(importlib.util.find_spec, preferred), None)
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


def _rtx_targets(trt: TensorRT, this_gpu_only: bool) -> list[str]:
    """Name the architectures to build for. This machine's is among them if TensorRT-RTX knows it."""
    capability = nvidia.compute_capability()
    own = f"SM{capability}"
    known = hasattr(trt.api.ComputeCapability, own)
    if not this_gpu_only:
        return list(dict.fromkeys([*_USUAL_TARGETS, *[own] * known]))
    if capability and not known:
        raise BackendError(
            f"tensorrt_rtx does not run on this GPU, of compute capability {capability / 10}: "
            'pip install tensorrt, or give backend="cuda"'
        )
    return ["CURRENT"]


def build_engine(model: bytes, spec: Spec, trt: TensorRT, this_gpu_only: bool = False) -> EngineFile:
    """Build an engine that is tuned for the runtime's tile, and takes one block up to twice that in space."""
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
    if needs_fp32(spec):
        config.clear_flag(trt.api.BuilderFlag.TF32)
    if trt.package == "tensorrt_rtx":
        targets = _rtx_targets(trt, this_gpu_only)
        config.num_compute_capabilities = len(targets)
        for index, target in enumerate(targets):
            config.set_compute_capability(getattr(trt.api.ComputeCapability, target), index)
    plan = builder.build_serialized_network(network, config)
    if plan is None:
        raise trt.failure("build an engine", cure)
    return EngineFile(spec, trt.package, trt.version, bytes(plan))
