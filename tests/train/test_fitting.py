import math
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from cgcnn.runtime import FitError, InputError, ModelError, load
from cgcnn.train import fit
from cgcnn.train.fitting import run
from cgcnn.train.fitting.loop import Trainer
from cgcnn.train.hardware import pick_precision
from cgcnn.train.settings import Settings


@pytest.mark.parametrize("medium", ["image", "video", "sound"])
def test_a_resumed_fit_equals_an_unbroken_one(tmp_path, medium, weave, blobs, engine_noise, stop_at):
    exemplar, rate = {
        "image": (weave, None),
        "video": (blobs(12, 64, 64, 3), 10),
        "sound": (engine_noise, 16000),
    }[medium]
    whole, broken = tmp_path / "whole.onnx", tmp_path / "broken.onnx"
    # D moves at steps 4 and 8, so step 9 is the first to depend on its optimiser's stored state.
    fit(exemplar, rate=rate, steps=9, seed=3).save(whole)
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


def test_resume_refuses_what_does_not_match(tmp_path, weave, stop_at):
    output = tmp_path / "m.onnx"
    with pytest.raises(ModelError, match="no checkpoint"):
        fit(weave, output=output, resume=True)
    fit(weave, steps=5, output=output, **stop_at(1))
    with pytest.raises(InputError, match="another exemplar"):
        fit(weave[::-1], output=output, resume=True)
    with pytest.raises(InputError, match="steps 6"):
        fit(weave, steps=6, output=output, resume=True)
    torch.save({"format": 99}, tmp_path / "m.checkpoint")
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


def test_a_long_fit_reports_and_saves_as_it_goes(train, weave, monkeypatch):
    step, clock, kept = Trainer.step, time.monotonic, []

    def slow(trainer, done):
        kept.append(Path("weave.checkpoint").exists() and load("weave.onnx").info["fit"]["steps"])
        return step(trainer, done)

    monkeypatch.setattr(Trainer, "step", slow)
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 20 * len(kept))  # a step takes 20 seconds
    Image.fromarray(weave).save("weave.png")
    assert "step 1, loss" in train("weave.png", "--steps", 2).stderr
    assert kept == [False, 1]


def test_ctrl_c_leaves_a_usable_model(train, weave):
    Image.fromarray(weave).save("weave.png")
    screen, terminal = os.openpty()  # on a terminal the progress bar appears at once
    shown = b""
    with train.start("weave.png", "--steps", 10**6, "--credit", "made up", stderr=terminal) as process:
        os.close(terminal)
        while b"loss" not in shown:
            shown += os.read(screen, 4096) or pytest.fail(f"the fit ended early: {shown}")
        process.send_signal(signal.SIGINT)
        while b"--resume" not in shown:
            shown += os.read(screen, 4096) or pytest.fail(f"--resume was not offered: {shown}")
        assert (process.wait(), process.stdout.read()) == (130, b"")
    os.close(screen)
    assert load("weave.onnx").info["exemplar"]["credit"] == "made up"
    assert Path("weave.checkpoint").exists()
    assert np.array_equal(np.asarray(Image.open("weave.preview.png"))[:96, :96], weave)


@pytest.mark.parametrize(
    ("instructions", "features", "limit", "precision"),
    [
        ("AVX512", "avx512_bf16", "", torch.bfloat16),
        ("AVX512", "avx512_bf16 avx512_fp16 amx_bf16", "", torch.bfloat16),
        ("AVX512", "avx512_bf16 avx512_fp16", "", torch.float32),
        ("AVX512", "avx512_bf16", "AVX2", torch.float32),
        ("AVX512", "", "", torch.float32),
        ("AVX2", "avx512_bf16", "", torch.float32),
    ],
)
def test_bf16_is_used_only_where_it_is_fast(monkeypatch, instructions, features, limit, precision):
    has = dict.fromkeys(features.split(), True)
    monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", lambda: instructions)
    monkeypatch.setattr(torch.backends.mkldnn, "is_available", lambda: True)
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: "avx512_bf16" in has)
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: has, raising=False)
    monkeypatch.setenv("ONEDNN_MAX_CPU_ISA", limit)
    monkeypatch.delenv("DNNL_MAX_CPU_ISA", raising=False)
    assert pick_precision(torch.device("cpu")) == precision
