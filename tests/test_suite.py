"""What CI relies on in the test suite itself."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def run_pytest(folder, *arguments, **environment):
    """Run pytest in a process that cannot import torch."""
    code = "import sys, pytest; sys.modules['torch'] = None; sys.exit(pytest.main())"
    command = [sys.executable, "-c", code, "-q", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def test_the_runtimes_tests_load_without_torch():
    result = run_pytest(
        HERE,
        "--collect-only",
        "runtime",
        "format1/test_models.py",
        "frozen/test_shipped.py",
        "format2/test_sound_models.py",
    )
    assert result.returncode == 0, result.stdout


def test_in_ci_only_the_gpu_is_a_reason_to_skip(tmp_path):
    shutil.copy(HERE / "conftest.py", tmp_path)
    (tmp_path / "test_module.py").write_text("import pytest; pytest.importorskip('torch')")
    (tmp_path / "test_functions.py").write_text(
        "import pytest\n"
        "@pytest.mark.skipif(True, reason='no tool')\n"
        "def test_marked(): pass\n"
        "def test_inside(): pytest.skip('no tool')\n"
        "@pytest.mark.gpu\n"
        "def test_gpu(): pytest.skip('no GPU')\n"
    )
    output = run_pytest(tmp_path, "--continue-on-collection-errors", CGCNN_NO_SKIPS="1").stdout
    failed = re.findall(r"^(?:FAILED|ERROR) \S*?(\w+)(?:\.py)?(?: |$)", output, re.MULTILINE)
    assert sorted(failed) == ["test_inside", "test_marked", "test_module"], output
    assert "1 skipped" in output
