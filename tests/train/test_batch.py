import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import soundfile
import torch
from distributed import Client, LocalCluster
from PIL import Image

from cgcnn.runtime import FitError, load
from cgcnn.train.fitting import workers as executors
from cgcnn.train.fitting.batch import _is_done


@pytest.fixture
def photos(train, blobs):
    Path("in").mkdir()
    for name in ("a.png", "b.png"):
        Image.fromarray(blobs(64, 64, 3)).save(f"in/{name}")


def test_a_batch_survives_a_bad_file_and_skips_what_is_done(train, photos):
    Path("in/a.png").rename("in/.hidden.png")
    Path("in/bad.jpg").write_text("no image")
    Path("in/LICENCE.txt").write_text("no exemplar")
    for summary in ("1 fitted, 0 done before, 1 failed", "0 fitted, 1 done before, 1 failed"):
        result = train.invoke(["--batch", "in", "-o", "out/models", "--steps", 1])
        assert result.exit_code == 1
        assert result.stderr.splitlines()[-1] == summary
        assert "bad.jpg is damaged" in result.stderr
    assert load("out/models/b.onnx").medium == "image"
    assert Path("out/models/b.preview.png").exists()
    assert _is_done(Path("out/models/b.onnx"), Path("in/b.png"))
    Image.new("RGB", (64, 64)).save("in/b.png")
    assert not _is_done(Path("out/models/b.onnx"), Path("in/b.png"))


def test_a_batch_keeps_to_the_threads_that_the_user_allows(monkeypatch):
    monkeypatch.setattr(executors, "core_count", lambda: 8)
    for allowed, jobs in (("1", 1), ("3", 3), ("", 8)):
        monkeypatch.setenv("OMP_NUM_THREADS", allowed)
        with executors.local_workers(None, 20, torch.device("cpu")) as workers:
            assert workers.count == executors._usable_cores() == jobs


def test_a_crashed_process_is_one_failure():
    with executors.local_workers(2, 2, torch.device("cpu")) as workers, ThreadPoolExecutor(2) as pool:
        crashed, other = (pool.submit(workers.run, job) for job in (os.abort, os.getpid))
        with pytest.raises(FitError, match="died"):
            crashed.result()
        assert other.result() != os.getpid()


def test_a_cluster_goes_on_when_a_worker_is_killed(train, photos, engine_noise, tmp_path_factory):
    """Dask starts another worker in the place of the dead one, and that one does both fits."""
    Path("in/a.png").unlink()
    soundfile.write("in/b.wav", engine_noise, 16000)
    elsewhere = tmp_path_factory.mktemp("elsewhere")  # where the exemplars' paths lead nowhere
    (script := elsewhere / "move.py").write_text(f"import os; os.chdir({str(elsewhere)!r})")
    options = {"host": "127.0.0.1", "dashboard_address": None, "preload": [str(script)]}
    ended = threading.Event()

    def kill_when_busy(process):
        while not any(client.processing().values()):
            if ended.wait(0.05):
                return
        os.kill(process, signal.SIGKILL)

    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        (first,) = client.run(os.getpid).values()
        threading.Thread(target=kill_when_busy, args=[first]).start()
        try:
            result = train(
                "--batch", "in", "-o", "out", "--steps", 1, "--scheduler", cluster.scheduler_address
            )
        finally:
            ended.set()
        assert first not in client.run(os.getpid).values()
        assert list(client.run(os.getcwd).values()) == [str(elsewhere)]
    assert result.stderr.splitlines()[-1] == "2 fitted, 0 done before, 0 failed"
    for kind, medium in [("png", "image"), ("wav", "sound")]:  # files that share a stem keep their suffixes
        info = load(f"out/b.{kind}.onnx").info
        assert (info["medium"], info["fit"]["steps"]) == (medium, 1)
        assert Path(f"out/b.{kind}.preview.{kind}").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "no exemplar"),
        ("--batch nowhere", "cannot list nowhere"),
        ("--batch in in/a.png", "leave out in/a.png"),
        ("--batch in --resume", "for one fit"),
        ("--batch in --jobs 0", "at least 1"),
        ("--batch in -o in/a.png/x", "cannot make the folder"),
        ("--batch in --scheduler nonsense://", "no Dask scheduler"),
        ("in/a.png --jobs 2", "with --batch"),
    ],
)
def test_bad_arguments(train, photos, arguments, cause):
    assert cause in train.refuses(*arguments.split())
