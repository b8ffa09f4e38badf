"""Made-up exemplars, stored models, and the commands as a user meets them.

This file imports nothing beyond the runtime's dependencies until a fixture needs it, so that the
runtime's tests run without torch.
"""

import functools
import importlib
import lzma
import os
import subprocess
import sys
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.register_profile("long", deadline=None, database=None, max_examples=5000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_configure(config):
    config.addinivalue_line("markers", "without_gpu: is skipped on a machine with an NVIDIA GPU")


def pytest_collection_modifyitems(items):
    """Start with the browser's tests. At the end of a run, two workers would each start a browser."""
    items.sort(key=lambda item: item.path.parent.name != "web")


def _forbid_skip(report):
    """With CGCNN_NO_SKIPS set, as in CI, a missing tool or package fails the tests that need it."""
    if os.environ.get("CGCNN_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"CGCNN_NO_SKIPS forbids this: {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    return report if any(map(item.get_closest_marker, ["gpu", "without_gpu"])) else _forbid_skip(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


def _blobs(*shape):
    from scipy import ndimage

    x = ndimage.gaussian_filter(
        np.random.default_rng(0).standard_normal(shape), 1.5, mode="wrap", axes=range(len(shape) - 1)
    )
    return (128 + 40 * x / x.std()).clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="session")
def blobs():
    return _blobs


@pytest.fixture(scope="session")
def weave():
    y, x = np.mgrid[:96, :96][..., None] * (2 * np.pi)
    return (_blobs(96, 96, 3) / 2 + 64 + 25 * np.sin(x / 12) + 25 * np.sin(y / 16)).astype(np.uint8)


@pytest.fixture(scope="session")
def engine_noise():
    """Two seconds at 16 kHz: a hum, and correlated stereo noise that throbs at 20 Hz."""
    time = np.arange(32000)[:, None] / 16000
    noise = np.random.default_rng(0).standard_normal((32000, 2)) @ [[1, 0.6], [0, 0.8]]
    return 0.03 * noise * (1.2 + np.sin(2 * np.pi * 20 * time)) + 0.03 * np.sin(2 * np.pi * 1000 * time)


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """The paths of the models "image", "deep", "video" and "sound". See stored/README.md."""
    folder = tmp_path_factory.mktemp("models")
    for packed in Path(__file__).with_name("stored").glob("*.onnx.xz"):
        (folder / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    return {path.stem: path for path in folder.iterdir()}


@pytest.fixture(scope="session")
def fit_noise():
    """`fit`, for the tests that are about the noise generator."""
    from cgcnn.train import fit

    return functools.partial(fit, generator="noise")


@pytest.fixture(scope="module")
def small_calibration():
    """Make exports match colours and spectra on smaller samples, which take most of a short fit's time.

    The tests of checkpoints in format1 use the real sizes.
    """
    from cgcnn.train.recipes import sound
    from cgcnn.train.visual.architectures import CALIBRATION

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(CALIBRATION, "image", (512, 512))
        patch.setitem(CALIBRATION, "video", (4, 128, 128))
        patch.setattr(sound, "_CALIBRATION", 2**18)
        yield


@pytest.fixture(scope="session")
def resnet(tmp_path_factory):
    """A file of random weights, laid out as timm's ResNet-18 is, but narrow."""
    import torch
    from safetensors.torch import save_file

    draws, weights = torch.Generator().manual_seed(0), {}

    def add(conv, norm, *shape):
        weights[f"{conv}.weight"] = torch.randn(shape, generator=draws) / np.prod(shape[1:]) ** 0.5
        for key, value in {"weight": 1.0, "bias": 0.1, "running_mean": 0.0, "running_var": 1.0}.items():
            weights[f"{norm}.{key}"] = torch.full(shape[:1], value)

    add("conv1", "bn1", 16, 3, 7, 7)
    for stage, block, conv in np.ndindex(3, 2, 2):
        name = f"layer{stage + 1}.{block}"
        add(f"{name}.conv{conv + 1}", f"{name}.bn{conv + 1}", 16, 16, 3, 3)
        if stage and not block:
            add(f"{name}.downsample.0", f"{name}.downsample.1", 16, 16, 1, 1)
    save_file(weights, path := tmp_path_factory.mktemp("weights") / "resnet.safetensors")
    return path


class Cli:
    def __init__(self, command):
        self._command = command

    def invoke(self, arguments):
        return CliRunner().invoke(self._command, list(map(str, arguments)), catch_exceptions=False)

    def __call__(self, *arguments):
        result = self.invoke(arguments)
        assert result.exit_code == 0, result.stderr
        return result

    def refuses(self, *arguments):
        """Check that the command fails and leaves no file behind, and return its one line of error."""
        before = set(Path().rglob("*"))
        result = self.invoke(arguments)
        assert result.exit_code != 0
        assert not result.stdout
        assert set(Path().rglob("*")) == before
        (line,) = result.stderr.splitlines()
        assert line.startswith("error: ")
        return line

    def start(self, *arguments, stderr=subprocess.PIPE):
        program = Path(sys.executable).with_name(self._command.name)
        return subprocess.Popen([program, *map(str, arguments)], stdout=subprocess.PIPE, stderr=stderr)


def _in_an_empty_folder(module):
    @pytest.fixture
    def fixture(tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        return Cli(importlib.import_module(module).main)

    return fixture


run = _in_an_empty_folder("cgcnn.runtime.cli.main")
export = _in_an_empty_folder("cgcnn.export.cli")
train = _in_an_empty_folder("cgcnn.train.cli.train")
synth = _in_an_empty_folder("cgcnn.train.cli.synth")
inpaint = _in_an_empty_folder("cgcnn.train.cli.inpaint")


@pytest.fixture(scope="session")
def sample():
    """A function that makes a small part of any texture, across a boundary between tiles."""

    def of(texture):
        if texture.medium == "sound":
            return texture.sound(2, seed=1, start=-1).astype(float)
        if texture.medium == "video":
            return np.array(list(texture.frames(70, 40, seed=1, origin=(-9, 5), count=26)), float)
        return texture.image(600, 70, seed=1, origin=(-9, 5)).astype(float)

    return of
