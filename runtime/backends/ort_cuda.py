"""ONNX Runtime on an NVIDIA GPU. This code has never run on one (docs/deploy.md)."""

import importlib.metadata
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.backends.engine import Inputs, Lanes
from cgcnn.runtime.backends.ort_cpu import REINSTALL, onnxruntime, open_session
from cgcnn.runtime.errors import BackendError, first_line
from cgcnn.runtime.format.spec import Spec

_PROVIDER = "CUDAExecutionProvider"
_CURE = f'{REINSTALL} "onnxruntime-gpu[cuda,cudnn]"'


def is_installed(package: str = "onnxruntime-gpu") -> bool:
    return any(importlib.metadata.distributions(name=package))


class _Lane:
    """Device buffers for one tile, bound once."""

    def __init__(self, session: Any, spec: Spec) -> None:
        allocate = onnxruntime().OrtValue.ortvalue_from_shape_and_type
        self.binding = session.io_binding()
        self.buffers = {
            name: allocate(list(shape), dtype, "cuda", 0)
            for name, (shape, dtype) in spec.tensors(spec.tile).items()
        }
        for slot in spec.inputs:
            self.binding.bind_ortvalue_input(slot.name, self.buffers[slot.name])
        self.binding.bind_ortvalue_output("out", self.buffers["out"])


class CudaEngine:
    """Each worker has its own lane, so one makes noise or copies while another's tile is computed."""

    backend, one_shape = "cuda", True

    def __init__(self, model: bytes, spec: Spec) -> None:
        if not is_installed():
            raise BackendError(f"the cuda back end needs onnxruntime-gpu in place of onnxruntime: {_CURE}")
        if _PROVIDER not in onnxruntime().get_available_providers():
            raise BackendError(
                f"onnxruntime has overwritten onnxruntime-gpu, which shares its folder: {_CURE}"
            )
        try:
            onnxruntime().preload_dlls()
            session = open_session(model, (_PROVIDER, {"cudnn_conv_algo_search": "HEURISTIC"}))
            cause = None if session.get_providers()[0] == _PROVIDER else "no driver, GPU or CUDA library"
        except Exception as error:
            cause = first_line(error)
        if cause:
            raise BackendError(
                f'CUDA did not start ({cause}): check that nvidia-smi works, or give backend="cpu"'
            )
        self.spec, self._session = spec, session
        self._lanes = Lanes(lambda: _Lane(session, spec))

    def run(self, inputs: Inputs) -> NDArray[Any]:
        try:
            with self._lanes.take() as lane:
                for name, array in inputs.items():
                    lane.buffers[name].update_inplace(array)
                lane.binding.synchronize_inputs()
                self._session.run_with_iobinding(lane.binding)
                lane.binding.synchronize_outputs()
                output: NDArray[Any] = lane.binding.copy_outputs_to_cpu()[0]
        except Exception as error:
            raise BackendError(
                f'CUDA failed ({first_line(error)}): try fewer threads=, or backend="cpu"'
            ) from error
        return output
