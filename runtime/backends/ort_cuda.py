"""ONNX Runtime on an NVIDIA GPU. This code has never run on one (docs/deploy.md)."""

import importlib.metadata
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.backends import nvidia
from cgcnn.runtime.backends.engine import Inputs, needs_fp32
from cgcnn.runtime.backends.ort_cpu import REINSTALL, onnxruntime, open_session, reason_of
from cgcnn.runtime.errors import BackendError
from cgcnn.runtime.format.spec import Spec

_PROVIDER = "CUDAExecutionProvider"
# This writes over onnxruntime and leaves it listed as installed, so that pip does not bring it back later.
_CURE = f"{REINSTALL} onnxruntime-gpu"


def is_installed(package: str = "onnxruntime-gpu") -> bool:
    return any(importlib.metadata.distributions(name=package))


class CudaEngine:
    """Each run copies and computes on a stream of its own, and waits for that stream alone.

    It binds no buffers, since a binding is synchronised by waiting for the whole GPU.
    """

    backend, one_shape = "cuda", True

    def __init__(self, model: bytes, spec: Spec) -> None:
        if not is_installed():
            raise BackendError(
                f'the cuda back end needs onnxruntime-gpu: in the cgcnn folder, run pip install ".[gpu]", '
                f"and then {_CURE}"
            )
        if _PROVIDER not in onnxruntime().get_available_providers():
            raise BackendError(
                f"onnxruntime has overwritten onnxruntime-gpu, which shares its folder: {_CURE}"
            )
        if not nvidia.compute_capability():  # ONNX Runtime would say so in many lines
            raise BackendError(
                'there is no NVIDIA GPU with a driver: check that nvidia-smi works, or give backend="cpu"'
            )
        options = {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": "0" if needs_fp32(spec) else "1"}
        try:
            onnxruntime().preload_dlls()
            session = open_session(model, (_PROVIDER, options))
            cause = None if session.get_providers()[0] == _PROVIDER else "an old driver, or no CUDA library"
        except Exception as error:
            cause = reason_of(error)
        if cause:
            raise BackendError(
                f'CUDA did not start ({cause}): update the driver, check nvidia-smi, or give backend="cpu"'
            )
        self.spec, self._session = spec, session

    def run(self, inputs: Inputs) -> NDArray[Any]:
        try:
            output: NDArray[Any] = self._session.run(None, inputs)[0]
        except Exception as error:
            raise BackendError(
                f'CUDA failed ({reason_of(error)}): try fewer threads=, or backend="cpu"'
            ) from error
        return output
