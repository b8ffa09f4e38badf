import logging
import random

import numpy as np
import pytest
import torch
from PIL import Image, ImageOps

from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.video import write_video
from cgcnn.train import fit
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.recipes.visual import VisualRecipe
from cgcnn.train.visual.architectures import IMAGE
from cgcnn.train.visual.drift import find_drift
from cgcnn.train.visual.lattice import find_lattice
from cgcnn.train.visual.variety import lack_of_variety, least_spreads


def read(source, size=None):
    return read_exemplar(source, ReadOptions(size)).content


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photo_is_turned_upright(tmp_path, blobs, orientation, suffix):
    image = Image.fromarray(blobs(64, 80, 3))
    image.getexif()[0x0112] = orientation
    image.save(path := tmp_path / f"x{suffix}", exif=image.getexif(), lossless=True)
    assert np.allclose(read(path).values * 255, ImageOps.exif_transpose(image), atol=0.01)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_16_bits_are_kept(tmp_path, suffix, channels):
    pixels = np.random.default_rng(0).integers(2**16, size=(64, 70, channels), dtype=np.uint16)
    write_image(path := tmp_path / f"x{suffix}", [pixels], pixels.shape, pixels.dtype)
    assert read(path).bit_depth == 16
    assert np.array_equal(np.rint(read(path).values * 65535), pixels)


@pytest.mark.parametrize(
    ("mode", "form"), [("RGBA", "PNG"), ("P", "PNG"), ("P", "GIF"), ("CMYK", "TIFF"), ("RGB", "TGA")]
)
def test_other_forms_read_as_rgb_whatever_their_name(tmp_path, weave, mode, form):
    image = Image.fromarray(weave).convert(mode)
    image.save(path := tmp_path / "50% caf\xe9.WAV", form)
    assert np.allclose(read(path).values * 255, image.convert("RGB"), atol=0.01)


def test_a_large_photo_is_scaled_by_its_grain(blobs, caplog):
    fine = blobs(1200, 1500, 1)
    coarse = np.asarray(Image.fromarray(blobs(100, 125, 3)).resize((1500, 1200)))
    with caplog.at_level(logging.INFO, "cgcnn"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(logging.getLogger("cgcnn"), "handlers", [caplog.handler])
        assert read(coarse).values.shape == (512, 640, 3)
    assert "1500x1200, scaled to 640x512" in caplog.text
    assert len(read(fine).values) > 800
    assert len(read(fine, size=100).values) == 100


def test_grey_stays_grey(blobs):
    sample = fit(blobs(64, 64, 1).repeat(3, 2), steps=2).texture().image(64).astype(int)
    assert sample.std() > 1
    assert np.array_equal(sample[..., 0], sample[..., 2])


def test_periods_are_found_only_where_there_are_some(blobs):
    noise = (blobs(200, 240, 1)[..., 0] / 255).astype(np.float32)
    y, x = np.mgrid[:200, :240] * 2 * np.pi
    lattice = find_lattice(noise + 0.2 * (np.sin(y / 25) + np.sin(x / 20) + np.sin(y / 25 + x / 20)))
    assert np.allclose(lattice.fundamentals, [[1 / 25, 0], [0, 1 / 20]], atol=1e-3)
    assert lattice.harmonics == ((1, 0), (0, 1), (1, 1))
    assert not find_lattice(noise).harmonics
    assert not find_lattice(noise + x / 1000).harmonics
    assert not find_lattice(np.tile(noise[0], (200, 1))).harmonics


@pytest.mark.parametrize(("grain", "least", "most"), [(0, 0, 0.01), (0.5, 0.25, 0.45)])
def test_a_lattice_is_asked_to_vary_as_much_as_its_exemplar(grain, least, most):
    torch.manual_seed(0)
    pair = torch.randn(1, 1, 12, 16).repeat(2, 1, 8, 6) + grain * torch.randn(2, 1, 96, 96)
    spreads = least_spreads(pair[:1])
    assert least <= spreads[0] <= most
    assert lack_of_variety(pair, spreads[:2]) == 0
    assert (lack_of_variety(pair[[0, 0]], spreads) > 1) == bool(grain)


def test_a_periodic_fit_is_penalised_for_ignoring_its_noise(weave):
    torch.manual_seed(0)
    recipe = VisualRecipe([read(weave)], lambda _: IMAGE)

    def penalty():
        return float(recipe.sample(random.Random(0)).penalty.detach())

    varied = penalty()
    for level in recipe.generator.pyramid.levels:
        level.from_noise.volume.data.fill_(-5)
    assert penalty() > varied + 1


def test_videos_keep_their_order_and_rate(tmp_path, blobs):
    frames = blobs(13, 64, 70, 3)
    for name in ("x.mkv", "x.gif", "frames/frame%d.png"):
        write_video(tmp_path / name, frames, frames.shape[1:], 12.5, 13, print)
    (tmp_path / "frames" / "notes.txt").write_text("not a frame")
    for name, rate, error in [("x.mkv", 12.5, 0.01), ("x.gif", 12.5, 10), ("frames", 25, 0.01)]:
        video = read(tmp_path / name)
        assert video.rate == rate
        assert np.abs(video.values * 255 - frames).mean() < error


def test_a_large_video_is_scaled_and_cropped(blobs):
    assert read(blobs(12, 30, 90, 3).repeat(10, 1).repeat(10, 2)).values.shape == (12, 256, 512, 3)


@pytest.mark.parametrize("pace", [(0, 0), (2, -1), (-3, 0)])
def test_drift_is_found_where_detail_lasts(blobs, pace):
    frames = blobs(16, 96, 96, 1)[..., 0].astype(np.float32)
    travelling = np.stack([np.roll(frames[0], np.multiply(t, pace), (0, 1)) for t in range(16)])
    assert find_drift(travelling, 4) == pace
    assert find_drift(np.random.default_rng(0).standard_normal(frames.shape, np.float32), 4) == ()
