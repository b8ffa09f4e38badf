"""A fit that meets another fit, an interruption or a folder that has gone."""

import tempfile
import threading

import pytest

from cgcnn.runtime import OutputError, load
from cgcnn.train import fit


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
