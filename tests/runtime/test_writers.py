import io
import sys
import types
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image, ImageSequence

from cgcnn.runtime import OutputError, load
from cgcnn.runtime.writers import sound
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.video import write_video


def decode(source, pixels="rgb24"):
    with av.open(source) as container:
        return np.stack([frame.to_ndarray(format=pixels) for frame in container.decode(video=0)])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_and_tiff_are_exact(tmp_path, channels, dtype):
    pixels = np.random.default_rng(0).integers(np.iinfo(dtype).max + 1, size=(75, 33, channels), dtype=dtype)
    for name in ("x.png", "x.TIF"):
        write_image(tmp_path / name, np.split(pixels, [1, 40]), pixels.shape, pixels.dtype)
    assert np.array_equal(np.atleast_3d(tifffile.imread(tmp_path / "x.TIF")), pixels)
    (rgba,) = decode(str(tmp_path / "x.png"), "rgba" if dtype == np.uint8 else "rgba64le")
    assert np.array_equal(rgba[..., [[0], [0, 3], [0, 1, 2], [0, 1, 2, 3]][channels - 1]], pixels)


@pytest.mark.parametrize("name", ["x.jpg", "x.webp"])
def test_lossy_images_are_close(run, name):
    run("gravel", "--size", "90x600", "-o", name)
    assert np.abs(np.asarray(Image.open(name), int) - load("gravel").image(90, 600)).mean() < 3


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def bands():
        yield np.zeros((40, 8, 3), np.uint8)
        raise OSError(28, "No space left on device")

    (target := tmp_path / "x.png").write_text("old")
    with pytest.raises(OutputError, match="No space"):
        write_image(target, bands(), (80, 8, 3), np.dtype(np.uint8))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "error"), [("x.wav", 1e-5), ("x.flac", 1e-5), ("-", 1e-5), ("x.ogg", 0.5), ("x.mp3", 0.5)]
)
def test_sound_files_hold_the_sound(run, models, name, error):
    result = run(models["sound"], "--seconds", 1.5, "--start", 7, "--seed", 2, "-o", name)
    samples, rate = soundfile.read(io.BytesIO(result.stdout_bytes) if name == "-" else name)
    wanted = load(models["sound"]).sound(1.5, start=7, seed=2)
    assert rate == 16000
    assert (samples - wanted).std() < error * wanted.std() + 1e-7


def test_a_huge_wav_is_rf64(run, models, monkeypatch):
    monkeypatch.setattr(sound, "_WAV_LIMIT", 1000)
    run(models["sound"], "--seconds", 1, "-o", "x.wav")
    assert (soundfile.info("x.wav").format, soundfile.info("x.wav").frames) == ("RF64", 16000)


@pytest.fixture
def speakers(monkeypatch):
    class Stream(list):
        def __call__(self, **format):
            self.format = format
            return self

        def __enter__(self):
            return types.SimpleNamespace(write=self.append)

        def __exit__(self, *_):
            pass

    device = types.SimpleNamespace(OutputStream=Stream(), PortAudioError=ZeroDivisionError)
    monkeypatch.setitem(sys.modules, "sounddevice", device)
    return device


def test_play_feeds_the_speakers(run, models, speakers):
    run(models["sound"], "--play", "--seconds", 1)
    assert speakers.OutputStream.format == {"samplerate": 16000, "channels": 2, "dtype": "float32"}
    assert np.array_equal(np.concatenate(speakers.OutputStream), load(models["sound"]).sound(1))


def test_play_explains_what_is_missing(run, models, speakers, monkeypatch):
    speakers.OutputStream = lambda **_: 1 / 0
    assert "no sound device" in run.refuses(models["sound"], "--play")
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert '".[play]"' in run.refuses(models["sound"], "--play")


@pytest.mark.parametrize("suffix", [".mp4", ".webm", ".y4m", ".mkv", ".gif"])
def test_videos_keep_their_colours_and_rate_at_an_odd_size(tmp_path, suffix):
    frames = np.zeros((10, 33, 65, 3), np.uint8) + np.uint8([200, 60, 30])
    frames[:, :, 32:] = 40, 180, 90
    notes, path = [], str(tmp_path / f"x{suffix}")
    write_video(path, frames, frames.shape[1:], 12.5, 10, notes.append)
    decoded = decode(path)
    assert decoded.shape[:3] == ((10, 34, 66) if suffix == ".mp4" else (10, 33, 65))
    assert bool(notes) == (suffix == ".mp4")
    assert np.abs(decoded[:, 8, [8, 56]].astype(int) - frames[:, 8, [8, 56]]).max() <= 3
    with av.open(path) as container:
        assert list(container.decode(video=0))[-1].time == pytest.approx(9 / 12.5, abs=0.011)


def test_mp4_is_made_for_browsers(run, models):
    run(models["video"], "--size", 32, "--seconds", 1, "-o", "x.mp4")
    with av.open("x.mp4") as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt, codec.colorspace, codec.color_primaries) == (
            "h264",
            "yuv420p",
            1,
            1,
        )
    data = Path("x.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")


def test_lossless_video_formats_are_exact(run, models):
    wanted = np.stack(list(load(models["video"]).frames(20, 10, count=6)))
    for name in ("x.mkv", "new/100%_%03d.png", "sheet.png", "x.gif"):
        run(models["video"], "--size", "20x10", "--frames", 6, "-o", name)
    assert np.array_equal(decode("x.mkv"), wanted)
    assert np.array_equal([Image.open(f"new/100%_{i:03d}.png") for i in range(6)], wanted)
    assert np.array_equal(Image.open("sheet.png"), np.vstack([np.hstack(wanted[:3]), np.hstack(wanted[3:])]))
    with Image.open("x.gif") as gif:
        assert gif.info["loop"] == 0
        assert len(list(ImageSequence.Iterator(gif))) == 6
