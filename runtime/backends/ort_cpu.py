"""ONNX Runtime on the CPU: the default back end."""

import os
import re
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.backends.engine import Inputs
from cgcnn.runtime.errors import BackendError, ModelError, first_line
from cgcnn.runtime.format.screening import screened

REINSTALL = "pip install --force-reinstall --no-deps"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read once, at the first import


def onnxruntime() -> Any:
    """Import ONNX Runtime. Its CPU and GPU packages share a folder, so removing either breaks the other."""
    try:
        import onnxruntime as module

        module.disable_telemetry_events()
    except (ImportError, AttributeError) as error:
        raise BackendError(f"onnxruntime is missing or half removed: {REINSTALL} onnxruntime") from error
    return module


def session_options() -> Any:
    options = onnxruntime().SessionOptions()
    options.intra_op_num_threads = 1  # a tile to each worker is faster than all threads on one tile
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # would reserve a further buffer for each new shape
    options.add_session_config_entry("session.load_model_format", "ONNX")  # the one that was screened
    return options


def open_session(model: bytes, provider: str | tuple[str, dict[str, str]]) -> Any:
    return onnxruntime().InferenceSession(model, session_options(), [provider], enable_fallback=0)


def reason_of(error: Exception) -> str:
    """Return the end of ONNX Runtime's message. Its start names only codes, source files and functions."""
    return first_line(RuntimeError(re.split(r"was false\. |Status Message: |\.cc:\d+ \S+ ", str(error))[-1]))


class CpuEngine:
    backend, one_shape = "cpu", False

    def __init__(self, model: bytes, name: str) -> None:
        self._name, self.spec = name, screened(model, name)
        try:
            self._session = open_session(model, "CPUExecutionProvider")
        except BackendError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise ModelError(
                f"{name} has a damaged graph: copy it again, or make a model with cgcnn-train"
            ) from error

    def run(self, inputs: Inputs) -> NDArray[Any]:
        try:
            output: NDArray[Any] = self._session.run(None, inputs)[0]
        except Exception as error:
            raise ModelError(f"{self._name} failed to run ({first_line(error)}): fit it again") from error
        return output
