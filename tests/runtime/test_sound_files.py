"""Loop points and speakers, as FFmpeg reads them."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from cgcnn.runtime.writers import sound


def write(name, samples, capsysbinary, rate=16000, loop=False):
    sound.write_sound(name, [samples], rate, samples.shape[1], len(samples), loop=loop)
    if name == "-":
        Path(name := "piped.wav").write_bytes(capsysbinary.readouterr().out)
    return name


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["x.wav", "x.flac", "x.ogg", "-"])
@pytest.mark.parametrize(
    "speakers",
    ["FL FR FC", "FL FR BL BR", "FL FR FC BL BR", "FL FR FC LFE BL BR", "FL FR FC LFE BL BR SL SR"],
)
def test_each_channel_reaches_its_speaker(capsysbinary, name, speakers):
    levels = -20 - 4 * np.arange(len(speakers.split()))
    samples = np.sin(np.arange(12000)[:, None] * (2 * np.pi * 60 / 48000)) * 10 ** (levels / 20) * 2**0.5
    with av.open(write(name, samples, capsysbinary, 48000)) as container:
        frames = list(container.decode(audio=0))
    assert [channel.name for channel in frames[0].layout.channels] == speakers.split()
    packed = av.AudioResampler("flt")  # PyAV reads past the end of eight planar channels
    parts = [part.to_ndarray() for frame in frames for part in packed.resample(frame)]
    decoded = np.hstack(parts).reshape(-1, len(levels)).T
    assert np.abs(20 * np.log10(decoded.std(1)) - levels).max() < 2  # Vorbis codes the bass coarsely


@pytest.mark.parametrize(("name", "limit"), [("x.wav", 2**31), ("x.wav", 9), ("-", 2**31)])
def test_a_wav_loop_has_a_sampler_chunk(capsysbinary, monkeypatch, name, limit):
    monkeypatch.setattr(sound, "_WAV_LIMIT", limit)
    samples = np.linspace(-0.5, 0.5, 1001)[:, None]  # an odd number of bytes
    data = Path(name := write(name, samples, capsysbinary, loop=True)).read_bytes()
    size = struct.unpack_from("<Q", data, 20) if data[:4] == b"RF64" else struct.unpack_from("<I", data, 4)
    assert size == (len(data) - 8,)
    at = data.index(b"smpl")
    assert (at % 2, *struct.unpack_from("<I8x3I", data, at + 36)) == (0, 1, 0, 0, 1000)
    assert np.abs(soundfile.read(name, always_2d=True)[0] - samples).max() < 1e-6


@pytest.mark.parametrize("name", ["x.ogg", "x.flac"])
def test_ogg_and_flac_loops_have_comments(run, name):
    run("rain", "--seconds", 0.3, "--loop", "-o", name)
    with av.open(name) as container:
        tags = container.metadata | container.streams.audio[0].metadata
    assert {key: tags[key] for key in tags if key.lower() != "encoder"} == {
        "LOOPSTART": "0",
        "LOOPLENGTH": "13230",
    }
    assert len(soundfile.read(name)[0]) == 13230


def test_only_a_loop_is_marked_and_mp3_advises_another_format(run):
    run("rain", "--seconds", 0.1, "-o", "x.wav")
    assert b"smpl" not in Path("x.wav").read_bytes()
    assert ".ogg" in run("rain", "--seconds", 0.1, "--loop", "-o", "x.mp3").stderr
