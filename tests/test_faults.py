"""A full disk, a kill, closed streams, unusual targets, and two runs at once."""

import errno
import io
import os
import signal
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cgcnn.runtime.files import free_name
from cgcnn.runtime.writers.video import write_video

resource = pytest.importorskip("resource", reason="file size limits and these signals are POSIX")


@pytest.mark.parametrize(
    "arguments",
    [
        "gravel --size 300 -o x.png",
        "gravel --size 300 -o x.tif",
        "gravel --size 300 -o x.jpg",
        "gravel --size 300 -o x.exr",
        "rain -o x.flac",
        "sea --size 128 --frames 24 -o x.mkv",
    ],
)
def test_a_full_disk_keeps_the_old_file(run, arguments):
    target = Path(arguments.split()[-1])
    target.write_text("the old one")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        line = run.refuses(*arguments.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot write {target}" in line
    assert target.read_text() == "the old one"


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_kill_keeps_the_old_file(run, how):
    Path("x.png").write_text("the old one")
    with run.start("gravel", "--size", "2048x99999", "-o", "x.png") as process:
        while not any(path.stat().st_size for path in Path().glob(".*.part") if path.exists()):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(how)
        assert b"Traceback" not in process.stderr.read()
    assert Path("x.png").read_text() == "the old one"
    assert how == signal.SIGKILL or [path.name for path in Path().iterdir()] == ["x.png"]


def test_two_runs_derive_two_names(run):
    with free_name("gravel", ".png", lambda name: [Path(name)]) as taken:
        assert (taken, run("gravel", "--size", 1).stderr.split()[1]) == ("gravel.png", "gravel-2.png")


def shell(script):
    """Run a shell's line, in which `run` is cgcnn-run."""
    start = f'run() {{ "{sys.executable}" -c "from cgcnn.runtime.cli.main import main; main()" "$@"; }}; '
    return subprocess.run(["sh", "-c", start + script], capture_output=True, text=True, timeout=120)


def test_a_full_disk_under_mp4_is_one_line(run):
    result = shell("ulimit -f 2; run sea --size 96 --frames 8 -o x.mp4")
    (line,) = result.stderr.splitlines()
    assert (result.returncode, "cannot write x.mp4" in line, list(Path().iterdir())) == (1, True, [])


@pytest.mark.parametrize("closed", [">&-", "<&- >&- 2>&-", "2</dev/null"])
def test_closed_streams_do_not_stop_a_file(run, closed):
    assert shell(f"run gravel --size 8 -o x.png {closed}").returncode == 0
    assert Image.open("x.png").size == (8, 8)


def test_data_for_a_closed_standard_output_is_an_error(run):
    result = shell("run gravel --size 8 -o - >&-")
    assert (result.returncode, "cannot write to standard output" in result.stderr) == (1, True)


def test_a_closed_pipe_on_windows_is_a_closed_pipe(monkeypatch):
    class Closed(io.BytesIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    frames = np.zeros((2, 8, 8, 3), np.uint8)
    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr(sys, "stdout", io.TextIOWrapper(Closed()))
        patch.setattr(sys, "platform", "win32")
        write_video("-", frames, (8, 8, 3), 10, None, print)


@pytest.mark.parametrize("arguments", ["gravel --size 8 -o x.png", "rain --seconds 0.1 -o x.wav"])
def test_a_link_is_written_through_and_the_mode_is_kept(run, arguments):
    link, real = Path(arguments.split()[-1]), Path("elsewhere/real")
    real.parent.mkdir()
    link.symlink_to(real)
    run(*arguments.split())
    wanted = real.read_bytes()
    real.write_text("old")
    real.chmod(0o640)
    run(*arguments.split())
    assert (link.is_symlink(), real.read_bytes(), stat.S_IMODE(real.stat().st_mode)) == (True, wanted, 0o640)


@pytest.mark.parametrize(
    "arguments",
    [
        "gravel --size 8 -o x.png",
        "gravel --size 8 -o x.tif",
        "rain --seconds 0.1 -o x.wav",
        "caustics --size 16 --frames 2 -o x.y4m",
    ],
)
def test_a_named_pipe_receives_the_file(run, arguments):
    run(*arguments.split())
    target, received = Path(arguments.split()[-1]), []
    wanted = target.read_bytes()
    target.unlink()
    os.mkfifo(target)
    reader = threading.Thread(target=lambda: received.append(target.read_bytes()), daemon=True)
    reader.start()
    run(*arguments.split())
    reader.join(10)
    assert (received, target.is_fifo()) == ([wanted], True)
