"""ONNX Runtime on the CPU, behind the two things that cgcnn asks of an engine."""

import os
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.errors import ModelError, first_line
from cgcnn.runtime.spec import METADATA_KEY, parse_spec

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read once, at the first import

import onnxruntime


class Engine:
    """A model's spec, and a way to run its graph. One run uses one thread; runs may overlap."""

    def __init__(self, model: bytes, name: str) -> None:
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        options.enable_mem_pattern = False  # would reserve a further buffer for each new shape
        try:
            self._session = onnxruntime.InferenceSession(
                model, options, ["CPUExecutionProvider"], enable_fallback=0
            )
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise ModelError(
                f"{name} is not a whole ONNX file: copy it again, or make a model with cgcnn-train"
            ) from error
        self._name = name
        self.spec = parse_spec(self._session.get_modelmeta().custom_metadata_map.get(METADATA_KEY), name)
        if {slot.name for slot in self._session.get_inputs()} != {slot.name for slot in self.spec.inputs}:
            raise ModelError(f"{name} has a graph that does not match its description: fit it again")

    def run(self, inputs: dict[str, NDArray[Any]]) -> NDArray[Any]:
        try:
            output: NDArray[Any] = self._session.run(None, inputs)[0]
        except Exception as error:
            raise ModelError(f"{self._name} failed to run ({first_line(error)}): fit it again") from error
        return output
