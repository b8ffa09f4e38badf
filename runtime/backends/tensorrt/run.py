"""Run a TensorRT plan. This code has never run on a GPU (docs/deploy.md)."""

import contextlib
import threading
import weakref
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.backends.engine import Inputs, Lanes
from cgcnn.runtime.backends.tensorrt.build import build_engine, find_tensorrt
from cgcnn.runtime.backends.tensorrt.cache import CacheEntry
from cgcnn.runtime.backends.tensorrt.device import Buffer, Device
from cgcnn.runtime.errors import BackendError, ModelError
from cgcnn.runtime.format.engine_file import EngineFile, parse_engine_file
from cgcnn.runtime.format.spec import Spec

_REBUILD = "build it again on this machine, from the .onnx model with cgcnn-export"


class _Lane:
    """A context, a stream and the buffers of one tile."""

    def __init__(self, device: Device, context: Any, spec: Spec) -> None:
        self._device, self._context = device, context
        self._stream = device.call("cudaStreamCreateWithFlags", device.api.cudaStreamNonBlocking)
        weakref.finalize(self, device.api.cudaStreamDestroy, self._stream)
        tensors = spec.tensors(spec.tile)
        self._buffers = {name: Buffer(device, *tensor) for name, tensor in tensors.items()}
        if not (
            all(context.set_input_shape(slot.name, tensors[slot.name][0]) for slot in spec.inputs)
            and tuple(context.get_tensor_shape("out")) == tensors["out"][0]
            and all(
                context.set_tensor_address(name, buffer.address) for name, buffer in self._buffers.items()
            )
        ):
            raise ModelError(f"the engine does not match its description: {_REBUILD}")

    def run(self, inputs: Inputs) -> NDArray[Any] | None:
        for name, array in inputs.items():
            self._buffers[name].host[...] = array
            self._buffers[name].upload(self._stream)
        if not self._context.execute_async_v3(int(self._stream)):
            return None
        self._buffers["out"].download(self._stream)
        self._device.call("cudaStreamSynchronize", self._stream)
        return self._buffers["out"].host.copy()


class TensorRTEngine:
    """Each worker has its own lane, so one makes noise or copies while another's tile is computed."""

    backend, one_shape = "tensorrt", True

    def __init__(self, file: EngineFile, name: str) -> None:
        self.spec, self._trt = file.spec, find_tensorrt(file.package)
        if file.version != self._trt.version:
            raise BackendError(
                f"{name} was built by {file.package} {file.version}, "
                f"and this is {self._trt.version}: {_REBUILD}"
            )
        self._device = device = Device()
        device.select()
        self._runtime = self._trt.api.Runtime(self._trt.logger)  # must outlive the engine
        engine = self._runtime.deserialize_cuda_engine(file.plan)
        if engine is None:
            raise self._trt.failure(f"load {name} on this GPU", _REBUILD)
        self._kernels, self._kernel_file, self._unsaved = (
            None,
            CacheEntry(file.plan, device.name),
            threading.Lock(),
        )
        config = [self._rtx_config(engine)] if file.package == "tensorrt_rtx" else []
        trt, making = self._trt, threading.Lock()

        def lane() -> _Lane:
            with making:
                context = engine.create_execution_context(*config)
            if context is None:
                raise trt.failure("start the engine", "try fewer threads=")
            return _Lane(device, context, file.spec)

        self._lanes = Lanes(lane)

    def _rtx_config(self, engine: Any) -> Any:
        """TensorRT-RTX compiles its kernels on the user's GPU: wait for the fast ones, and keep them."""
        config = engine.create_runtime_config()
        strategy = self._trt.api.DynamicShapesKernelSpecializationStrategy.EAGER
        config.dynamic_shapes_kernel_specialization_strategy = strategy
        kernels = config.create_runtime_cache()
        saved = self._kernel_file.read()
        if not (saved and kernels.deserialize(saved)):
            self._kernels = kernels
        config.set_runtime_cache(kernels)
        self._alive = kernels, config
        return config

    def run(self, inputs: Inputs) -> NDArray[Any]:
        self._device.select()
        with self._lanes.take() as lane:
            output = lane.run(inputs)
            if output is None:
                raise self._trt.failure("run the engine", 'try fewer threads=, or backend="cpu"')
        if self._kernels is not None and self._unsaved.acquire(blocking=False):  # once, after the first run
            self._kernel_file.write(bytes(self._kernels.serialize()))
        return output


def from_onnx(model: bytes, spec: Spec, name: str) -> TensorRTEngine:
    """Build an engine for this GPU, or take the one built last time."""
    trt = find_tensorrt()
    entry = CacheEntry(model, f"{trt.package} {trt.version}".encode(), Device().name)
    with contextlib.suppress(ModelError):
        return TensorRTEngine(parse_engine_file(entry.read() or b"", name), name)
    file = build_engine(model, spec, trt, this_gpu_only=True)
    entry.write(file.to_bytes())
    return TensorRTEngine(file, name)
