"""Stored collages: windows, tiles, levels of detail, conversions, other back ends and screening."""

import json
import logging
import lzma
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from onnx import numpy_helper

from cgcnn.export import convert
from cgcnn.runtime import InputError, ModelError, load
from cgcnn.runtime.format.engine_file import parse_engine_file

NAMES = ["collage", "collage_lattice", "collage_material", "collage_video"]


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder, stored = tmp_path_factory.mktemp("collages"), Path(__file__).parents[1] / "conformance/models"
    for name in NAMES:
        (folder / f"{name}.onnx").write_bytes(lzma.decompress((stored / f"{name}.onnx.xz").read_bytes()))
    return {name: folder / f"{name}.onnx" for name in NAMES}


@pytest.fixture(scope="module")
def textures(paths):
    return {name: load(path) for name, path in paths.items()}


@given(
    st.sampled_from(NAMES[:2]),
    *[st.integers(-(2**50), 2**50)] * 2,
    *[st.integers(0, 150)] * 2,
    st.sampled_from([0, 1, 3]),
)
def test_any_two_windows_agree(textures, name, x, y, right, down, lod):
    whole = textures[name].image(200, origin=(x, y), lod=lod)
    part = textures[name].image(50, origin=(x + right, y + down), lod=lod)
    assert np.abs(part.astype(int) - whole[down : down + 50, right : right + 50]).max() <= 1


@pytest.mark.parametrize("name", NAMES[:3])
@pytest.mark.parametrize("side", [256, 270, 20])
def test_a_tile_wraps(textures, name, side):
    tile = textures[name].image(side, tile=True).astype(int)
    rolled = textures[name].image(side, tile=True, origin=(side - 7, side - 9))
    assert np.abs(rolled - np.roll(tile, (9, 7), (0, 1))).max() <= 1


def test_the_log_says_when_a_tile_is_stretched(textures, caplog):
    wrap = textures["collage"].spec.wrap[0]
    with caplog.at_level(logging.INFO, "cgcnn"):
        textures["collage"].image(4 * wrap + 1, tile=True)
        assert not caplog.messages
        textures["collage"].image(wrap * 5 // 4, tile=True)
    assert "125%" in caplog.text


def test_a_noise_models_level_of_detail_is_its_shrunk_image(run):
    texture = load("gravel")
    shrunk = texture.image(96, 64, origin=(-40, 8)).reshape(16, 4, 24, 4, 3).mean((1, 3))
    assert np.abs(texture.image(24, 16, origin=(-10, 2), lod=2) - shrunk).max() <= 1
    with pytest.raises(InputError, match="lod="):
        texture.image(8, lod=-1)
    assert "--lod is for image and video" in run.refuses("rain", "--lod", 1)


def test_info_says_whether_a_model_holds_its_exemplar(run, paths):
    assert "holds its exemplar" in run(paths["collage"], "--info").stdout
    assert "holds its exemplar" not in run("gravel", "--info").stdout


@pytest.mark.parametrize("name", NAMES)
def test_openvino_places_the_same_patches(paths, textures, sample, name):
    got, wanted = sample(load(paths[name], backend="openvino")), sample(textures[name])
    assert np.abs(got - wanted).max() <= np.iinfo(textures[name].dtype).max / 255


@pytest.mark.parametrize("precision", ["fp16", "int8"])
@pytest.mark.parametrize("name", ["collage", "collage_lattice", "collage_video"])
def test_a_conversion_places_the_same_patches(tmp_path, paths, textures, sample, name, precision):
    convert(paths[name], tmp_path / "m.onnx", precision=precision)
    converted = load(tmp_path / "m.onnx")
    assert converted.info["precision"] == precision
    assert np.abs(sample(converted) - sample(textures[name])).mean() < 0.5
    if name == "collage":
        assert np.array_equal(converted.image(16, lod=3), textures[name].image(16, lod=3))


def test_a_collage_builds_a_tensorrt_engine(tmp_path, paths, textures):
    pytest.importorskip("tensorrt_rtx")
    convert(paths["collage_lattice"], tmp_path / "m.engine")
    assert (
        parse_engine_file((tmp_path / "m.engine").read_bytes(), "m").spec == textures["collage_lattice"].spec
    )


def rewritten(model, name, change):
    weight = next(weight for weight in model.graph.initializer if weight.name == name)
    weight.CopyFrom(numpy_helper.from_array(change(numpy_helper.to_array(weight)), name))


def without_limit(model):
    next(node for node in model.graph.node if node.op_type == "Min").op_type = "Max"


def with_spec(model, **fields):
    model.metadata_props[0].value = json.dumps(json.loads(model.metadata_props[0].value) | fields)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: rewritten(m, "pixels", lambda x: x[:-1]), "outside a table"),
        (lambda m: rewritten(m, "placer.corners", lambda x: x[:-1]), "outside a table"),
        (without_limit, "outside a table"),
        (lambda m: rewritten(m, "pixels", lambda x: x[::-1]), "checksum"),
        (lambda m: setattr(m.metadata_props[1], "value", m.metadata_props[1].value[4:]), "checksum"),
        (lambda m: with_spec(m, format=1), "'format' is not valid"),
        (lambda m: with_spec(m, format=3), "upgrade"),
    ],
)
def test_a_damaged_collage_is_refused_as_it_is_opened(tmp_path, paths, change, cause):
    change(model := onnx.load(paths["collage"]))
    onnx.save(model, tmp_path / "m.onnx")
    with pytest.raises(ModelError, match=cause):
        load(tmp_path / "m.onnx")
