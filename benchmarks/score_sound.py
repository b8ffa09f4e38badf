"""Scores of a sound, from the statistics of band envelopes after McDermott and Simoncelli (2011)."""

import numpy as np
from measures import Array, strongest_echo
from scipy import fft, ndimage, signal

_BANDS, _ENVELOPE_RATE = 30, 400
_MODULATION_EDGES = [2, 4, 8, 16, 32, 64]


def _top(rate: int) -> float:
    return min(14_000, 0.45 * rate)


def _envelopes(mono: Array, rate: int) -> Array:
    """(bands, time), for half-cosine bands evenly spaced in ERB."""

    def erb(hertz: Array | float) -> Array:
        return np.asarray(21.4 * np.log10(1 + 0.00437 * hertz))

    bins, place = fft.rfft(mono), erb(fft.rfftfreq(len(mono), 1 / rate))
    centres, hop = np.linspace(2.5, erb(_top(rate)), _BANDS), rate // _ENVELOPE_RATE
    rows = []
    for centre in centres:
        response = np.cos(np.pi / 2 * np.minimum(1, np.abs(place - centre) / (centres[1] - centres[0])))
        analytic = fft.ifft(bins * response, len(mono))[: len(mono) - len(mono) % hop]
        rows.append(np.abs(analytic).reshape(-1, hop).mean(1) + 1e-9)
    return np.array(rows)


def _texture_statistics(envelopes: Array) -> list[Array]:
    """Spread, skew, correlation between bands, and modulation, scaled to weigh about alike."""
    loudness = envelopes**0.3
    mean, deviation = loudness.mean(1), loudness.std(1)
    standard = (loudness - mean[:, None]) / deviation[:, None]
    hertz, power = signal.welch(standard, _ENVELOPE_RATE, nperseg=min(800, standard.shape[1]), detrend=False)
    octaves = np.add.reduceat(power, np.searchsorted(hertz, [0, *_MODULATION_EDGES]), 1)
    return [
        np.log(deviation / mean),
        np.arcsinh(np.mean(standard**3, 1)) / 2,
        2 * np.corrcoef(standard)[np.triu_indices(_BANDS, 1)],
        2 * np.sqrt(octaves / octaves.sum(1, keepdims=True)),
    ]


def _peak_heights(mono: Array, rate: int) -> Array:
    hertz, power = signal.welch(mono, rate, nperseg=4096)
    level: Array = 10 * np.log10(power[hertz < _top(rate)] + 1e-20)
    return np.asarray(level - ndimage.median_filter(level, 31))


def _echo(mono: Array, rate: int) -> float:
    """Measure the whitened sound, clipped so that two loud clicks are no repeat."""
    frequency, power = signal.welch(mono, nperseg=2048)
    colour = np.sqrt(np.interp(fft.rfftfreq(len(mono)), frequency, power) + 1e-6 * power.max())
    white = fft.irfft(fft.rfft(mono) / colour)
    return strongest_echo((white / white.std()).clip(-3, 3), rate // 50)


def score_sound(sample: Array, exemplar: Array, rate: int) -> dict[str, float]:
    """Both are (samples, channels). All but `stereo` judge the first channel."""
    pair = sample[:, 0].astype(float), exemplar[:, 0].astype(float)
    envelopes = [_envelopes(mono, rate) for mono in pair]
    ours, theirs = (10 * np.log10(np.mean(x**2, 1)) for x in envelopes)
    errors = [np.sqrt(np.mean((a - b) ** 2)) for a, b in zip(*map(_texture_statistics, envelopes))]
    widths = [np.corrcoef(np.diff(x[:, [0, -1]].T))[0, 1] for x in (sample, exemplar)]
    tolerated = ndimage.maximum_filter(_peak_heights(pair[1], rate), 5)
    return {
        "distance": float(np.mean(errors)),
        "spectrum": float(np.abs(ours - theirs)[theirs > theirs.max() - 60].mean()),
        "tones": float(np.max(_peak_heights(pair[0], rate) - tolerated)),
        "stereo": float(abs(widths[0] - widths[1])),
        "repeat": max(0, _echo(pair[0], rate) - _echo(pair[1], rate)),
    }
