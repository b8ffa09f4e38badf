"""Real back ends: OpenVINO, TensorRT's builder and, where there is a GPU, CUDA and TensorRT."""

import importlib.util
import lzma
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cgcnn.export import convert
from cgcnn.runtime import BackendError, load
from cgcnn.runtime.backends import nvidia
from cgcnn.runtime.backends.ort_cuda import is_installed
from cgcnn.runtime.backends.tensorrt.build import build_engine, find_tensorrt
from cgcnn.runtime.textures.loader import read_spec

HAS_GPU = bool(shutil.which("nvidia-smi"))
HAS_TENSORRT = any(map(importlib.util.find_spec, ["tensorrt", "tensorrt_rtx"]))
needs_gpu = pytest.mark.skipif(not HAS_GPU, reason="no NVIDIA GPU: nvidia-smi was not found")
needs_tensorrt = pytest.mark.skipif(not HAS_TENSORRT, reason="TensorRT is not installed")
SHIPPED = ["brick", "caustics", "crickets", "rust_style", "ground"]


def relative_error(got, wanted):
    return (got - wanted).std() / wanted.std()


@pytest.mark.parametrize("name", SHIPPED)
def test_openvino_is_close_to_the_default(sample, name):
    texture = load(name, backend="openvino")
    assert texture.backend == "openvino"
    assert relative_error(sample(texture), sample(load(name))) < (1e-4 if name == "crickets" else 0.03)


def test_openvino_windows_agree():
    texture = load("brick", backend="openvino")
    whole, part = texture.image(700, origin=(-300, 0)), texture.image(333, 77, origin=(-50, 500))
    assert np.abs(whole[500:577, 250:583].astype(int) - part).max() <= 2


def test_telemetry_is_off(tmp_path):
    (tmp_path / "openvino_telemetry.py").write_text("raise SystemExit('telemetry was imported')")
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"} | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])
    }
    code = (
        "import os; from cgcnn.runtime import load;"
        "load('gravel', backend='openvino'); print(os.environ['ORT_DISABLE_TELEMETRY'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"1"


@pytest.fixture
def settings_of(monkeypatch):
    """A function that gives the targets and the TF32 flag with which TensorRT-RTX would build a model."""
    api, seen = pytest.importorskip("tensorrt_rtx"), []

    def record(builder, network, config):
        targets = [config.get_compute_capability(i).name for i in range(config.num_compute_capabilities)]
        seen[:] = " ".join(targets), config.get_flag(api.BuilderFlag.TF32)
        return b"plan"

    def settings(path, capability=None, this_gpu_only=False):
        monkeypatch.setattr(nvidia, "compute_capability", lambda: capability)
        build_engine(path.read_bytes(), read_spec(path), find_tensorrt("tensorrt_rtx"), this_gpu_only)
        return tuple(seen)

    monkeypatch.setattr(api.Builder, "build_serialized_network", record)
    return settings


def test_an_engine_is_built_for_this_machines_gpu_too(settings_of, models):
    assert settings_of(models["image"]) == ("SM80 SM86 SM89 SM120", True)
    assert settings_of(models["image"], 75) == ("SM80 SM86 SM89 SM120 SM75", True)
    with pytest.raises(BackendError, match=r"9\.0: pip install tensorrt"):
        settings_of(models["image"], 90, this_gpu_only=True)


def test_a_collages_engine_has_no_tf32(settings_of, tmp_path):
    packed = Path(__file__).parents[1] / "conformance/models/collage.onnx.xz"
    (tmp_path / "m.onnx").write_bytes(lzma.decompress(packed.read_bytes()))
    assert settings_of(tmp_path / "m.onnx")[1] is False


@pytest.mark.without_gpu
@pytest.mark.skipif(HAS_GPU, reason="this machine has a GPU")
@needs_tensorrt
def test_without_a_gpu_nothing_falls_back_and_nothing_reaches_the_pipe(run):
    convert("gravel", "m.engine")
    for arguments, cause in [
        ("m.engine", b"nvidia-smi"),
        ("gravel --backend tensorrt", b"nvidia-smi"),
        ("gravel --backend cuda", b"nvidia-smi" if is_installed() else b"onnxruntime-gpu"),
        ("m.engine --backend cpu", b".onnx model"),
    ]:
        with run.start(*arguments.split(), "-o", "-") as process:
            data, message = process.communicate()
        assert (process.returncode, data) == (1, b"")
        assert cause in message.splitlines()[-1]


@pytest.mark.gpu
@needs_gpu
@pytest.mark.skipif(not is_installed(), reason="onnxruntime-gpu is not installed")
@pytest.mark.parametrize("name", SHIPPED)
def test_cuda_matches_the_cpu(sample, name):
    assert relative_error(sample(load(name, backend="cuda")), sample(load(name, backend="cpu"))) < 0.02


@pytest.mark.gpu
@needs_gpu
@needs_tensorrt
@pytest.mark.parametrize("precision", ["fp32", "fp16"])
@pytest.mark.parametrize("name", SHIPPED)
def test_tensorrt_matches_the_cpu(tmp_path, sample, name, precision):
    convert(name, tmp_path / "m.engine", precision=precision)
    assert relative_error(sample(load(tmp_path / "m.engine")), sample(load(name, backend="cpu"))) < 0.03
