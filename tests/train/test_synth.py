import contextlib
import inspect
from pathlib import Path

import huggingface_hub
import numpy as np
import pytest
import soundfile
import tifffile
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from cgcnn.runtime import InputError
from cgcnn.runtime.readers.image import decode_image
from cgcnn.runtime.readers.video import open_video
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.video import write_video
from cgcnn.train import inpaint, synthesise
from cgcnn.train.cli.inpaint import main as inpaint_command
from cgcnn.train.cli.synth import main as synth_command
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.hardware import seeded
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.sampling import sampler
from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.options import FILTERS, MethodOptions, parse_layers
from cgcnn.train.sampling.pixels import EncodedPixels
from cgcnn.train.settings import Settings
from cgcnn.train.synthesis.methods import method_class, shallow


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


def energies_of(exemplar, **options):
    energies = []
    synthesise(exemplar, progress=lambda progress: energies.append(progress.loss), **options)
    return energies


def test_a_tile_has_the_exemplars_look_and_no_seam(synth, spots):
    synth("spots.png", "--steps", 24, "--tile", "--size", "80x64", "-o", "x.png")
    tile = read("x.png")
    assert tile.shape == (64, 80, 3)
    assert histogram_gap(tile, spots) < 0.87 * histogram_gap(synthesise(spots, steps=1), spots)
    assert np.abs(tile[:, 0] - tile[:, -1]).mean() < 1.4 * np.abs(np.diff(tile, axis=1)).mean()
    assert np.abs(tile[:, :64] - spots).mean() > 20


def test_the_command_and_the_function_agree_and_samples_differ(synth, spots):
    synth("spots.png", "--steps", 1, "--samples", 2, "--size", "9x5", "--seed", 4, "-o", "x.png")
    samples = synthesise(spots, steps=1, samples=2, size=(9, 5), seed=4)
    assert (samples.shape, samples.dtype) == ((2, 5, 9, 3), np.uint8)
    assert np.array_equal(samples, [read("x.png"), read("x-2.png")])
    assert not np.array_equal(*samples)


@pytest.mark.parametrize(("function", "command"), [(synthesise, synth_command), (inpaint, inpaint_command)])
def test_every_flag_has_its_keyword_and_every_keyword_is_described(function, command):
    keywords = set(inspect.signature(function).parameters)
    assert {param.name for param in command.params[1:]} - keywords == {"version"}
    assert [name for name in keywords if f" {name}: " not in function.__doc__] == []


def test_each_of_the_papers_choices_changes_the_result(spots):
    choices = [{}, {"statistic": "mean"}, {"activation": "tanh"}, {"activation": "sigmoid"}]
    choices += [
        {"no_critic": True},
        {"layers": "3D+1S"},
        {"preset": "paper", "layers": "2D+3S", "samples": 1},
    ]
    assert len({synthesise(spots, steps=1, **choice).tobytes() for choice in choices}) == 7
    fixed, learning = (energies_of(spots, steps=5, layers="2D", fixed=fixed) for fixed in (True, False))
    assert fixed[:4] == pytest.approx(learning[:4], rel=1e-3)
    assert learning[4] > 1.01 * fixed[4]  # D has climbed the energy once


def test_the_energy_is_the_same_in_bf16(spots, monkeypatch):
    energies = []
    for dtype in (torch.float32, torch.bfloat16):
        monkeypatch.setattr(sampler, "pick_precision", lambda _, dtype=dtype: dtype)
        energies += energies_of(spots, steps=1, no_critic=True)
    assert energies[1] == pytest.approx(energies[0], rel=0.02)


@pytest.mark.parametrize("method", ["gatys", "spectrum", *FILTERS])
def test_a_fixed_energy_falls_at_every_step(spots, resnet, monkeypatch, method):
    monkeypatch.setattr(shallow, "_PATCHES", 2000)
    monkeypatch.setattr(shallow, "_PER_SCALE", 6)
    options = (
        {"method": "shallow", "filters": method}
        if method in FILTERS
        else {"method": method, "weights": resnet}
    )
    energies = energies_of(spots, steps=4, **options)
    assert energies == sorted(energies, reverse=True)
    assert energies[-1] < 0.5 * energies[0]


@pytest.mark.parametrize("name", ["gcnn", "coopnet", "mdan"])
def test_a_learned_energy_prefers_the_exemplar_and_the_sample_descends_it(spots, resnet, name):
    def run(steps):
        sampler.Sampler.on("cpu", None, None).sample(method, canvas, Settings(steps, None, None, 0), 0)
        return method.energy(canvas()).item()

    with seeded(0):
        exemplar = EncodedPixels(Pixels(spots / np.float32(255)))
        method = method_class(name)(exemplar, MethodOptions(name, weights=resnet), [64, 70])
        canvas = Canvas("image", method.start((1, 1, 64, 70)), [True, True], method.tilt)
    learned = run(4)
    assert method.energy(exemplar.codes).item() < learned
    method.prepare = lambda *_: None  # the network stops learning
    assert run(2) < learned


