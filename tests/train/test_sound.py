import av
import numpy as np
import pytest
import soundfile
import torch
from scipy import signal

from cgcnn.runtime.geometry import box_at
from cgcnn.train import fit
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import read_exemplar
from cgcnn.train.sound.descriptor import _Power
from cgcnn.train.sound.dsp import Equaliser, InverseSTFT, Oscillators, limited, limiter_source
from cgcnn.train.sound.periods import find_rhythms, find_tones
from cgcnn.train.sound.spectra import TAPS, filtered, whiten
from cgcnn.train.sound.swell import split_swell


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape).astype(np.float32)


def band_levels(x):
    power = signal.welch(x, nperseg=512, axis=0)[1]
    return 10 * np.log10(power[:256].reshape(16, 16, -1).mean(1))


def test_export_matches_the_level_colour_and_stereo_width(fit_noise, engine_noise):
    """The equaliser does this even for a generator that has learned nothing. See test_learning.py."""
    texture = fit_noise(engine_noise, rate=16000, steps=1).texture()
    sample = texture.sound(20)
    assert (texture.rate, texture.channels) == (16000, ("left", "right"))
    assert np.abs(band_levels(sample) - band_levels(engine_noise)).max() < 1
    assert np.corrcoef(sample.T)[0, 1] == pytest.approx(np.corrcoef(engine_noise.T)[0, 1], abs=0.03)
    assert np.abs(sample).max() <= 1.001 * np.abs(engine_noise).max()


def test_identical_channels_stay_identical():
    sample = fit(0.1 * noise(48000, 1).repeat(2, 1), rate=96000, steps=1).texture().sound(1)
    assert np.array_equal(sample[:, 0], sample[:, 1])
    assert sample.std() == pytest.approx(0.1, rel=0.1)


def test_tones_and_rhythms_are_found_only_where_there_are_some(engine_noise):
    white = whiten(engine_noise, 16000)
    (tone,), (rhythm,) = find_tones(engine_noise, white), find_rhythms(white, 16000)
    assert (tone.frequency * 16000, rhythm * 16000) == pytest.approx((1000, 20), abs=0.5)
    assert tone.wander == 0
    for plain in (noise(80000, 1), noise(20000, 1)):
        assert find_tones(plain, plain) == find_rhythms(plain, 16000) == []


def test_what_a_codec_left_in_an_empty_band_is_not_lifted():
    x = signal.sosfilt(signal.ellip(12, 0.1, 120, 0.4, output="sos"), noise(200_000))
    x[90_000:90_500] += 0.01 * np.hanning(500) * np.sin(2.5 * np.arange(500))
    white = whiten(x[:, None], 44100)
    assert np.abs(white).max() < 6
    assert np.ptp(band_levels(white)) < 3


def test_fades_and_silence_are_dropped():
    steady = 0.1 * noise(16000 * 6)
    faded = np.pad(steady * np.minimum(1, np.arange(len(steady)) / 16000), 8000)
    whole, kept = (read_exemplar(x, ReadOptions(rate=16000)).content.samples for x in (steady, faded))
    assert len(whole) == len(steady)
    assert 5 < len(kept) / 16000 < 5.3


@pytest.mark.parametrize("name", ["x.flac", "x.ogg", "x.mp3", "x.m4a"])
def test_compressed_files_are_read(tmp_path, engine_noise, name):
    if name == "x.m4a":
        with av.open(tmp_path / name, "w") as container:
            stream = container.add_stream("aac", 16000)
            frame = av.AudioFrame.from_ndarray(
                np.ascontiguousarray(engine_noise.T, np.float32), "fltp", "stereo"
            )
            frame.sample_rate = 16000
            container.mux(stream.encode(frame) + stream.encode())
    else:
        soundfile.write(tmp_path / name, engine_noise, 16000)
    recording = read_exemplar(tmp_path / name, ReadOptions()).content
    assert (recording.rate, recording.samples.shape[1]) == (16000, 2)
    assert recording.samples.std() == pytest.approx(engine_noise.std(), rel=0.15)


def test_the_inverse_transform_makes_steady_white_noise():
    transform, box = InverseSTFT(16), box_at([-5], [2**18])
    x = transform(torch.from_numpy(noise(1, 32, 1, len(transform.cells(box)[0]))), box).flatten().numpy()
    assert np.allclose(x.reshape(-1, 16).var(0), 1, atol=0.1)
    assert np.ptp(band_levels(x)[:14]) < 0.5


def test_an_oscillator_makes_a_pure_tone():
    bank, box = Oscillators(64, [0.123]), box_at([77], [4096])
    phase = 2 * torch.pi * 0.123 * 64 * torch.tensor(bank.cells(box)[0]).view(1, 1, 1, -1)
    x = bank(phase.cos(), phase.sin(), box).flatten().numpy()
    assert np.abs(x[2:] + x[:-2] - 2 * np.cos(2 * np.pi * 0.123) * x[1:-1]).max() < 2e-3
    assert x.std() == pytest.approx(0.5**0.5, rel=0.01)


def test_the_equaliser_is_a_convolution():
    taps, x = noise(TAPS, 2, 2) / 64, noise(TAPS + 1024, 2)
    got = Equaliser(taps)(torch.from_numpy(x.T.copy())[:, None, None]).flatten(1).T.numpy()
    assert np.abs(got - filtered(x, taps)[1:]).max() < 1e-4


def test_the_limiter_holds_peaks_down_without_a_click():
    box = box_at([0], [2**14])
    time = torch.tensor(limiter_source(box)[0])
    x = torch.sin(0.1 * time) * (0.3 + 2 * torch.exp(-(((time - 9000) / 500) ** 2)))
    y = limited(x.view(1, 1, 1, -1), box, 0.9).flatten()
    assert torch.allclose(y[:6000], x[time >= 0][:6000])
    assert 0.8 < y.abs().max() <= 0.9 + 1e-6
    levels = band_levels(y.numpy())
    assert levels[4:].max() < levels[0] - 80


def test_the_spectrograms_gradient():
    x = torch.from_numpy(noise(2, 1, 37)).double().requires_grad_()
    assert torch.autograd.gradcheck(_Power.apply, (x, torch.hann_window(8).double()))


def test_a_slow_swell_is_taken_out_and_put_back(fit_noise):
    def depth(x):
        return np.log(x[: len(x) // 4000 * 4000].reshape(-1, 4000).std(1)).std()

    gusts = (
        0.02 * noise(16000 * 8, 1) * np.exp(0.5 * np.sin(2 * np.pi * np.arange(16000 * 8) / 40000))[:, None]
    )
    steady, _ = split_swell(gusts, np.ones(2049), 16000)
    assert depth(steady) < 0.25 * depth(gusts)
    assert depth(fit_noise(gusts, rate=16000, steps=1).texture().sound(30)) == pytest.approx(
        depth(gusts), rel=0.25
    )
