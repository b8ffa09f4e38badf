import os
import signal
import time
from pathlib import Path

import pytest
import soundfile
import torch
from distributed import Client, LocalCluster
from PIL import Image

from cgcnn.runtime import FitError, load
from cgcnn.train.fitting import workers as executors


@pytest.fixture
def photos(train, blobs):
    Path("in").mkdir()
    for name in ("a.png", "b.png"):
        Image.fromarray(blobs(64, 64, 3)).save(f"in/{name}")


def test_a_batch_survives_a_bad_file_and_skips_what_is_done(train, photos, engine_noise):
    soundfile.write("in/b.wav", engine_noise, 16000)
    Path("in/a.png").rename("in/.hidden.png")
    Path("in/bad.jpg").write_text("no image")
    Path("in/LICENCE.txt").write_text("no exemplar")
    for summary in ("2 fitted, 0 done before, 1 failed", "0 fitted, 2 done before, 1 failed"):
        result = train.invoke(["--batch", "in", "-o", "out/models", "--steps", 1])
        assert result.exit_code == 1
        assert result.stderr.splitlines()[-1] == summary
        assert "bad.jpg is damaged" in result.stderr
    assert [load(f"out/models/b.{kind}.onnx").medium for kind in ("png", "wav")] == ["image", "sound"]
    assert Path("out/models/b.png.preview.png").exists()


def test_a_crashed_process_is_one_failure():
    with executors.local_workers(1, 1, torch.device("cpu")) as workers, pytest.raises(FitError, match="died"):
        workers.run(os.abort)


def test_a_cluster_goes_on_when_a_worker_is_killed(train, photos, tmp_path_factory, monkeypatch):
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("elsewhere"))  # where the exemplars' paths lead nowhere
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        processes = client.run(os.getpid)
        with train.start(
            "--batch", "in", "-o", "out", "--steps", 2, "--scheduler", cluster.scheduler_address
        ) as batch:
            while not (busy := [worker for worker, jobs in client.processing().items() if jobs]):
                assert batch.poll() is None, batch.stderr.read()
                time.sleep(0.02)
            os.kill(processes[busy[0]], signal.SIGKILL)
            assert batch.stderr.read().decode().splitlines()[-1] == "2 fitted, 0 done before, 0 failed"
    assert [load(f"out/{name}.onnx").info["fit"]["steps"] for name in "ab"] == [2, 2]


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
