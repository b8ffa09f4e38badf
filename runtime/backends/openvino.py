"""OpenVINO on the CPU, in bf16 where the CPU has it and the output can bear it."""

import sys
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.backends.engine import Inputs, Lanes, needs_fp32
from cgcnn.runtime.errors import BackendError, first_line, needs_extra
from cgcnn.runtime.format.spec import Spec


class OpenVinoEngine:
    backend, one_shape = "openvino", False

    def __init__(self, model: bytes, spec: Spec, threads: int) -> None:
        # Importing openvino sends a usage event, unless its telemetry package cannot be imported.
        sys.modules.setdefault("openvino_telemetry", None)  # type: ignore[arg-type]
        with needs_extra("openvino"):
            import openvino
        if spec.precision != "fp32":
            raise BackendError(
                f"the openvino back end takes fp32 models, not {spec.precision}: give the original"
            )
        core = openvino.Core()
        half = not needs_fp32(spec) and "BF16" in core.get_property("CPU", "OPTIMIZATION_CAPABILITIES")
        options = {
            "INFERENCE_PRECISION_HINT": "bf16" if half else "f32",
            "NUM_STREAMS": str(threads),
            "INFERENCE_NUM_THREADS": str(threads),
            "ENABLE_CPU_PINNING": "NO",
        }
        try:
            compiled = core.compile_model(core.read_model(model), "CPU", options)
        except RuntimeError as error:
            raise BackendError(
                f'OpenVINO refused the model ({first_line(error)}): give backend="cpu"'
            ) from error
        self.spec = spec
        self._lanes: Lanes[Any] = Lanes(compiled.create_infer_request)

    def run(self, inputs: Inputs) -> NDArray[Any]:
        try:
            with self._lanes.take() as request:
                output: NDArray[Any] = request.infer(inputs, share_inputs=True)[0]
        except RuntimeError as error:
            raise BackendError(f'OpenVINO failed ({first_line(error)}): give backend="cpu"') from error
        return output
