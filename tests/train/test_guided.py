from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from cgcnn.runtime import InputError, load
from cgcnn.train import fit


def test_a_blend_paints_each_texture_where_its_weight_is(train, blobs, weave):
    Image.fromarray(blobs(64, 64, 1)[..., 0] // 4).save("dark.png")
    Image.fromarray(weave // 2 + 120).save("light.png")
    train("--blend", "dark.png", "light.png", "--steps", 22, "-o", "m.onnx")
    model = load("m.onnx")
    assert model.info["guide"] == {"kind": "weights", "names": ["dark", "light"]}
    painted = model.image(256, 64, guide=np.array([[0, 0, 255, 255]], np.uint8))
    assert painted[:, 200:].mean() > painted[:, :56].mean() + 80
    assert model.image(64, mix=[0, 1]).mean() > model.image(64, mix=[1, 0]).mean() + 80


def test_a_blend_of_floats_keeps_the_units_of_each(blobs, tmp_path):
    heights = [tmp_path / "valley.tif", tmp_path / "peak.tif"]
    for path, low in zip(heights, (-50, 200)):
        Image.fromarray(np.float32(low + blobs(64, 64, 1)[..., 0] / 2.55)).save(path)
    model = fit(heights, blend=True, steps=1).texture()
    ((low, high),) = model.info["ranges"]
    means = [low + (high - low) * model.image(128, mix=mix).mean() / 65535 for mix in ([1, 0], [0, 1])]
    assert means == pytest.approx([0, 250], abs=10)


def test_a_sound_blend_changes_while_it_streams(run, engine_noise):
    hiss = np.random.default_rng(1).normal(0, 0.004, 20000)
    soundfile.write("loud.wav", engine_noise, 16000)
    soundfile.write("quiet.wav", hiss, 8000)
    fit(["loud.wav", "quiet.wav"], blend=True, steps=1).save("m.onnx")
    model = load("m.onnx")
    loud, quiet, half = (model.sound(4, mix=mix) for mix in ([1, 0], [0, 1], [1, 1]))
    assert [loud.std(), quiet.std()] == pytest.approx([engine_noise.std(), hiss.std()], rel=0.25)
    assert half.var() == pytest.approx((loud.var() + quiet.var()) / 2, rel=0.1)

    weights = [1, 0]
    blocks = model.blocks(16000, mix=lambda _: weights)
    assert np.allclose(next(blocks), loud[:16000], atol=1e-4)
    weights.reverse()
    assert np.allclose([next(blocks) for _ in range(3)][-1], quiet[48000:], atol=1e-4)

    run("m.onnx", "--mix", "1,0:0,1", "--seconds", 8, "-o", "x.wav")
    first, *_, last = soundfile.read("x.wav")[0].reshape(16, -1).std(1)
    assert first > 3 * last
    assert "2 weights (loud, quiet)" in run.refuses("m.onnx", "--mix", "1,2,3")


def test_a_style_model_learns_to_follow_its_guide(train, blobs, resnet):
    Image.fromarray(blobs(64, 64, 1).repeat(3, 2)).save("x.png")
    train("x.png", "--method", "mgan", "--weights", resnet, "--steps", 25)
    image = load("x.onnx").image(256, 64, guide=np.array([[0, 0, 255, 255]], np.uint8))
    assert image[:, 200:].mean() > image[:, :56].mean() + 30

    Path("photos").mkdir()
    arguments = ["x.png", "--method", "mgan", "--weights", resnet, "--content", "photos", "--steps", 1]
    assert "no images" in train.invoke(arguments).stderr
    Image.fromarray(blobs(30, 200, 3)).save("photos/1.jpg")
    train(*arguments)
    assert load("x.onnx").info["fit"]["steps"] == 1


@pytest.mark.parametrize("medium", ["image", "video", "sound", "texturenet"])
def test_the_papers_generator_streams_like_any_other(medium, blobs, engine_noise, resnet):
    if medium == "sound":
        texture = fit(engine_noise[:, 0], rate=16000, preset="paper", steps=1).texture()
        whole, part = texture.sound(1)[8000:], texture.sound(0.5, start=0.5)
    elif medium == "video":
        texture = fit(blobs(12, 64, 64, 3), preset="paper", steps=1).texture()
        whole, part = list(texture.frames(32, count=6))[5], next(texture.frames(32, start=0.2, count=1))
    else:
        options = {"preset": "paper"} if medium == "image" else {"method": medium, "weights": resnet}
        texture = fit(blobs(64, 64, 3), steps=2, **options).texture()
        whole, part = texture.image(80)[7:, 50:], texture.image(30, 73, origin=(50, 7))
    assert whole.std() > 0
    assert np.allclose(whole, part, atol=1e-4 if medium == "sound" else 1)


def test_what_does_not_combine(weave, blobs):
    for exemplar, options, cause in [
        ([weave], {"blend": True}, "2 to 4"),
        ([weave, blobs(12, 64, 64, 3)], {"blend": True}, "is a video"),
        ([weave, weave], {"blend": True, "method": "mgan"}, "do not combine"),
        (weave, {"content": "."}, 'method="mgan"'),
        (blobs(12, 64, 64, 3), {"method": "mgan"}, "for images"),
        (blobs(64, 64, 4), {"method": "texturenet"}, "alpha"),
    ]:
        with pytest.raises(InputError, match=cause):
            fit(exemplar, steps=1, **options)
