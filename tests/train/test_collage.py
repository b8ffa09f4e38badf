"""Collages of images and materials, from the fit to the pixels."""

import logging

import numpy as np
import pytest
import torch
from PIL import Image
from scipy import ndimage

from cgcnn.runtime import InputError
from cgcnn.train import fit
from cgcnn.train.collage.working import without_excluded
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.fitting.request import read_exemplars
from cgcnn.train.presets import WIDTHS
from cgcnn.train.settings import checked_settings

pytestmark = pytest.mark.usefixtures("small_pool")


def grain(*shape, seed=0):
    """Fine noise that does not tile, in which any piece can be found again."""
    x = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 1, axes=(0, 1))
    return (0.5 + 0.14 * x / x.std()).clip(0, 1)


def as_bytes(x):
    return np.rint(255 * x).astype(np.uint8)


def sharpness(x):
    return np.abs(np.diff(x.astype(float), axis=1)).mean()


def test_a_large_image_keeps_its_detail_and_has_smaller_levels(monkeypatch):
    shades = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal((1024, 600)), 12)
    exemplar = as_bytes((grain(1024, 600) + 0.12 * shades / shades.std()).clip(0, 1))
    texture = fit(exemplar, steps=2).texture()
    assert (texture.info["generator"], texture.info["format"]) == ("collage", 2)
    assert texture.info["exemplar"]["working_size"] == [600, 1024]
    tile = texture.image(1024, tile=True, seed=3)
    assert sharpness(tile) == pytest.approx(sharpness(exemplar), rel=0.08)
    assert tile.mean() == pytest.approx(exemplar.mean(), abs=6)
    monkeypatch.setattr(texture, "_run", None)  # a level must not draw at full size
    for lod in (3, 4, 5):
        side = 1024 >> lod
        shrunk = tile.reshape(side, 2**lod, side, 2**lod, 1).mean((1, 3))
        assert np.abs(texture.image(side, tile=True, seed=3, lod=lod) - shrunk).mean() < 4 < shrunk.std() / 2


def test_a_materials_maps_stay_aligned_and_keep_their_depth(tmp_path):
    height = grain(128, 160)
    slopes = np.stack([*np.gradient(6 * height)[::-1], np.ones_like(height)], 2)
    normal = slopes / np.linalg.norm(slopes, axis=2, keepdims=True)
    cut_out = 255 * (height > 0.5)
    Image.fromarray(np.dstack([*[as_bytes(height)] * 3, cut_out]).astype(np.uint8)).save(
        tmp_path / "albedo.png"
    )
    Image.fromarray(as_bytes(normal / 2 + 0.5)).save(tmp_path / "normal.png")
    Image.fromarray(np.rint(height * 65535).astype(np.uint16)).save(tmp_path / "height.png")
    texture = fit(tmp_path, steps=1).texture()
    maps = texture.split(texture.image(200))
    assert [maps[name].dtype for name in ("albedo", "height")] == [np.uint8, np.uint16]
    assert len(np.unique(maps["height"])) > 5000
    assert np.abs(maps["albedo"][..., 0] - maps["height"][..., 0] / 257).mean() < 1
    assert np.abs(np.linalg.norm(maps["normal"] / 127.5 - 1, axis=2) - 1).max() < 0.015
    assert np.isin(maps["albedo"][..., 3], (0, 255)).mean() > 0.8


def test_what_is_excluded_is_not_in_the_model():
    exemplar, mask = as_bytes(grain(160, 160, 3)), np.zeros((160, 160), bool)
    mask[30:80, 60:110] = True
    red, green = (
        np.where(mask[..., None], colour, exemplar).astype(np.uint8) for colour in ((255, 0, 0), (0, 255, 0))
    )
    pixels = [read_exemplar(x, ReadOptions(exclude=mask, full_size=True)).content for x in (red, green)]
    assert torch.equal(*map(without_excluded, pixels))
    first = fit(red, exclude=mask, steps=1).texture().image(256)
    assert (first[..., 0].astype(int) - first[..., 1]).max() < 240
    assert sharpness(first) == pytest.approx(sharpness(exemplar), rel=0.1)


