"""The wheel, away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    shutil.copytree(
        ROOT,
        folder / "source",
        ignore=shutil.ignore_patterns(".*", "node_modules", "build", "*.egg-info", "__pycache__"),
    )
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", folder]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *options, folder / "source"], check=True)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def site(wheel):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(wheel.parent / "site")
    return wheel.parent / "site"


def python(site, folder, code):
    environment = os.environ | {"PYTHONPATH": str(site)}
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_the_wheel_stays_under_70_mb(wheel):
    assert wheel.stat().st_size < 70e6


def test_every_module_and_model_is_installed(site):
    for package in ("runtime", "export", "train", "models"):
        wanted = {
            path.relative_to(ROOT)
            for kind in ("py", "onnx", "typed")
            for path in (ROOT / package).rglob(f"*.{kind}")
        }
        assert {path for path in wanted if not (site / "cgcnn" / path).exists()} == set()


def test_the_installed_package_runs_a_shipped_model(site, tmp_path):
    result = python(
        site, tmp_path, "from cgcnn.runtime.cli import main as cli; print(cli.__file__); cli.main(['gravel'])"
    )
    assert result.stdout.startswith(str(site))
    assert Image.open(tmp_path / "gravel.png").size == (1024, 1024)


def test_training_without_its_extra_prints_the_install_line(site, tmp_path):
    Image.new("RGB", (64, 64)).save(tmp_path / "x.png")
    code = "import sys; sys.modules['torch'] = None; from cgcnn.train.cli.train import main; main(['x.png'])"
    result = python(site, tmp_path, code)
    assert result.returncode == 1
    assert result.stderr == 'error: torch is not installed: in the cgcnn folder, run pip install ".[train]"\n'
