"""What in a recording is periodic: tones, which get oscillators, and rhythms, which get wave inputs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from cgcnn.train.sound.spectra import WINDOW, Array, power_of, spectrum_of

_MOST_TONES, _MOST_RHYTHMS = 12, 3
_TONE_DECIBELS, _TONE_HEIGHT = 8, 6  # over the valleys beside a peak, and over the median around it
_HOP = 32


@dataclass(frozen=True)
class Tone:
    frequency: float
    """Cycles a sample."""
    wander: float
    """The spread of the frequency, likewise."""
    amplitude: float
    """Its amplitude in the whitened recording."""


def find_tones(samples: Array, white: Array) -> list[Tone]:
    """The tallest peaks of the long-term spectrum."""
    power, whitened = power_of(spectrum_of(samples)), power_of(spectrum_of(white))
    decibels = 10 * np.log10(np.maximum(power, 1e-7 * power.max()))
    peaks, shape = signal.find_peaks(
        decibels,
        ndimage.median_filter(decibels, 121, mode="nearest") + _TONE_HEIGHT,
        prominence=_TONE_DECIBELS,
        wlen=161,
        distance=4,
    )
    tones = []
    for peak in peaks[np.argsort(-shape["prominences"])][:_MOST_TONES]:
        width = signal.peak_widths(power, [peak], wlen=161)[0][0]
        reach = int(width) + 1
        near = np.arange(max(0, peak - reach), min(len(power), peak + reach + 1))
        centre = np.average(near, weights=power[near])
        spread = np.sqrt(max(0, width**2 - 1.8**2)) / 2.355  # a steady tone is up to 1.8 bins wide
        if width < peak / 4:
            tones.append(Tone(centre / WINDOW, spread / WINDOW, np.sqrt(4 * whitened[near].sum() / WINDOW)))
    return tones


def find_rhythms(white: Array, rate: int) -> list[float]:
    """Frequencies, in cycles a sample, at which the envelope of some band beats."""
    mono = white[: 20 * rate, 0]
    bins = np.abs(signal.stft(mono, nperseg=4 * _HOP, noverlap=3 * _HOP, boundary=None)[2]) ** 2
    bands = np.add.reduceat(bins, [0, 2, 4, 7, 11, 16, 22, 30, 40, 52]) ** 0.3
    bands = (bands - bands.mean(1, keepdims=True)) / (bands.std(1, keepdims=True) + 1e-12)
    length = bands.shape[1]
    # A fast beat may drift, and is sought in short pieces. A slow one must hold throughout.
    found = _beats(bands, length // 8, 4.5, np.max) + _beats(bands, length, 25, np.mean)
    rhythms: list[float] = []
    for _, frequency in sorted(found, reverse=True):
        if all(abs(frequency / other - 1) > 0.1 for other in rhythms):
            rhythms.append(frequency)
    rhythms = sorted(rhythms[: 2 * _MOST_RHYTHMS])
    basic = [f for i, f in enumerate(rhythms) if all(abs(f / g - round(f / g)) > 0.1 for g in rhythms[:i])]
    return [f / _HOP for f in basic[:_MOST_RHYTHMS]]


def _beats(
    bands: Array, piece: int, threshold: float, over_bands: Callable[..., Array]
) -> list[tuple[float, float]]:
    """Peaks of the modulation spectrum, as (height over the threshold, cycles a frame)."""
    frequency, power = signal.welch(bands, nperseg=piece, nfft=4 * piece)
    found = []
    total = over_bands(power, axis=0)
    for peak in signal.find_peaks(total, height=threshold * np.median(total), distance=12)[0]:
        if peak >= 16 and frequency[peak] < 0.2:
            sides = total[peak // 2 : peak], total[peak : 3 * peak // 2]
            height = total[peak] / max(np.median(side) for side in sides) / threshold
            if height > 1:
                found.append((float(height), float(frequency[peak])))
    return found
