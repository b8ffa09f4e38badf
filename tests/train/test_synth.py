import contextlib
import threading
from pathlib import Path

import click
import huggingface_hub
import numpy as np
import pytest
import soundfile
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from cgcnn.runtime.readers.image import decode_image
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.video import write_video
from cgcnn.train.cli import synth as cli
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.synthesis.methods import CLASSES
from cgcnn.train.synthesis.options import FILTERS, METHODS, parse_layers


@pytest.fixture
def spots(synth, blobs):
    """Two colours only, which noise with the same spectrum is far from."""
    pixels = np.where(blobs(64, 64, 1) > 140, [220, 180, 60], [40, 60, 90]).astype(np.uint8)
    Image.fromarray(pixels).save("spots.png")
    return pixels


def read(name):
    return decode_image(Path(name)).astype(float)


def histogram_gap(a, b):
    return np.abs(np.subtract(*(np.percentile(x[..., 0], range(2, 100, 4)) for x in (a, b)))).mean()


def test_a_tile_has_the_exemplars_look_and_no_seam(synth, spots):
    synth("spots.png", "--steps", 1, "-o", "start.png")
    synth("spots.png", "--steps", 60, "--tile", "--size", "80x64", "-o", "x.png")
    tile = read("x.png")
    assert tile.shape == (64, 80, 3)
    assert histogram_gap(tile, spots) < 0.7 * histogram_gap(read("start.png"), spots)
    assert np.abs(tile[:, 0] - tile[:, -1]).mean() < 1.4 * np.abs(np.diff(tile, axis=1)).mean()
    assert np.abs(tile[:, :64] - spots).mean() > 20


def test_a_seed_repeats_and_samples_differ(synth, spots):
    for name in ("a.png", "b.png"):
        synth("spots.png", "--steps", 5, "--samples", 2, "--size", "9x5", "--seed", 4, "-o", name)
    assert np.array_equal(read("a-2.png"), read("b-2.png"))
    assert not np.array_equal(read("a.png"), read("a-2.png"))


def test_each_of_the_papers_choices_changes_the_result(synth, spots):
    choices = [
        "",
        "--statistic mean",
        "--activation tanh",
        "--activation sigmoid",
        "--fixed",
        "--no-critic",
        "--layers 3D+1S",
    ]
    for i, choice in enumerate([*choices, "--preset paper --layers 2D+3S"]):
        synth("spots.png", "--steps", 6, "-o", f"{i}.png", *choice.split())
    assert len({Path(f"{i}.png").read_bytes() for i in range(8)}) == 8


def test_every_method_has_its_class():
    assert list(METHODS) == list(CLASSES)


@pytest.mark.parametrize("method", ["gatys", "spectrum", *(f"shallow --filters {name}" for name in FILTERS)])
def test_a_fixed_energy_falls_at_every_step(synth, spots, resnet, monkeypatch, method):
    options = ["--method", *method.split(), *([] if "shallow" in method else ["--weights", resnet])]
    energies = []
    monkeypatch.setattr(cli, "watch", lambda _: (lambda p: energies.append(p.loss), threading.Event()))
    synth("spots.png", "--steps", 8, "-o", "x.png", *options)
    assert energies == sorted(energies, reverse=True)
    assert energies[-1] < 0.5 * energies[0]


@pytest.mark.parametrize("method", ["gcnn", "coopnet", "mdan"])
def test_a_learned_energy_moves_the_sample(synth, spots, resnet, method):
    options = ["--method", method, "--size", "70x64", *(["--weights", resnet] if method == "mdan" else [])]
    for steps in (1, 7):
        synth("spots.png", "--steps", steps, "-o", f"{steps}.png", *options)
    assert np.abs(read("7.png") - read("1.png")).mean() > 1


def test_mdan_follows_its_guide(synth, spots, resnet):
    Image.fromarray(np.uint8(255 * (np.mgrid[:50, :90][1] > 45))).save("guide.png")
    synth(
        "spots.png",
        "--method",
        "mdan",
        "--guide",
        "guide.png",
        "--weights",
        resnet,
        "--steps",
        4,
        "-o",
        "x.png",
    )
    assert read("x.png").shape == (50, 90, 3)
    assert read("x.png")[:, 50:, 0].mean() > read("x.png")[:, :40, 0].mean() + 80


