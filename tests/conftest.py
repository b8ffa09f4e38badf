"""Made-up exemplars, models fitted to them for a few steps, and the commands as a user meets them."""

import os
import subprocess
import sys
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"

import numpy as np
import pytest
import torch
from click.testing import CliRunner
from hypothesis import settings
from safetensors.torch import save_file
from scipy import ndimage

from cgcnn.export import cli as export_cli
from cgcnn.runtime.cli import main as run_cli
from cgcnn.train import fit
from cgcnn.train.cli import inpaint as inpaint_cli
from cgcnn.train.cli import synth as synth_cli
from cgcnn.train.cli import train as train_cli

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.register_profile("long", deadline=None, database=None, max_examples=5000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def _blobs(*shape):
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
def models(tmp_path_factory, weave, engine_noise):
    folder = tmp_path_factory.mktemp("models")
    fits = {
        "image": fit(weave, steps=3),
        "deep": fit(_blobs(64, 64, 2).astype(np.uint16) * 257, steps=1),
        "video": fit(_blobs(12, 64, 64, 3), steps=2, rate=12),
        "sound": fit(engine_noise, steps=3, rate=16000),
    }
    for name, model in fits.items():
        model.save(folder / f"{name}.onnx")
    return {name: folder / f"{name}.onnx" for name in fits}


@pytest.fixture(scope="session")
def resnet(tmp_path_factory):
    """A file of random weights, laid out as timm's ResNet-18 is, but narrow."""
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
        """The one line of the error. Nothing may be left behind."""
        before = set(Path().rglob("*"))
        result = self.invoke(arguments)
        assert result.exit_code != 0
        assert not result.stdout
        assert set(Path().rglob("*")) == before
        (line,) = result.stderr.splitlines()
        assert line.startswith("error: ")
        return line

    def start(self, *arguments):
        program = Path(sys.executable).with_name(self._command.name)
        return subprocess.Popen(
            [program, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )


def _in_an_empty_folder(command):
    @pytest.fixture
    def fixture(tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        return Cli(command.main)

    return fixture


run, train, synth, inpaint, export = map(
    _in_an_empty_folder, (run_cli, train_cli, synth_cli, inpaint_cli, export_cli)
)


@pytest.fixture(scope="session")
def sample():
    """A little of any texture, across a boundary between tiles."""

    def of(texture):
        if texture.medium == "sound":
            return texture.sound(2, seed=1, start=-1).astype(float)
        if texture.medium == "video":
            return np.array(list(texture.frames(70, 40, seed=1, origin=(-9, 5), count=26)), float)
        return texture.image(600, 70, seed=1, origin=(-9, 5)).astype(float)

    return of
