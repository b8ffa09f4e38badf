"""Take steady tones, such as a mains hum, out of a recording, so that oscillators can play them.

Left in the pieces, such a tone would change its pitch at every join, and cancel itself in some.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from cgcnn.train.sound.spectra import Array

_MOST_TONES = 24
_HEIGHT = 10  # how many times a tone's power must exceed that of the spectrum around it
_STEADINESS = 0.6  # the least ratio of a tone's amplitude in its weakest and its strongest tenth of the time
_HOP, _SMOOTHING_SECONDS = 64, 0.2


@dataclass(frozen=True)
class Hum:
    frequencies: Array
    """Frequencies are in cycles a sample."""
    amplitudes: Array
    """Complex, (channels, tones)."""


def _peaks(samples: Array, rate: int) -> Array:
    """The frequencies of the tallest narrow peaks."""
    size = 2 ** int(np.log2(rate))
    power = signal.welch(samples[: 32 * size], nperseg=size, axis=0, average="median")[1].mean(1)
    level = np.log(power + 1e-9 * power.max() + 1e-30)
    height = level - ndimage.median_filter(level, 41)
    peaks = signal.find_peaks(height, np.log(_HEIGHT), distance=8)[0]
    peaks = peaks[(peaks > 15 * size / rate) & (peaks < 0.45 * size)]
    peaks = peaks[np.argsort(-height[peaks])][:_MOST_TONES]
    below, top, above = (level[peaks + step] for step in (-1, 0, 1))
    between = ((above - below) / (2 * (2 * top - below - above) + 1e-9)).clip(-1, 1)
    return np.asarray((peaks + between) / size)


def without_hum(samples: Array, rate: int) -> tuple[Array, Hum]:
    blocks = samples[: len(samples) // _HOP * _HOP].reshape(-1, _HOP, samples.shape[1]).swapaxes(1, 2).copy()
    frequencies, amplitudes = [], []
    for frequency in _peaks(samples, rate):
        within = np.exp(2j * np.pi * frequency * np.arange(_HOP)).astype(np.complex64)
        across = np.exp(2j * np.pi * frequency * _HOP * np.arange(len(blocks)))[:, None]
        course = 2 / _HOP * (blocks @ within.real - 1j * (blocks @ within.imag)) / across
        for _ in range(3):
            course = ndimage.uniform_filter1d(course, round(_SMOOTHING_SECONDS * rate / _HOP) | 1, 0)
        weak, strong = np.percentile(np.linalg.norm(course, axis=1), [10, 90])
        if weak > _STEADINESS * strong:
            blocks -= ((course * across).astype(np.complex64)[..., None] * within).real
            powers, directions = np.linalg.eigh(course.T @ course.conj() / len(course))
            frequencies.append(frequency)
            amplitudes.append(np.sqrt(powers[-1]) * directions[:, -1])
    hum = Hum(np.array(frequencies), np.reshape(amplitudes, (-1, samples.shape[1])).T)
    return blocks.swapaxes(1, 2).reshape(-1, samples.shape[1]), hum