def test_vgg_19_is_read_from_a_file(tmp_path):
    numbers = [0, 2, 5, 7, 10, 12, 14, 16, 19, 21, 23, 25, 28, 30, 32, 34]
    widths, weights = [3, 64, 64, 128, 128, *[256] * 4, *[512] * 8], {}
    for number, inputs, outputs in zip(numbers, widths, widths[1:]):
        weights[f"features.{number}.weight"] = torch.randn(outputs, inputs, 3, 3) / (4.5 * inputs) ** 0.5
        weights[f"features.{number}.bias"] = torch.zeros(outputs)
    torch.save(weights, tmp_path / "vgg19.pth")
    features = Pretrained(tmp_path / "vgg19.pth")(torch.rand(1, 3, 32, 32))
    assert [x.shape[1:3] for x in features.values()] == [(64, 32), (128, 16), (256, 8), (512, 4), (512, 2)]
    assert features[16].std() > 0


def test_offline_the_missing_file_is_named(synth, spots, monkeypatch):
    def offline(*_):
        raise ConnectionError

    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *_: None)
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", offline)
    *_, notice, error = synth.invoke(["spots.png", "--method", "gatys", "-o", "x.png"]).stderr.splitlines()
    assert "downloading" in notice
    assert "resnet18.a1_in1k/resolve/main/model.safetensors" in error
    synth("spots.png", "--steps", 1, "-o", "x.png")


def test_depth_and_alpha_are_kept(synth, blobs):
    pixels = blobs(64, 64, 2).astype(np.uint16) * 257
    write_image("deep.png", [pixels], pixels.shape, pixels.dtype)
    synth("deep.png", "--steps", 2, "-o", "x.png")
    assert read("x.png").shape == (64, 64, 2)
    assert read("x.png").mean() == pytest.approx(pixels.mean(), rel=0.1)


def test_a_video(synth, blobs):
    write_video("x.mkv", blobs(12, 64, 64, 3), (64, 64, 3), 12, 12, print)
    synth("x.mkv", "--steps", 5, "--frames", 7, "--loop", "--size", "64x40", "-o", "y.mkv")
    video = open_video(Path("y.mkv"))
    assert (np.shape(list(video.frames)), video.rate) == ((7, 40, 64, 3), 12)


def test_a_sound(synth, engine_noise):
    soundfile.write("x.wav", engine_noise, 16000)
    synth("x.wav", "--steps", 8, "--seconds", 2.5, "-o", "y.wav")
    sound, rate = soundfile.read("y.wav")
    assert (sound.shape, rate) == ((40000, 2), 16000)
    assert np.cov(sound.T) == pytest.approx(np.cov(engine_noise.T), rel=0.2)
    synth("x.wav", "--steps", 1, "--preset", "paper", "--samples", 1, "-o", "y.wav")
    assert soundfile.info("y.wav").duration == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o spots.png", "also the input"),
        ("-o x.wav", ".png"),
        ("-o x.png --seconds 3", "video and sound"),
        ("-o x.png --filters pca", "--method shallow"),
        ("-o x.png --method gatys --preset paper", "leave it out"),
        ("-o x.png --layers 10D", "9D+3S"),
        ("-o x.png --size 900000", "GB of memory"),
        ("-o x.png --size 20 --tile", "at least 64"),
        ("-o x.png --method gatys --weights spots.png", "no VGG-19"),
    ],
)
def test_refusals(synth, spots, arguments, cause):
    result = synth.invoke(["spots.png", *arguments.split()])
    assert result.exit_code != 0
    assert cause in result.stderr.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["spots.png"]


@given(st.text("0139dDsS+ x", max_size=6))
def test_layers_are_refused_or_in_range(text):
    with contextlib.suppress(click.BadParameter):
        deep, shallow = parse_layers(text)
        assert deep + shallow > 0
        assert parse_layers(f"{deep}D+{shallow}S") == (deep, shallow)
