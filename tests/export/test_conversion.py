from pathlib import Path

import numpy as np
import onnx
import pytest

from cgcnn.export import conversion, convert
from cgcnn.runtime import ModelError, load


@pytest.mark.parametrize("precision", ["fp16", "int8"])
@pytest.mark.parametrize("name", ["brick", "caustics"])
def test_images_in_lower_precision_are_close(export, sample, name, precision):
    result = export(name, "-o", "low.onnx", f"--{precision}")
    assert (result.stdout, result.stderr) == ("", "wrote low.onnx\n")
    wanted, got = sample(load(name)), sample(load("low.onnx"))
    assert load("low.onnx").info["precision"] == precision
    assert 0 < np.abs(got - wanted).mean() < {"fp16": 0.3, "int8": 4}[precision]
    kind = {"fp16": onnx.TensorProto.FLOAT16, "int8": onnx.TensorProto.INT8}[precision]
    weights = onnx.load("low.onnx").graph.initializer
    assert sum(np.prod(w.dims) for w in weights if w.data_type == kind) > 100_000


def test_sound_in_fp16_is_close(export, sample, models):
    export(models["sound"], "-o", "low.onnx", "--fp16")
    wanted, got = sample(load(models["sound"])), sample(load("low.onnx"))
    assert 0 < (got - wanted).std() < 0.005 * wanted.std()


def test_a_model_that_the_precision_harms_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setitem(conversion._TOLERANCE, "int8", 0.001)
    with pytest.raises(ModelError, match="off by"):
        convert("brick", tmp_path / "low.onnx", precision="int8")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gravel -o x.png", ".engine"),
        ("gravel -o x.onnx --fp16 --int8", "one of them"),
        ("gravel -o x.engine --int8", "for the CPU"),
        ("gravel -o nowhere/x.onnx --int8", "create the folder"),
        ("rain -o x.onnx --int8", "too coarse"),
        ("deep.onnx -o x.onnx --fp16", "16 bits"),
        ("deep.onnx -o deep.onnx", "also the input"),
        ("gravel", "--output"),
    ],
)
def test_bad_arguments(export, models, arguments, cause):
    Path("deep.onnx").write_bytes(models["deep"].read_bytes())
    assert cause in export.refuses(*arguments.split())
