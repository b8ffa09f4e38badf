"""The noise generator learns from an exemplar of each medium, and its model is portable.

Export gives any generator the exemplar's colours or spectrum. So each exemplar here has a structure
that only training can produce.
"""

import numpy as np
import onnx
import pytest
from scipy import ndimage

from cgcnn.runtime import load


def streaks(shape, blur):
    """Noise in one hue, blurred by a different amount along each axis."""
    x = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(shape), blur, mode="wrap")
    return ((128 + 40 * x / x.std()).clip(0, 255)[..., None] * [1, 0.8, 0.5]).astype(np.uint8)


def roughness(pixels):
    """The mean difference between neighbours along each axis."""
    return [np.abs(np.diff(pixels.astype(int), axis=axis)).mean() for axis in range(pixels.ndim - 1)]


def checked_for_portability(model, folder):
    model.save(path := folder / "m.onnx")
    data = path.read_bytes()
    assert len(data) <= 3e6
    assert b"site-packages" not in data
    proto = onnx.load_from_string(data)
    assert (proto.ir_version, [(o.domain, o.version) for o in proto.opset_import]) == (8, [("", 15)])
    for node in proto.graph.node:
        attributes = {a.name: list(a.ints) for a in node.attribute}
        assert not any(attributes.get("pads", []))
        assert len(attributes.get("strides", [1, 1])) == 2
    axes = [d.dim_param for slot in proto.graph.input for d in slot.type.tensor_type.shape.dim[:-1]]
    assert all(axes)
    assert len(set(axes)) == len(axes)
    return load(path)  # which refuses any operator that the format does not allow


def test_an_image_learns_its_streaks(fit_noise, tmp_path):
    exemplar, losses = streaks((64, 64), (1, 3)), []
    model = fit_noise(exemplar, steps=90, progress=lambda p: losses.append(p.loss))
    sample = checked_for_portability(model, tmp_path).image(256)
    down, across = roughness(sample)
    assert across < 0.8 * down  # the exemplar has 0.38, and an untrained generator 0.97
    wanted = [exemplar.mean(), exemplar.std(), roughness(exemplar)[0]]
    assert [sample.mean(), sample.std(), down] == pytest.approx(wanted, rel=0.2)
    assert np.mean(losses[-10:]) < 0.9 * np.mean(losses[:10])  # although D and the critic learn too


def test_a_video_learns_its_streaks_and_its_slow_pace(fit_noise, tmp_path):
    model = fit_noise(streaks((12, 64, 64), (3, 1, 3)), steps=100)
    frames = checked_for_portability(model, tmp_path).frames(96, count=12)
    change, down, across = roughness(np.array(list(frames)))
    assert across < 0.87 * down  # the exemplar has 0.35, and an untrained generator 1.00
    assert change < 14  # the exemplar has 5, and an untrained generator 23


def test_a_sound_learns_its_throb(fit_noise, tmp_path):
    """G changes little that can be heard in its first 100 steps, so this fit is the longest."""
    envelope = 1.2 + np.sin(2 * np.pi * 20 * np.arange(32000) / 16000)
    exemplar = 0.05 * envelope * np.random.default_rng(0).standard_normal(32000)
    model = fit_noise(exemplar, rate=16000, steps=160)
    power = np.abs(np.fft.rfft(checked_for_portability(model, tmp_path).sound(4).ravel() ** 2))
    depth = power[79:82].max() / power[0]  # at 20 Hz
    assert depth > 0.025  # the exemplar has 0.62, and an untrained generator 0.008


def test_a_16_bit_model_is_portable(fit_noise, blobs, tmp_path):
    model = fit_noise(blobs(64, 64, 2).astype(np.uint16) * 257, steps=1)
    texture = checked_for_portability(model, tmp_path)
    assert (texture.dtype, texture.channels) == (np.uint16, ("grey", "alpha"))
    assert len(np.unique(texture.image(50, 40))) > 1000
