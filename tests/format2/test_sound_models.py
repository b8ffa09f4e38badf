"""A stored sound collage gives the same sound in every release, by every route, and without torch.

Never change or regenerate sound_collage.onnx.xz or sound_expected.npz. The model was fitted to 3.5 s of
made-up calls over noise and a hum, at 16 kHz and with four junctions.
"""

import importlib.util
import lzma
from pathlib import Path

import numpy as np
import pytest
import soundfile

from cgcnn.runtime import InputError, load
from cgcnn.runtime.textures.loader import read_spec

HERE = Path(__file__).parent
CALLS = {
    "usual": lambda t: t.sound(3, seed=7, start=100)[::61],
    "across a junction": lambda t: t.sound(2, seed=7, start=-1, density=3.5)[::61],
    "thinning": lambda t: t.sound(3, seed=8, start=10**7, density=lambda time: 2.0 * (time < 10**7 + 1))[
        ::61
    ],
    "loop": lambda t: t.sound(5, seed=7, loop=True)[::101],
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "calls.onnx"
    path.write_bytes(lzma.decompress((HERE / "sound_collage.onnx.xz").read_bytes()))
    return path


@pytest.fixture(scope="module", params=["cpu", "openvino"])
def texture(request, model):
    if request.param == "openvino" and not importlib.util.find_spec("openvino"):
        pytest.skip("needs openvino")
    return load(model, backend=request.param, threads=1)


@pytest.mark.parametrize("name", CALLS)
def test_the_model_gives_the_same_sound(texture, name):
    got, wanted = CALLS[name](texture), np.load(HERE / "sound_expected.npz")[name]
    assert got.shape == wanted.shape
    assert np.abs(got - wanted).max() < 1e-5 < wanted.std() / 100


def test_seeking_and_streaming_give_the_same_samples(model):
    texture = load(model)
    whole = texture.sound(40, start=-5, density=2)
    later = np.concatenate(list(texture.blocks(500, start=30.125, seconds=4, density=lambda time: 2)))
    assert np.abs(later - whole[562_000:626_000]).max() < 1e-6 < later.std()


def test_a_density_of_one_is_the_default(model, run):
    texture = load(model)
    assert np.array_equal(texture.sound(2), texture.sound(2, density=1))
    run(model, "--density=3", "--seconds=2", "-o", "dense.wav")
    written = soundfile.read("dense.wav", always_2d=True)[0]
    assert (
        np.abs(written - texture.sound(2, density=3)).max() < 1e-4 < np.abs(written - texture.sound(2)).std()
    )


@pytest.mark.parametrize("density", [-0.1, 4.1, float("nan"), "2", [1], lambda time: None])
def test_a_bad_density_is_refused_before_the_stream_starts(model, density):
    with pytest.raises(InputError, match="from 0 to 4"):
        load(model).blocks(512, density=density)


def test_options_for_other_models_are_refused(model, models, run):
    assert "leave out --density" in run.refuses(models["sound"], "--density=2", "-o", "x.wav")
    assert "--density is for sound" in run.refuses(models["image"], "--density=2", "-o", "x.png")
    assert "takes a density" in run.refuses(model, "--mix=1,2", "-o", "x.wav")


def test_fp16_gives_nearly_the_same_sound(model, export):
    export(model, "--fp16", "-o", "half.onnx")
    half, full = load("half.onnx"), load(model)
    assert half.info["precision"] == "fp16"
    assert np.abs(half.sound(3) - full.sound(3)).max() < 1e-3


def test_it_builds_a_tensorrt_engine(model, export):
    pytest.importorskip("tensorrt_rtx")
    export(model, "-o", "calls.engine")
    assert read_spec("calls.engine") == read_spec(model)
