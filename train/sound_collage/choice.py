"""Decide from a recording whether it gets the collage or the noise generator (docs/sound.md)."""

import math

import numpy as np
from scipy import fft

from cgcnn.runtime.errors import InputError
from cgcnn.train.sound.periods import find_rhythms
from cgcnn.train.sound.spectra import Array
from cgcnn.train.sound_collage.cuts import Spectrogram
from cgcnn.train.sound_collage.passages import BLOCK

_SHORTEST_SECONDS, _FEWEST_SAMPLES = 2, 12 * BLOCK
_SHORTEST_CHOSEN_SECONDS = 4  # the events of a shorter recording would come round too often
_EVENTFUL = 7


def eventfulness(samples: Array, rate: int) -> float:
    """How much the loudness above the bed varies, as a multiple of how much it does in steady noise."""
    head = samples[: 8 * rate]
    turns = fft.rfft(np.random.default_rng(0).standard_normal(len(head), np.float32))[:, None]
    steady = fft.irfft(fft.rfft(head, axis=0) * turns / np.abs(turns), len(head), axis=0)
    ours, chance = (Spectrogram(x, rate).eventful.std() for x in (samples, steady))
    return float(ours / (chance + 1e-9))


def check_long_enough(samples: Array, rate: int) -> None:
    if len(samples) < (shortest := max(_SHORTEST_SECONDS * rate, _FEWEST_SAMPLES)):
        raise InputError(
            f"a collage needs {math.ceil(10 * shortest / rate) / 10:g} s of sound, and this has "
            f'{len(samples) / rate:.2f} s: give a longer recording, or generator="noise"'
        )


def generator_for(samples: Array, rate: int) -> tuple[str, str]:
    """Return "collage" or "noise", and the reason."""
    if len(samples) < max(_SHORTEST_CHOSEN_SECONDS * rate, _FEWEST_SAMPLES):
        return "noise", "since the recording is too short to draw a collage from"
    measure = eventfulness(samples, rate)
    if measure >= _EVENTFUL:
        return "collage", f"since the sound has events (eventfulness {measure:.1f}, from {_EVENTFUL} up)"
    if find_rhythms(samples, rate):
        return "collage", "since the sound has a pulse"
    return "noise", f"since the sound is steady (eventfulness {measure:.1f}, under {_EVENTFUL})"