def test_thin_joints_run_straight_through_a_collage():
    """The rows are 37.3 pixels apart, and each is a little off."""
    exemplar = 0.6 + 0.3 * (grain(256, 200) - 0.5)
    for row in range(7):
        exemplar[round(9 + 37.3 * row + (1, -1, 0, 2, -1, 0, -1)[row])] = 0.1
    dark = fit(as_bytes(exemplar), steps=1).texture().image(500, 400)[..., 0] < 100
    dark = ndimage.maximum_filter1d(dark, 3, 0)
    joints = ndimage.center_of_mass(*[ndimage.label(dark.mean(1) > 0.95)[0]] * 2, range(1, 11))
    assert np.diff(np.ravel(joints)) == pytest.approx(37.3, abs=1.5)
    assert dark.mean() < 4.5 / 37.3


def test_a_resumed_collage_equals_an_unbroken_one_whatever_the_defaults(tmp_path, monkeypatch, stop_at):
    exemplar, output = as_bytes(grain(128, 128, 3)), tmp_path / "m.onnx"
    whole = fit(exemplar, steps=5).texture().image(96)
    fit(exemplar, steps=5, output=output, credit="mine", **stop_at(4))
    with pytest.raises(InputError, match="generator noise"):
        fit(exemplar, output=output, resume=True, generator="noise")
    monkeypatch.setitem(WIDTHS, "collage", (16, 32, 4))
    resumed = fit(exemplar, output=output, resume=True).texture()
    assert np.array_equal(resumed.image(96), whole)
    assert resumed.info["exemplar"]["credit"] == "mine"


def test_a_collage_learns_to_keep_the_contrast_of_its_joins():
    exemplar = np.random.default_rng(0).integers(256, size=(128, 128), dtype=np.uint8)
    before, after = (fit(exemplar, steps=steps).texture().image(512).std() for steps in (1, 24))
    assert exemplar.std() - after < 0.92 * (exemplar.std() - before)


def test_a_video_keeps_its_alpha_and_motion_and_does_not_pulse():
    field = grain(128, 152)
    frames = np.stack([field[:, 24 - 2 * t :][:, :128] for t in range(12)])
    texture = fit(as_bytes(np.stack([frames] * 3 + [1 - frames], 3)), steps=2).texture()
    made = np.array(list(texture.frames(256, count=25)), float)
    assert texture.info["generator"] == "collage"
    assert np.corrcoef(made[..., 0].ravel(), made[..., 3].ravel())[0, 1] < -0.9
    grey = made[..., 0]
    moved = [np.abs(np.roll(grey[:-1], shift, 2) - grey[1:]).mean() for shift in (0, 1, 2, 3)]
    assert np.argmin(moved) == 2
    for values in (np.abs(np.diff(grey[:24], axis=2)), np.abs(np.diff(grey, axis=0))):
        by_phase = values.reshape(4, 6, -1).mean((0, 2))
        assert np.ptp(by_phase) < 0.15 * by_phase.mean()


@pytest.mark.parametrize(
    ("side", "options", "generator", "reason"),
    [
        (128, {}, "collage", "hold its exemplar"),
        (127, {}, "noise", "128 pixels"),
        (256, {"size": 100}, "noise", "128 pixels"),
        (64, {"generator": "collage"}, "collage", "asked"),
        (128, {"preset": "paper"}, "noise", "paper"),
        (128, {"method": "mgan"}, "noise", "mgan"),
    ],
)
def test_the_log_says_which_generator_and_why(caplog, side, options, generator, reason):
    with caplog.at_level(logging.INFO, "cgcnn"):
        assert read(as_bytes(grain(side, side)), **options)[1].generator == generator
    assert reason in caplog.messages[-1]


def read(exemplar, size=None, preset=None, method=None, generator=None):
    settings = checked_settings(None, None, size, None, preset, False, method, generator)
    return read_exemplars([exemplar], settings, ReadOptions(size))


def test_auto_scales_an_image_that_is_past_the_limit():
    (exemplar,), settings = read(as_bytes(grain(200, 5000)))
    assert settings.generator == "collage"
    assert 4064 < exemplar.content.values.shape[1] <= 4096


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("wide.png --generator collage", "--size 163"),
        ("x.png --period 65", "--period up to 64"),
        ("x.png --period 2", "--period of 4 or more"),
        ("x.png --period 8x", "128 or 250.5x64"),
        ("x.png x.png --blend --generator collage", "--blend needs the noise generator"),
        ("x.png --generator collage --method mgan", "--method mgan needs"),
        ("x.png --generator collage --preset paper", "--preset paper needs"),
        ("x.png --period 8 --preset paper", "leave it out"),
    ],
)
def test_bad_input_gets_its_cure(train, flags, cure):
    Image.fromarray(as_bytes(grain(128, 128))).save("x.png")
    Image.new("L", (5000, 200)).save("wide.png")
    assert cure in train.refuses(*flags.split())
