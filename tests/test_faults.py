"""A full disk, a kill, and two runs at once."""

import signal
import tempfile
import threading
import time
from pathlib import Path

import pytest

from cgcnn.runtime import OutputError, load
from cgcnn.runtime.files import free_name
from cgcnn.train import fit

resource = pytest.importorskip("resource", reason="file size limits and these signals are POSIX")


@pytest.mark.parametrize(
    "arguments",
    [
        "gravel -o x.png",
        "gravel -o x.tif",
        "gravel -o x.jpg",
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


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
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


def test_a_second_fit_to_the_same_output_is_refused(tmp_path, weave):
    def another(_):
        with pytest.raises(OutputError, match="another fit"):
            fit(weave, steps=1, output=tmp_path / "m.onnx")

    fit(weave, steps=1, output=tmp_path / "m.onnx", progress=another)
    assert load(tmp_path / "m.onnx").info["fit"]["finished"]


def test_only_a_finished_model_replaces_a_finished_one(tmp_path, weave, models):
    output, stop = tmp_path / "m.onnx", threading.Event()
    output.write_bytes(models["deep"].read_bytes())
    fit(weave, steps=2, output=output, stop=stop, progress=lambda _: stop.set())
    assert output.read_bytes() == models["deep"].read_bytes()
    assert load(tmp_path / "m.partial.onnx").info["fit"]["steps"] == 1
    fit(weave, output=output, resume=True)
    assert load(output).info["fit"]["steps"] == 2
    assert {path.name for path in tmp_path.iterdir()} == {"m.onnx", "m.preview.png"}


def test_a_failed_write_does_not_lose_the_fit(tmp_path, weave, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (folder := tmp_path / "unplugged").mkdir()
    with pytest.raises(OutputError, match="is safe in") as caught:
        fit(weave, steps=1, output=folder / "m.onnx", progress=lambda _: folder.rmdir())
    assert load(str(caught.value).partition("is safe in ")[2]).info["fit"]["finished"]
