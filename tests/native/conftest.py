"""The C player's builds and the unpacked conformance models, each made once for all workers."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from filelock import FileLock

from ..conformance.reference import INDEX, model_bytes

NATIVE = Path(__file__).parents[2] / "native"


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def folder_made_by(name, make):
        folder = base / name
        with FileLock(base / f"{name}.lock"):
            if not (folder / "done").exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                (folder / "done").touch()
        return folder

    return folder_made_by


def _builder(*options):
    if not (shutil.which("cmake") and shutil.which("cc")):
        pytest.skip("needs CMake and a C compiler")

    def build(folder):
        for arguments in (["-S", NATIVE, "-B", folder, *options], ["--build", folder]):
            result = subprocess.run(["cmake", *arguments], capture_output=True, text=True)
            assert (result.returncode, result.stderr) == (0, ""), result.stdout

    return build


@pytest.fixture(scope="session")
def release(made_once):
    """The build that the manual's command gives."""
    return made_once("native-release", _builder())


@pytest.fixture(scope="session")
def sanitized(made_once):
    """Run one of the test programs under the sanitizers, and return its output."""
    options = ["BUILD_TYPE=Debug", "C_FLAGS_DEBUG=-g1"]
    options = [*(f"-DCMAKE_{option}" for option in options), "-DCGCNN_TESTS=ON", "-DCGCNN_EXAMPLES=OFF"]
    build = _builder(*options, "-DCGCNN_SANITIZE=address,undefined,float-cast-overflow")
    folder = made_once("native-sanitized", build)

    def run(program, *arguments, **environment):
        command = [folder / f"test_{program}", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, env=os.environ | environment, timeout=600)
        assert (result.returncode, result.stderr.decode(errors="replace")) == (0, "")
        return result.stdout

    return run


@pytest.fixture(scope="session")
def unpacked(made_once):
    def unpack(folder):
        for name in INDEX["models"]:
            (folder / f"{name}.onnx").write_bytes(model_bytes(name))

    return made_once("conformance-models", unpack)
