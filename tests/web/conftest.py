"""Run the browser player's JavaScript under Node."""

import json
import lzma
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CONFORMANCE = ROOT / "tests/conformance"


@pytest.fixture(scope="session")
def node():
    """The command that starts Node. The tests' own programs need no optimised WebAssembly."""
    if not (shutil.which("node") and (ROOT / "web/node_modules").is_dir()):
        pytest.skip("needs Node, and npm install in web/")
    return [shutil.which("node"), "--liftoff-only"]


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A folder with the conformance set's models, unpacked."""
    folder = tmp_path_factory.mktemp("tiny")
    for name, path in json.loads((CONFORMANCE / "cases.json").read_text())["models"].items():
        (folder / f"{name}.onnx").write_bytes(lzma.decompress((CONFORMANCE / path).read_bytes()))
    return folder


@pytest.fixture(scope="session")
def run_script(node):
    """A function that runs one of this folder's scripts, and returns the JSON that it prints."""

    def run(name, *arguments):
        command = [*node, Path(__file__).with_name(name), *arguments]
        result = subprocess.run(command, capture_output=True, text=True, timeout=400)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return run
