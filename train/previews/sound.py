"""Spectrograms of exemplar and sample on one scale, and the sample to listen to."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.writers.sound import write_sound
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.previews.panels import write_panels
from cgcnn.train.sound.spectra import Array

_SECONDS, _SHOWN_SECONDS, _COLUMNS = 10, 4, 768
_DECIBELS = 80


def write_preview(recording: Recording, texture: SoundTexture, image: Path) -> None:
    sample, rate = texture.sound(_SECONDS), recording.rate
    write_sound(image.with_suffix(".wav"), [sample], rate, sample.shape[1], len(sample))
    length = min(len(recording.samples), _SHOWN_SECONDS * rate)
    write_spectrograms(image, [x[:length] for x in (recording.samples, sample)])


def write_spectrograms(image: Path, sounds: Sequence[Array]) -> None:
    """Draw the sounds side by side on the first one's scale, with a row for each channel."""
    sides = [_decibels(x, min(512, len(sounds[0]) // _COLUMNS)) for x in sounds]
    write_panels(image, [[1 + (x - sides[0].max()) / _DECIBELS for x in row] for row in zip(*sides)])


def _decibels(samples: Array, hop: int) -> Array:
    """(channels, frequency from the top down, time, 1)."""
    bins = signal.stft(samples.T, nperseg=512, noverlap=512 - hop)[2]
    return 20 * np.log10(np.abs(bins[:, ::-1, :, None]) + 1e-12)  # type: ignore[no-any-return]
