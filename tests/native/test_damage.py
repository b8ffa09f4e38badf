"""A damaged model or spec gives the C player an error, never a crash, and the same verdict as Python's."""

import copy
import json
import random

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from cgcnn.runtime import ModelError
from cgcnn.runtime.format.parsing import parse_spec
from cgcnn.runtime.format.protobuf import read_metadata

from ..conformance.reference import HERE, INDEX, model_bytes


@pytest.mark.parametrize(
    ("what", "rounds", "names"),
    [
        ("spec", 400, list(INDEX["models"])),
        ("graph", 40, ["image", "sound", "collage", "collage_lattice"]),
        ("run", 12, ["video_rgba", "collage_material"]),
    ],
)
def test_fuzzing(sanitized, unpacked, what, rounds, names):
    output = sanitized("fuzz", what, 1, rounds, *(unpacked / f"{name}.onnx" for name in names))
    accepted, refused = map(int, output.split())
    assert accepted + refused == rounds * len(names)
    assert min(accepted, refused) > rounds * len(names) / 20


def places(value):
    """Each list or dictionary in a spec, with each of its keys."""
    for key in value if isinstance(value, dict) else range(min(3, len(value))):
        yield value, key
        if isinstance(value[key], dict | list) and key not in ("fit", "exemplar", "layout"):
            yield from places(value[key])


def test_both_players_accept_the_same_specs(sanitized, tmp_path):
    values = [0, 1, 2, 3, 8, 16, -1, 4097, 2**16, 2**40, 0.75, None, [], [1, 1], {}, "video", "phases", "out"]
    rng, texts, wanted = random.Random(0), [], []
    for name in INDEX["models"]:
        original = json.loads(read_metadata(model_bytes(name))["cgcnn"])
        for _ in range(100):
            owner, key = rng.choice(list(places(spec := copy.deepcopy(original))))
            owner[key] = rng.choice(values)
            if rng.random() < 0.15:
                del owner[key]
            texts.append(json.dumps(spec))
            try:
                wanted.append(bool(parse_spec(texts[-1], name)))
            except ModelError:
                wanted.append(False)
    (tmp_path / "specs.json").write_text("".join(f"{text}\n" for text in texts))
    lines = sanitized("verdicts", tmp_path / "specs.json").splitlines()
    assert [
        (line, text) for line, text, ok in zip(lines, texts, wanted, strict=True) if (line == b"0 ") != ok
    ] == []
    assert 50 < sum(wanted) < len(wanted) / 2


def first(model, operator):
    return next(node for node in model.graph.node if node.op_type == operator)


def with_input(model, operator, index, values):
    model.graph.initializer.append(numpy_helper.from_array(values, "new"))
    first(model, operator).input[index] = "new"


def with_spec(model, **changes):
    model.metadata_props[0].value = json.dumps(json.loads(model.metadata_props[0].value) | changes)


def flip_a_bit(model):
    weight = max(model.graph.initializer, key=lambda weight: len(weight.raw_data))
    weight.raw_data = bytes([weight.raw_data[0] ^ 1]) + weight.raw_data[1:]


def divide_integers(model):
    model.graph.initializer.append(numpy_helper.from_array(np.int32(0), "zero"))
    model.graph.node.append(helper.make_node("Div", ["position", "zero"], ["quotient"]))


def cut_level(model):
    model.metadata_props[1].value = model.metadata_props[1].value[:5000]


NESTED = helper.make_attribute("body", helper.make_graph([], "g", [], []))
DAMAGE = [
    ("collage", lambda m: None, "0 "),
    ("collage", flip_a_bit, "checksum is wrong"),
    ("collage", cut_level, "checksum is wrong"),
    ("collage", lambda m: (cut_level(m), with_spec(m, checksum=None)), "damaged level"),
    (
        "collage",
        lambda m: (setattr(m.metadata_props[1], "key", "cgcnn.lod2"), with_spec(m, checksum=None)),
        "level of detail that does not match",
    ),
    (
        "collage",
        lambda m: (with_input(m, "Gather", 1, np.int64(10**6)), with_spec(m, checksum=None)),
        "outside a table",
    ),
    ("collage", lambda m: (divide_integers(m), with_spec(m, checksum=None)), "does not match"),
    ("image", lambda m: with_spec(m, format=3), "4 the model has format version 3"),
    ("image", lambda m: with_spec(m, channels=["grey"]), "does not match"),
    ("image", lambda m: with_spec(m, bit_depth=16), "output does not match"),
    ("image", lambda m: m.ClearField("metadata_props"), "not a cgcnn model"),
    (
        "image",
        lambda m: onnx.external_data_helper.set_external_data(m.graph.initializer[0], "x"),
        "another file",
    ),
    ("image", lambda m: m.graph.initializer[0].dims.append(2**20), "damaged graph"),
    ("image", lambda m: with_input(m, "Resize", 2, np.float32([1, 1, 1e4, 1e4])), "too much memory"),
    ("image", lambda m: first(m, "Relu").attribute.append(NESTED), "nested graph"),
    ("image", lambda m: setattr(first(m, "Relu"), "op_type", "Tile"), "operator Tile"),
    ("image", lambda m: setattr(first(m, "Relu"), "domain", "com.example"), "outside the standard"),
]


def test_each_kind_of_damage_is_named(sanitized, tmp_path):
    for i, (name, change, _) in enumerate(DAMAGE):
        change(model := onnx.load_from_string(model_bytes(name)))
        (tmp_path / f"{i:02}.onnx").write_bytes(model.SerializeToString())
    lines = sanitized("verdicts", *sorted(tmp_path.iterdir())).decode().splitlines()
    assert [(line, words) for line, (*_, words) in zip(lines, DAMAGE, strict=True) if words not in line] == []


def test_screening_accepts_every_shipped_model(sanitized):
    paths = sorted(HERE.parents[1].glob("models/*.onnx"))
    assert sanitized("verdicts", "--screen", *paths).splitlines() == [b"0 "] * len(paths)
