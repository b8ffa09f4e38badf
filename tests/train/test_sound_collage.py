"""The sound collage keeps events whole, varies them, and leaves the bed alone."""

import itertools
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

from cgcnn.runtime import InputError, load
from cgcnn.train import fit
from cgcnn.train.presets import WIDTHS
from cgcnn.train.sound_collage.choice import generator_for
from cgcnn.train.sound_collage.excerpt import excerpt
from cgcnn.train.sound_collage.passages import OVERHANG, WIDEST_FADE, Planner
from cgcnn.train.sound_collage.tracks import ROW

RATE, BED, HUM = 22050, 0.002, 100.3
PITCHES = 700 * 1.3 ** np.arange(8)
PANS = np.linspace(0.2, 1.3, 8)
STARTS = (0.4, 1.2, 2.3, 3.0, 4.2, 5.1, 6.3, 7.1)
CALL = 0.3


def noise(seconds, channels=1):
    return np.random.default_rng(0).standard_normal((round(seconds * RATE), channels)).astype(np.float32)


def calls():
    """Eight calls, each of its own pitch and stereo place, over faint noise and a hum."""
    x, time = BED * noise(8, 2), np.arange(round(CALL * RATE)) / RATE
    x += 0.02 * np.sin(2 * np.pi * HUM * np.arange(len(x)) / RATE)[:, None] * [1, -0.5]
    for start, pitch, pan in zip(STARTS, PITCHES, PANS):
        call = 0.2 * np.sin(2 * np.pi * pitch * time) * signal.windows.tukey(len(time), 0.1)
        x[round(start * RATE) :][: len(time)] += call[:, None] * [np.cos(pan), np.sin(pan)]
    return x


def trill():
    time = np.arange(6 * RATE)[:, None] / RATE
    return 0.1 * noise(6) * (0.05 + np.sin(np.pi * 25 * time) ** 4)


def envelope(x, pitch, seconds=0.008):
    turned = x * np.exp(-2j * np.pi * pitch * np.arange(len(x)) / RATE)[:, None]
    for _ in range(2):
        turned = ndimage.uniform_filter1d(turned, round(seconds * RATE), 0)
    return 2 * turned


def heard(x):
    """For each call away from the ends: its start, which call it is, its length, level, pan and detuning."""
    found = []
    for n, pitch in enumerate(PITCHES):
        course = envelope(x, pitch, 0.004)
        loud = np.linalg.norm(course, axis=1) > 0.06
        for a, b in np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2):
            if a > 100 and b < len(x) - 100:
                left, right = np.sqrt(2 * np.mean(x[a:b] ** 2, 0))
                turn = np.angle(np.sum(course[a + 1 : b] * course[a : b - 1].conj())) * RATE / (2 * np.pi)
                shape = (b - a) / RATE, np.hypot(left, right), np.arctan2(right, left)
                found.append((a / RATE, n, *shape, turn / pitch))
    return np.array(sorted(found)).reshape(-1, 6)


@pytest.fixture(scope="module", autouse=True)
def _few_junctions():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(WIDTHS, "sound collage", (4,))
        yield


@pytest.fixture(scope="module")
def texture(_few_junctions):
    return fit(calls(), rate=RATE, steps=2).texture(threads=1)


@pytest.fixture(scope="module")
def events(texture):
    return heard(texture.sound(40, seed=1))


def test_calls_come_whole_and_from_their_own_side(texture, events):
    _, which, length, _, pan, _ = events.T
    assert (texture.info["generator"], texture.info["format"]) == ("collage", 2)
    assert 33 <= len(events) <= 47
    assert set(which) == set(range(8))
    assert np.abs(length - CALL).max() < 0.03
    assert np.abs(pan - PANS[which.astype(int)]).max() < 0.08


def test_calls_vary_and_do_not_come_twice_in_a_row(events):
    start, which, _, level, _, detuning = events.T
    assert min(np.diff(start[which == n]).min() for n in range(8)) > 1.5
    assert len(set(itertools.pairwise(which))) > 16
    assert 0.1 < np.diff(start).std() < 0.6
    assert 0.4 < np.std(20 * np.log10(level)) < 1.5
    assert 0.005 < detuning.std() < np.abs(detuning).max() < 0.02


def test_the_bed_has_no_calls_no_clicks_and_no_dips(texture):
    bed = texture.sound(20, density=0)
    hum = np.abs(envelope(bed, HUM, 0.03))[RATE:-RATE]
    assert np.abs(hum / [0.02, 0.01] - 1).max() < 0.1
    hiss = signal.sosfilt(signal.butter(4, 400, "high", fs=RATE, output="sos"), bed[:, 0])[RATE:]
    level = np.sqrt(ndimage.uniform_filter1d(hiss**2, 512)) / BED
    assert 0.7 < level.min() < level.max() < 1.2
    assert np.abs(hiss).max() < 6 * BED


