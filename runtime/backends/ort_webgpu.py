"""ONNX Runtime on any maker's GPU, through WebGPU. It has run on a software adapter only (docs/deploy.md)."""

import importlib.util
import os
import sys
import threading
from functools import cache
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.backends import vulkan
from cgcnn.runtime.backends.engine import Inputs
from cgcnn.runtime.backends.ort_cpu import onnxruntime, reason_of, session_options
from cgcnn.runtime.errors import BackendError, needs_extra
from cgcnn.runtime.format.spec import Spec

_ALLOW_SOFTWARE = "ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER"  # the plugin reads it too
_MAKERS = {0x1002, 0x106B, 0x10DE, 0x13B5, 0x5143, 0x8086, 0x4D4F4351}
"""The identifiers of AMD, Apple, NVIDIA, Arm, Qualcomm, Intel, and Qualcomm on Windows.

The display adapter of a server or a virtual machine is listed as a GPU too, and computes in software.
"""
_CURE = 'update the graphics driver, or give backend="cpu"'
_ONE_AT_A_TIME = threading.Lock()  # all sessions of a process share one queue of commands


def _is_installed() -> bool:
    """Whether the plugin is there, beside an ONNX Runtime that takes plugins."""
    return bool(importlib.util.find_spec("onnxruntime_ep_webgpu")) and hasattr(
        onnxruntime(), "get_ep_devices"
    )


@cache
def _devices() -> list[Any]:
    """Register the plugin, which a process may do only once, and list the devices that it offers."""
    with needs_extra("webgpu"):
        import onnxruntime_ep_webgpu as plugin  # type: ignore[import-untyped]
    runtime = onnxruntime()
    try:
        if all(device.ep_name != plugin.get_ep_name() for device in runtime.get_ep_devices()):
            runtime.register_execution_provider_library("cgcnn_webgpu", plugin.get_library_path())
        return [device for device in runtime.get_ep_devices() if device.ep_name == plugin.get_ep_name()]
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise BackendError(
            f"the WebGPU plugin did not load ({reason_of(error)}): pip install --upgrade onnxruntime"
        ) from error


def _gpus() -> list[Any]:
    return [d for d in _devices() if d.device.type.name == "GPU" and d.device.vendor_id in _MAKERS]


def is_worth_trying() -> bool:
    """Whether the extra is installed and the machine has a GPU, with or without a driver for it."""
    with _ONE_AT_A_TIME:
        return _is_installed() and bool(_gpus())


def _chosen_device(hardware_only: bool) -> Any:
    """The plugin chooses the adapter by itself, and takes a software one if a GPU has no driver."""
    if not hardware_only and os.environ.get(_ALLOW_SOFTWARE) == "1" and _devices():
        return _devices()[0]
    if not _gpus():
        raise BackendError('WebGPU found no GPU: install its driver, or give backend="cpu"')
    if sys.platform == "linux" and not any((adapters := vulkan.adapters()).values()):
        found = f"only the software adapter {next(iter(adapters))}" if adapters else "no adapter"
        raise BackendError(
            f'Vulkan has {found}: install libvulkan1 and the GPU\'s Vulkan driver, or give backend="cpu"'
        )
    return _gpus()[0]


class WebGpuEngine:
    """The workers make noise at the same time, and take turns on the GPU."""

    backend, one_shape = "webgpu", False

    def __init__(self, model: bytes, spec: Spec, hardware_only: bool = False) -> None:
        """With `hardware_only`, a software adapter is refused even if the environment allows one."""
        if spec.precision == "int8" and spec.generator == "noise":
            raise BackendError('int8 is for the CPU: give the original model, or backend="cpu"')
        self.spec = spec
        self._cure = (
            "give the fp32 model, since not every GPU has fp16" if spec.precision == "fp16" else _CURE
        )
        with _ONE_AT_A_TIME:
            device, options = _chosen_device(hardware_only), session_options()
            try:
                options.add_provider_for_devices([device], {"powerPreference": "high-performance"})
                self._session = onnxruntime().InferenceSession(model, options, enable_fallback=0)
            except Exception as error:
                raise BackendError(f"WebGPU did not start ({reason_of(error)}): {self._cure}") from error

    def run(self, inputs: Inputs) -> NDArray[Any]:
        try:
            with _ONE_AT_A_TIME:
                output: NDArray[Any] = self._session.run(None, inputs)[0]
        except Exception as error:
            raise BackendError(f"WebGPU failed ({reason_of(error)}): {self._cure}") from error
        return output
