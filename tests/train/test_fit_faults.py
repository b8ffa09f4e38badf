"""A fit that meets another fit, an interruption or a folder that has gone."""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cgcnn.runtime import ModelError, OutputError, load
from cgcnn.train import fit
from cgcnn.train.fitting import run
from cgcnn.train.presets import WIDTHS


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


def test_a_fit_that_forgets_to_resume_keeps_the_checkpoint(tmp_path, weave, caplog):
    (tmp_path / "m.checkpoint").write_bytes(b"hours of work")
    (tmp_path / "m.old.checkpoint").write_bytes(b"more hours")
    fit(weave, steps=1, output=tmp_path / "m.onnx")
    assert (tmp_path / "m.old1.checkpoint").read_bytes() == b"hours of work"
    assert (tmp_path / "m.old.checkpoint").read_bytes() == b"more hours"
    assert "m.old1.checkpoint" in caplog.text


def test_a_failed_export_loses_nothing_and_a_resumed_fit_keeps_its_options(tmp_path, blobs, monkeypatch):
    def failing(*_):
        raise ModelError("the exported graph differs")

    frames, output = blobs(12, 64, 64, 3), tmp_path / "m.onnx"
    with monkeypatch.context() as patch:
        patch.setattr(run, "to_onnx", failing)
        patch.setattr(run, "_SAVE_SECONDS", 0)
        with pytest.raises(ModelError, match="differs"):
            fit(frames, steps=2, output=output, rate=np.float32(7), credit="mine")
    monkeypatch.setitem(WIDTHS, "video", (16,) * 5)  # the checkpoint's own architecture counts
    info = fit(frames, output=output, resume=True).texture().info
    assert (info["fit"]["steps"], info["rate"], info["exemplar"]["credit"]) == (2, 7, "mine")


def test_files_with_a_zeroed_page_are_refused(tmp_path, weave, stop_at):
    fit(weave, steps=2, output=tmp_path / "m.onnx", **stop_at(1))
    for path in (tmp_path / "m.onnx", tmp_path / "m.checkpoint"):
        data = bytearray(path.read_bytes())
        data[len(data) // 2 : len(data) // 2 + 4096] = bytes(4096)
        path.write_bytes(data)
    with pytest.raises(ModelError, match="copy it again"):
        load(tmp_path / "m.onnx")
    with pytest.raises(ModelError, match="damaged"):
        fit(weave, output=tmp_path / "m.onnx", resume=True)


def test_two_fits_in_one_process_give_what_each_would_alone(weave):
    def image(steps):
        return fit(weave, steps=steps).texture().image(32)

    with ThreadPoolExecutor(2) as pool:  # the short one exports while the other takes its steps
        _, together = pool.map(image, (1, 8))
    assert np.array_equal(together, image(8))
