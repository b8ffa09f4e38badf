"""The real WebGPU back end, on Chromium's software adapter, SwiftShader, and on a GPU if there is one.

SwiftShader takes seconds to compile a model's shaders. So the noise model here, three_levels.onnx.xz, is the
exported generator at its smallest: three levels of 8 channels, with random weights.
"""

import lzma
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cgcnn.runtime import BackendError, load
from cgcnn.runtime.backends import ort_webgpu
from cgcnn.runtime.backends.ort_cpu import onnxruntime

pytest.importorskip("onnxruntime_ep_webgpu")
HERE, CHROMIUM = Path(__file__).parent, Path("/usr/lib/chromium")
PACKED = {
    "noise": HERE / "three_levels.onnx.xz",
    "collage": HERE.parent / "conformance/models/collage.onnx.xz",
}
PROGRAM = """
import numpy as np
from cgcnn.runtime import load
from cgcnn.runtime.backends.vulkan import adapters

print(*adapters().values(), load("noise.onnx").backend)
for name, size in ("noise", 48), ("collage", 192):
    texture = load(f"{name}.onnx", backend="webgpu")
    np.save(name, texture.image(size, seed=1, origin=(-32, 64)))
    print(texture.backend)
"""


@pytest.fixture
def folder(tmp_path):
    for name, packed in PACKED.items():
        (tmp_path / f"{name}.onnx").write_bytes(lzma.decompress(packed.read_bytes()))
    return tmp_path


@pytest.mark.skipif(not (CHROMIUM / "vk_swiftshader_icd.json").exists(), reason="chromium is not installed")
def test_both_generators_run_on_a_software_adapter_which_auto_leaves(folder):
    if not hasattr(onnxruntime(), "get_ep_devices"):  # the oldest ONNX Runtime that cgcnn allows
        with pytest.raises(BackendError, match="upgrade onnxruntime"):
            load(folder / "noise.onnx", backend="webgpu")
        return
    environment = os.environ | {
        "LD_LIBRARY_PATH": str(CHROMIUM),  # for its libvulkan
        "VK_ICD_FILENAMES": str(CHROMIUM / "vk_swiftshader_icd.json"),
        "ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER": "1",
    }
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=folder, env=environment, text=True)
    assert printed.split() == ["False", "cpu", "webgpu", "webgpu"]
    for name in PACKED:
        got = np.load(folder / f"{name}.npy")
        wanted = load(folder / f"{name}.onnx", backend="cpu").image(len(got), seed=1, origin=(-32, 64))
        assert wanted.std((0, 1)).min() > 5
        assert np.abs(got.astype(int) - wanted).max() <= 1


@pytest.mark.gpu
@pytest.mark.parametrize("name", ["noise", "collage", "deep", "video", "sound"])
def test_a_gpu_matches_the_cpu(folder, models, sample, name):
    if not ort_webgpu.is_worth_trying():
        pytest.skip("no GPU")
    path = models.get(name, folder / f"{name}.onnx")
    got, wanted = (sample(load(path, backend=backend)) for backend in ("webgpu", "cpu"))
    assert np.abs(got - wanted).max() <= (1e-3 if name == "sound" else 1)
