"""Engines, built by the real TensorRT-RTX. Without a GPU they cannot be run."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from cgcnn.runtime import load
from cgcnn.runtime.format.engine_file import parse_engine_file
from cgcnn.runtime.textures.loader import read_spec

trt = pytest.importorskip("tensorrt_rtx")


@pytest.fixture
def builder(monkeypatch):
    """Records what TensorRT is asked to build. It builds only if `compiles` is set, since that is slow."""
    real, seen = trt.Builder, SimpleNamespace(compiles=False)

    class Builder:
        def __init__(self, logger):
            self._real = real(logger)

        def __getattr__(self, name):
            return getattr(self._real, name)

        def create_optimization_profile(self):
            self._profile = self._real.create_optimization_profile()
            return self._profile

        def build_serialized_network(self, network, config):
            inputs = [network.get_input(i).name for i in range(network.num_inputs)]
            layers = [network.get_layer(i) for i in range(network.num_layers)]
            seen.shapes = {name: list(map(tuple, self._profile.get_shape(name))) for name in inputs}
            seen.types = {x.get_output(0).dtype for x in layers if x.type == trt.LayerType.CONVOLUTION}
            return self._real.build_serialized_network(network, config) if seen.compiles else b"plan"

    monkeypatch.setattr(trt, "Builder", Builder)
    return seen


@pytest.mark.parametrize("precision", ["fp32", "fp16"])
@pytest.mark.parametrize("name", ["image", "video", "sound", "rust_style", "ground"])
def test_tensorrt_takes_every_kind_of_model(export, run, models, builder, name, precision):
    builder.compiles = (name, precision) in [("video", "fp32"), ("sound", "fp16"), ("ground", "fp16")]
    model = models.get(name, name)
    export(model, "-o", "m.engine", *["--fp16"] * (precision == "fp16"))

    spec = read_spec(model)
    assert list(builder.shapes) == [slot.name for slot in spec.inputs]
    for slot, (least, tuned, most) in builder.shapes.items():
        assert (least, tuned) == (spec.tensors(spec.block)[slot][0], spec.tensors(spec.tile)[slot][0])
        assert all(a <= b for a, b in zip(tuned, most))
    assert (trt.float16 in builder.types) == (precision == "fp16")

    file = parse_engine_file(Path("m.engine").read_bytes(), "m.engine")
    assert (file.package, file.version) == ("tensorrt_rtx", trt.__version__)
    assert len(file.plan) > 100_000 or not builder.compiles
    wanted = load(model).info | {"precision": precision}
    assert json.loads(run("m.engine", "--info", "--json").stdout) == wanted
