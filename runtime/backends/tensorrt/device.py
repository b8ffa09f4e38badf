"""The few calls of the CUDA runtime that running a TensorRT plan takes."""

import ctypes
import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cgcnn.runtime.errors import BackendError, first_line, needs_extra

_NO_GPU = 'check that nvidia-smi works, or run the .onnx model with backend="cpu"'


def cuda_runtime() -> Any:
    with needs_extra("tensorrt"):
        from cuda.bindings import runtime
    return runtime


class Device:
    """The first GPU."""

    def __init__(self) -> None:
        self.api = cuda_runtime()
        try:
            error, count = self.api.cudaGetDeviceCount()
        except RuntimeError as failure:  # the driver's library is missing
            raise BackendError(f"there is no NVIDIA driver ({first_line(failure)}): {_NO_GPU}") from failure
        if int(error) or not count:
            raise BackendError(f"there is no NVIDIA GPU with a recent driver ({error.name}): {_NO_GPU}")
        self.name: bytes = self.call("cudaGetDeviceProperties", 0).name

    def select(self) -> None:
        """Make this the calling thread's device. A new thread has no CUDA context until then."""
        self.call("cudaSetDevice", 0)

    def call(self, function: str, *arguments: Any) -> Any:
        """Call a function, check its error code, and return its result if it has one."""
        error, *results = getattr(self.api, function)(*arguments)
        if int(error):
            raise BackendError(f'{function} failed ({error.name}): try fewer threads=, or backend="cpu"')
        return results[0] if results else None


class Buffer:
    """A tensor on the device, and its twin in pinned host memory, from which copies do not block."""

    def __init__(self, device: Device, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._device, self._size = device, math.prod(shape) * np.dtype(dtype).itemsize
        self.address = int(device.call("cudaMalloc", self._size))
        weakref.finalize(self, device.api.cudaFree, self.address)
        self._pinned = int(device.call("cudaMallocHost", self._size))
        weakref.finalize(self, device.api.cudaFreeHost, self._pinned)
        memory = memoryview((ctypes.c_char * self._size).from_address(self._pinned))
        self.host: NDArray[Any] = np.frombuffer(memory, dtype).reshape(shape)

    def upload(self, stream: Any) -> None:
        kind = self._device.api.cudaMemcpyKind.cudaMemcpyHostToDevice
        self._device.call("cudaMemcpyAsync", self.address, self._pinned, self._size, kind, stream)

    def download(self, stream: Any) -> None:
        kind = self._device.api.cudaMemcpyKind.cudaMemcpyDeviceToHost
        self._device.call("cudaMemcpyAsync", self._pinned, self.address, self._size, kind, stream)
