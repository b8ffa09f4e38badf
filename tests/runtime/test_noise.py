from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime.geometry import box_at
from cgcnn.runtime.inputs.noise import noise, waves

far = st.integers(-(2**62), 2**62)


def absorb(state, value):
    """As docs/format.md gives it, in plain integers."""
    x = (state + (value + 1) * 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def test_the_mixer_is_splitmix64():
    assert absorb(0, 0) == 0xE220A8397B1DCDAF


@given(far, st.integers(0, 9), st.lists(far, min_size=1, max_size=3), st.integers(1, 3))
def test_noise_is_as_specified(seed, stream, cell, words):
    state = absorb(absorb(0, seed), stream)
    for coordinate in cell[:-1]:
        state = absorb(state, coordinate)
    wanted = b"".join(absorb(state, cell[-1] * words + i).to_bytes(8, "little") for i in range(words))
    assert (
        noise(seed, stream, box_at(cell, [1] * len(cell)), 8 * words, (None,) * len(cell)).tobytes() == wanted
    )


def test_noise_is_uniform_and_unrelated_between_neighbours_channels_and_seeds():
    a, b = (noise(seed, 0, box_at((-128, -128), (256, 256)), 8, (None, None)) - 127.5 for seed in (0, 1))
    assert abs(a.mean()) < 0.5
    assert abs(a.std() - 73.9) < 0.3
    for other in (b, *(np.roll(a, 1, axis) for axis in range(3))):
        assert abs((a * other).mean()) / a.var() < 0.006


@given(far, st.integers(-(2**50), 2**50), st.floats(0.001, 0.5))
def test_waves_are_exact_far_out(seed, cell, frequency):
    start = Fraction(absorb(absorb(absorb(0, seed), -1), 0), 2**64)
    angle = 2 * np.pi * float(-3 * (start + Fraction(frequency) * 4 * cell) % 1)
    got = waves(seed, [[frequency]], [[-3]], box_at([cell], [1]), [4], (None,))
    assert np.abs(got[0] - [np.cos(angle), np.sin(angle)]).max() < 1e-5


def test_waves_fit_a_period():
    got = waves(1, [[0.07, 0.013], [0.0, 0.11]], [[1, 0], [1, 2]], box_at((0, 0), (40, 40)), (4, 4), (96, 64))
    assert np.abs(got[24:] - got[:-24]).max() < 1e-5
    assert np.abs(got[:, 16:] - got[:, :-16]).max() < 1e-5
    assert np.abs(got[:, 1:] - got[:, :-1]).max() > 0.1
