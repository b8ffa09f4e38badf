"""Sounds are read as FFmpeg decodes them."""

import av
import numpy as np
import pytest
import soundfile

from cgcnn.train.exemplars.sound import read_sound


def encode(path, codec, samples, layout, rate=48000):
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(np.float32(samples).reshape(1, -1), "flt", layout)
        frame.sample_rate = rate
        file.mux(stream.encode(frame) + stream.encode())
    return path


@pytest.mark.parametrize(
    ("name", "codec"),
    [("x.ogg", "libopus"), ("x.flac", "flac"), ("x.wav", "pcm_s16le"), ("x.mka", "pcm_s16le")],
)
@pytest.mark.parametrize(("layout", "count"), [("5.1", 6), ("7.1", 8)])
def test_speakers_come_in_the_order_of_wav(tmp_path, name, codec, layout, count):
    levels = 0.3 * 10 ** (-np.arange(count) / 5)
    tones = levels * np.sin(2 * np.pi * np.arange(30000)[:, None] / 48000 * (50 + 7 * np.arange(count)))
    heard = read_sound(encode(tmp_path / name, codec, tones, layout)).samples.std(0)
    assert np.abs(20 * np.log10(heard / tones.std(0))).max() < 1.5


def test_vorbis_order_is_undone(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, (20000, 6)) * 10 ** (-np.arange(6) / 5)
    soundfile.write(tmp_path / "x.ogg", noise[:, [0, 2, 1, 4, 5, 3]], 16000)
    assert (np.diff(read_sound(tmp_path / "x.ogg").samples.std(0)) < 0).all()


def test_an_mp3_without_a_header_is_read_to_its_end(tmp_path):
    samples = np.random.default_rng(0).normal(0, 0.1, (48000, 1))
    samples[8000:] = 0.1 * np.sin(np.arange(40000) / 3)[:, None]  # a tone takes fewer bits than the start
    soundfile.write(tmp_path / "whole.mp3", samples, 16000, bitrate_mode="VARIABLE", compression_level=0.2)
    with av.open(str(tmp_path / "whole.mp3")) as file:
        (tmp_path / "x.mp3").write_bytes(b"".join(list(map(bytes, file.demux()))[3:]))
    assert abs(soundfile.info(tmp_path / "x.mp3").duration - 3) > 0.5
    assert len(read_sound(tmp_path / "x.mp3").samples) == pytest.approx(48000, abs=3000)


def test_a_sound_over_full_scale_is_turned_down_with_a_note(tmp_path, caplog):
    samples = np.random.default_rng(0).uniform(-4, 4, 20000)
    soundfile.write(tmp_path / "x.wav", samples, 16000, "FLOAT")
    assert np.abs(read_sound(tmp_path / "x.wav").samples).max() == 1
    assert f"{20 * np.log10(np.abs(samples - samples.mean()).max()):.1f} dB quieter" in caplog.text
    assert np.abs(read_sound(tmp_path / "x.wav", keep_level=True).samples).max() > 3.9
