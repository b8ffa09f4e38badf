import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from cgcnn.runtime import FitError, InputError, ModelError, load
from cgcnn.train import fit
from cgcnn.train.fitting import run
from cgcnn.train.fitting.loop import Trainer
from cgcnn.train.settings import Settings


def stop_at(step):
    stop = threading.Event()
    return {"stop": stop, "progress": lambda progress: progress.steps == step and stop.set()}


def test_a_fit_learns(blobs):
    exemplar, losses = (blobs(96, 96, 1) * [1, 0.8, 0.5]).astype(np.uint8), []
    sample = fit(exemplar, steps=120, progress=lambda p: losses.append(p.loss)).texture().image(256)

    def statistics(x):
        return [x.mean(), x.std(), *(np.abs(np.diff(x.astype(int), axis=axis)).mean() for axis in (0, 1))]

    assert np.mean(losses[-10:]) < 0.85 * np.mean(losses[:10])  # the judges learn too
    assert statistics(sample) == pytest.approx(statistics(exemplar), rel=0.15)


@pytest.mark.parametrize("medium", ["image", "video", "sound"])
def test_a_resumed_fit_equals_an_unbroken_one(tmp_path, medium, weave, blobs, engine_noise):
    exemplar, rate = {
        "image": (weave, None),
        "video": (blobs(12, 64, 64, 3), 10),
        "sound": (engine_noise, 16000),
    }[medium]
    whole, broken = tmp_path / "whole.onnx", tmp_path / "broken.onnx"
    fit(exemplar, rate=rate, steps=9, seed=3, output=whole)
    fit(exemplar, rate=rate, steps=9, seed=3, output=broken, **stop_at(6))
    assert load(broken).info["fit"]["steps"] == 6
    fit(exemplar, rate=rate, output=broken, resume=True)
    assert broken.read_bytes() == whole.read_bytes()
    kept = {path.name for path in tmp_path.glob("broken*")}
    assert kept == {"broken.onnx", "broken.preview.png"} | (
        {"broken.preview.wav"} if medium == "sound" else set()
    )


def test_the_seed_matters_and_the_callers_generator_is_left_alone(weave):
    state = torch.get_rng_state()
    assert not np.array_equal(*(fit(weave, steps=1, seed=seed).texture().image(16) for seed in (1, 2)))
    assert torch.equal(state, torch.get_rng_state())


def test_resume_refuses_what_does_not_match(tmp_path, weave):
    output = tmp_path / "m.onnx"
    with pytest.raises(ModelError, match="no checkpoint"):
        fit(weave, output=output, resume=True)
    fit(weave, steps=5, output=output, **stop_at(1))
    with pytest.raises(InputError, match="another exemplar"):
        fit(weave[::-1], output=output, resume=True)
    with pytest.raises(InputError, match="steps 6"):
        fit(weave, steps=6, output=output, resume=True)
    torch.save({"format": 2}, tmp_path / "m.checkpoint")
    with pytest.raises(ModelError, match="upgrade"):
        fit(weave, output=output, resume=True)


def test_a_checkpoint_runs_no_code(tmp_path, weave):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    torch.save({"format": 1, "trainer": Trap()}, tmp_path / "m.checkpoint")
    with pytest.raises(ModelError, match="not a cgcnn checkpoint"):
        fit(weave, output=tmp_path / "m.onnx", resume=True)
    assert not (tmp_path / "ran").exists()


def test_divergence_keeps_the_last_good_model(tmp_path, weave, monkeypatch):
    step = Trainer.step

    def poisoned(trainer, done):
        if trainer.steps == 4:
            next(trainer.recipe.generator.parameters()).data.fill_(math.nan)
        return step(trainer, done)

    monkeypatch.setattr(Trainer, "step", poisoned)
    monkeypatch.setattr(run, "_GOOD_STEPS", 2)
    with pytest.raises(FitError, match=r"diverged at step 5.*model of step 2"):
        fit(weave, steps=9, output=tmp_path / "m.onnx")
    assert load(tmp_path / "m.onnx").image(32).std() > 1


def test_a_default_fit_ends_on_steps_or_on_time():
    default = Settings(steps=100, minutes=1, size=None, seed=0)
    assert default.share_done(steps=1, seconds=5) == 0.01
    assert default.share_done(steps=50, seconds=30) == 0.5
    assert default.share_done(steps=10, seconds=60) == 1


def test_ctrl_c_leaves_a_usable_model(train, weave):
    Image.fromarray(weave).save("weave.png")
    with train.start("weave.png", "--steps", 10**6, "--credit", "made up") as process:
        assert any(b"step" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert b"--resume" in process.stderr.read()
        assert (process.wait(), process.stdout.read()) == (130, b"")
    assert load("weave.onnx").info["exemplar"]["credit"] == "made up"
    assert Path("weave.checkpoint").exists()
    assert np.array_equal(np.asarray(Image.open("weave.preview.png"))[:96, :96], weave)


@pytest.mark.parametrize("switch", [{"ATEN_CPU_CAPABILITY": "avx2"}, {"ONEDNN_MAX_CPU_ISA": "AVX2"}])
def test_bf16_is_not_emulated(switch):
    code = "from cgcnn.train.hardware import *; print(pick_precision(pick_device('cpu')))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | switch).strip()
        == b"torch.float32"
    )
