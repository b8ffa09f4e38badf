import contextlib
import json

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper, numpy_helper

from cgcnn.runtime import ModelError, load
from cgcnn.runtime.format.screening import screened
from cgcnn.runtime.textures.loader import read_model


def first(model, operator):
    return next(node for node in model.graph.node if node.op_type == operator)


def with_spec(model, change):
    spec = json.loads(model.metadata_props[0].value)
    change(spec)
    model.metadata_props[0].value = json.dumps(spec)


def external_weight(model):
    onnx.external_data_helper.set_external_data(model.graph.initializer[0], "notes.txt")
    model.graph.initializer[0].ClearField("raw_data")


def external_constant(model):
    onnx.external_data_helper.set_external_data(first(model, "Constant").attribute[0].t, "notes.txt")


def huge_resize(model):
    model.graph.initializer.append(numpy_helper.from_array(np.float32([1, 1, 1e4, 1e4]), "far"))
    first(model, "Resize").input[2] = "far"


def nested_graph(model):
    first(model, "Relu").attribute.append(helper.make_attribute("body", helper.make_graph([], "g", [], [])))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (external_weight, "another file"),
        (external_constant, "another file"),
        (huge_resize, "too much memory"),
        (nested_graph, "nested graph"),
        (lambda m: setattr(first(m, "Relu"), "op_type", "Tile"), "operator Tile"),
        (lambda m: setattr(first(m, "Relu"), "domain", "com.microsoft"), "com.microsoft.Relu"),
        (lambda m: with_spec(m, lambda s: s["inputs"][0].update(margin=[[4096, 4096]] * 2)), "margin"),
        (lambda m: with_spec(m, lambda s: s["inputs"][0].update(stride=[509, 499])), "stride"),
        (lambda m: with_spec(m, lambda s: s["inputs"][0].update(margin=[[9, 9]] * 2)), "does not match"),
        (lambda m: with_spec(m, lambda s: s.update(channels=["grey"])), "does not match"),
    ],
)
def test_a_hostile_model_is_refused_as_it_is_opened(tmp_path, change, cause):
    model = onnx.load_from_string(read_model("gravel"))
    change(model)
    (tmp_path / "m.onnx").write_bytes(model.SerializeToString())
    for backend in ("cpu", "openvino"):
        with pytest.raises(ModelError, match=cause):
            load(tmp_path / "m.onnx", backend=backend)


def test_a_models_text_cannot_steer_the_terminal(run):
    model = onnx.load_from_string(read_model("gravel"))
    with_spec(model, lambda spec: spec["exemplar"].update({"credit": "a\x1b[2Jb\x9bc", "\x1b]0;": 1}))
    onnx.save(model, "m.onnx")
    for flags in (["--info"], ["--info", "--json"]):
        shown = run("m.onnx", *flags).stdout
        assert "[2Jb" in shown
        assert shown.replace("\n", "").isprintable()


@settings(max_examples=4 * settings.default.max_examples)
@given(st.integers(0, 20000), st.binary(min_size=1, max_size=3), st.booleans())
def test_a_damaged_file_is_refused_or_sound(at, junk, cut):
    data = read_model("gravel")
    at = at if at % 2 else len(data) - at // 8 - 1  # the nodes are at the start, and the spec at the end
    with contextlib.suppress(ModelError):
        assert screened(data[:at] + junk + (b"" if cut else data[at + len(junk) :]), "m").medium == "image"