def test_mdan_follows_its_guide(synth, spots, resnet):
    Image.fromarray(np.uint8(255 * (np.mgrid[:50, :90][1] > 45))).save("guide.png")
    synth("spots.png", "--method=mdan", "--guide=guide.png", "--weights", resnet, "--steps=2", "-o", "x.png")
    assert read("x.png").shape == (50, 90, 3)
    assert read("x.png")[:, 50:, 0].mean() > read("x.png")[:, :40, 0].mean() + 80


def test_vgg_19_is_read_from_a_file(tmp_path):
    numbers = [0, 2, 5, 7, 10, 12, 14, 16, 19, 21, 23, 25, 28, 30, 32, 34]
    widths, weights = [3, 8, 8, 16, 16, *[32] * 4, *[64] * 8], {}
    for number, inputs, outputs in zip(numbers, widths, widths[1:]):
        weights[f"features.{number}.weight"] = torch.randn(outputs, inputs, 3, 3) / (4.5 * inputs) ** 0.5
        weights[f"features.{number}.bias"] = torch.zeros(outputs)
    torch.save(weights, tmp_path / "vgg19.pth")
    features = Pretrained(tmp_path / "vgg19.pth")(torch.rand(1, 3, 32, 32))
    assert [x.shape[1:3] for x in features.values()] == [(8, 32), (16, 16), (32, 8), (64, 4), (64, 2)]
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
    synth("deep.png", "--steps", 1, "-o", "x.png")
    assert read("x.png").shape == (64, 64, 2)
    assert read("x.png").mean() == pytest.approx(pixels.mean(), rel=0.1)


def test_floats_keep_their_range(synth, blobs):
    heights = blobs(64, 64, 1)[..., 0] * np.float32(2) - 300
    tifffile.imwrite("heights.tif", heights)
    sample = synthesise("heights.tif", steps=1, output="x.tif")
    assert sample.dtype == np.float32
    assert (sample.mean(), sample.std()) == pytest.approx((heights.mean(), heights.std()), abs=30)
    assert np.abs(tifffile.imread("x.tif") - sample[..., 0]).max() < 0.01


def test_a_normal_map_gives_unit_normals(blobs):
    slopes = (blobs(64, 64, 2) - 128.0) / 100
    vectors = np.dstack([slopes, np.ones((64, 64))])
    normals = np.rint(127.5 + 127.5 * vectors / np.linalg.norm(vectors, axis=2, keepdims=True))
    sample = synthesise(normals.astype(np.uint8), steps=1)
    assert np.abs(np.linalg.norm(sample / 127.5 - 1, axis=2) - 1).max() < 0.02


def test_a_video_keeps_its_drift_and_alpha_and_loops(synth, blobs):
    frames = np.stack([np.roll(blobs(64, 72, 4), 2 * t, 1) for t in range(12)])
    write_video("x.mkv", frames, (64, 72, 4), 12, 12, print)
    energies, options = [], {"frames": 7, "loop": True, "size": (64, 40), "output": "y.mkv"}
    sample = synthesise("x.mkv", steps=3, progress=lambda progress: energies.append(progress.loss), **options)
    video = open_video(Path("y.mkv"))
    assert (sample.shape, video.rate) == ((7, 40, 64, 4), 12)
    assert np.array_equal(list(video.frames), sample)
    assert energies[-1] < energies[0]
    for before, after in zip(sample.astype(int), np.roll(sample, -1, 0)):  # the last frame leads to the first
        errors = {shift: np.abs(np.roll(before, shift, 1) - after).mean() for shift in (-2, 0, 2)}
        assert min(errors, key=errors.get) == 2


def test_a_sound(synth, engine_noise):
    soundfile.write("x.wav", engine_noise, 16000)
    synth("x.wav", "--steps", 1, "--seconds", 2.5, "-o", "y.wav")
    sound, rate = soundfile.read("y.wav")
    assert (sound.shape, rate) == ((40000, 2), 16000)
    assert np.cov(sound.T) == pytest.approx(np.cov(engine_noise.T), rel=0.2)
    (sound,) = synthesise(engine_noise, rate=16000, steps=1, preset="paper", samples=1)
    assert (len(sound) / 16000, sound.dtype) == (pytest.approx(2, abs=0.01), np.float32)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "method= cannot"),
        ({"filters": "pca"}, 'filters= goes with method="shallow"'),
        ({"size": (1, 2, 3)}, "size= cannot"),
        ({"frames": 3}, "frames= is for video"),
        ({"samples": 0}, "samples= must"),
    ],
)
def test_the_function_names_its_keywords(spots, options, cause):
    with pytest.raises(InputError, match=cause):
        synthesise(spots, **options)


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
    with contextlib.suppress(InputError):
        deep, shallow = parse_layers(text)
        assert deep + shallow > 0
        assert parse_layers(f"{deep}D+{shallow}S") == (deep, shallow)