def test_density_changes_the_number_of_calls_and_not_the_bed(texture):
    bed, *sounds = (texture.sound(60, density=d) for d in (0, 0.5, 1, 2, 4))
    half, usual, twice, most = (np.mean((x - bed) ** 2) for x in sounds)
    assert [half, twice, most] == pytest.approx(usual * np.array([0.5, 2, 4]), rel=0.25)
    assert np.percentile(np.abs(sounds[2] - bed), 25) < 0.1 * BED  # between the calls


def test_a_density_that_changes_cuts_no_call(texture):
    flickering = heard(texture.sound(30, density=lambda time: float(time % 0.4 < 0.2)))
    assert 6 < len(flickering) < 24
    assert np.abs(flickering[:, 2] - CALL).max() < 0.03


@pytest.mark.parametrize("seconds", [3.3, 4.1, 5.7, 7.9, 9.2, 13])
def test_a_loop_cuts_no_call(texture, seconds):
    found = heard(np.tile(texture.sound(seconds, loop=True, seed=2), (2, 1)))
    assert len(found) >= 3
    assert np.abs(found[:, 2] - CALL).max() < 0.03


def test_a_trill_keeps_its_pulse():
    x = fit(trill(), rate=RATE, steps=1).texture().sound(15)[:, 0]
    power = ndimage.gaussian_filter1d(x**2, RATE / 200)
    gaps = np.diff(signal.find_peaks(power, power.mean(), distance=RATE / 100)[0]) * 25 / RATE
    assert np.mean(np.abs(gaps - 1) < 0.25) > 0.99


def test_auto_takes_the_collage_for_events_and_pulses_only():
    recordings = calls(), trill(), noise(6), calls()[: 3 * RATE]
    assert [generator_for(x, RATE)[0] for x in recordings] == ["collage", "collage", "noise", "noise"]


def test_a_short_recording_is_refused():
    with pytest.raises(InputError, match=r'needs 2\.3 s of sound.*generator="noise"'):
        fit(noise(1.5) / 10, rate=RATE, generator="collage")


def test_knocks_in_digital_silence_stay_in_silence():
    x = np.zeros((5 * RATE, 1), np.float32)
    for start in (0, 0.9, 1.5, 2.6, 3.3, 4.1, 4.85):
        x[round(start * RATE) :][:2205] = (
            0.25 * noise(0.1).clip(-3, 3) * np.exp(-np.arange(2205) / 400)[:, None]
        )
    made = fit(np.hstack([x, x]), rate=RATE, steps=2, generator="collage").texture().sound(10, density=4)
    assert np.array_equal(made[:, 0], made[:, 1])
    assert np.percentile(np.abs(made), 30) < 1e-3 < 0.3 < np.abs(made).max() <= 1


def test_an_excerpt_keeps_the_share_of_events():
    x = np.concatenate([calls(), calls()[:, ::-1], BED * noise(16, 2)])
    kept = excerpt(x, RATE, 12 * RATE)
    found = heard(kept)
    assert 10 * RATE < len(kept) <= 12 * RATE
    assert 5 <= len(found) <= 8
    assert np.abs(found[:, 2] - CALL).max() < 0.03


def test_a_resumed_fit_gives_the_same_sound(tmp_path):
    soundfile.write(source := tmp_path / "trill.wav", trill(), RATE)
    stop, output = threading.Event(), tmp_path / "trill.onnx"
    fit(source, steps=8, output=output, stop=stop, progress=lambda p: p.steps == 4 and stop.set())
    early = load(output).sound(3)
    fit(source, output=output, resume=True)
    resumed, straight = load(output).sound(3), fit(source, steps=8).texture().sound(3)
    assert np.abs(resumed - straight).max() < 1e-6 < np.abs(resumed - early).max()


@settings(max_examples=12)
@given(
    st.sampled_from([8000, 22050, 48000, 96000]),
    st.floats(1, 2.5),
    st.lists(st.floats(0.001, 1), min_size=1, max_size=30),
)
def test_passages_are_gapless_and_never_need_a_third_voice(rate, stretch, levels):
    length = round(stretch * max(2 * rate, 49152))
    loudness = np.interp(np.linspace(0, len(levels) - 1, length), np.arange(len(levels)), levels)
    samples = (np.random.default_rng(0).standard_normal(length) * loudness)[:, None].astype(np.float32)
    plan = Planner(samples, rate, 0).plan(2)
    for pieces in plan.passages:
        assert pieces[0].time <= -OVERHANG < 1 + OVERHANG <= pieces[0].end
        assert pieces[-1].time + OVERHANG <= plan.blocks <= pieces[-1].end - 1 - OVERHANG
        for piece, following in itertools.pairwise(pieces):
            assert following.time == pytest.approx(piece.end, abs=0.01)
            assert piece.end - piece.time > 1 + 2 * OVERHANG
            assert WIDEST_FADE / 2 <= piece.start < piece.stop <= length // ROW - WIDEST_FADE / 2
