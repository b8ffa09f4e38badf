"""Split a recording into a bed and events, and store both as bytes."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage, signal

from cgcnn.train.sound.spectra import Array, power_of, spectrum_of
from cgcnn.train.sound_collage.cuts import octaves_above_usual

ROW = 32
"""The samples that share one step size. A piece begins and ends on a row."""
COLOUR_TAPS = 32
_BED_SECONDS = 8
_EVENT_DECIBELS = (4.5, 8)  # over the bed: where an event begins to count, and where it does fully
_NOISE_DECIBELS = 16  # how far the rounding noise stays under the weakest band, if 8 bits allow it
_ABSORBED_DECIBELS = 8  # the same for the events' rounding noise, where the bed makes up for it
_EMPTY = 1e-9  # of the spectrum's peak: a band under this is not worth any bits


@dataclass(frozen=True)
class Tracks:
    """The bed's rows and then the events' rows, both whitened."""

    values: Array
    """int8 (rows, channels * ROW)."""
    steps: Array
    """(rows,): the factor of each row's values."""
    colour: Array
    """The taps of the filter that undoes the whitening."""


def _bed_power(power: Array, frames_a_second: float) -> Array:
    """The power (bins, frames) between the events, which may drift over several seconds."""
    parts = np.array_split(power, max(1, round(power.shape[1] / frames_a_second / _BED_SECONDS)), 1)
    levels = np.stack([np.percentile(part, 20, axis=1) for part in parts], 1)
    # Where events fill more than four fifths of the time, only the rarer gaps show the bed.
    levels = np.minimum(levels, 1.7 * np.percentile(power, 5, axis=1, keepdims=True))
    zoom = (1, power.shape[1] / len(parts))
    return np.asarray(ndimage.zoom(levels, zoom, order=1, mode="nearest", grid_mode=True) + 1e-30)


def split(samples: Array, rate: int) -> tuple[Array, Array]:
    """The bed and the events, which add up to the recording.

    Where an event covers the bed, the bed is filled with noise of its own colour and stereo width.
    """
    size = 2 ** max(8, 10 + octaves_above_usual(rate))
    frames = {"nperseg": size, "noverlap": 3 * size // 4}
    noise = np.random.default_rng(0).standard_normal(samples.shape, np.float32)
    bins, filling = (signal.stft(x.T, **frames)[2] for x in (samples, noise))
    power = ndimage.gaussian_filter(np.mean(np.abs(bins) ** 2, 0), (1.5, 2.5))
    bed_power = _bed_power(power, 4 * rate / size)
    low, high = _EVENT_DECIBELS
    kept = np.clip((high - 10 * np.log10(power / bed_power + 1e-9)) / (high - low), 0, 1)
    bins *= kept
    relative = (bins / np.sqrt(bed_power)).transpose(1, 0, 2)
    covariance = relative @ relative.conj().swapaxes(1, 2) / np.square(kept).sum(1)[:, None, None]
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.conj().swapaxes(1, 2)
    filling = (root @ filling.transpose(1, 0, 2)).transpose(1, 0, 2) / filling.std()
    bins += filling * np.sqrt((1 - kept**2) * bed_power)
    bed = signal.istft(bins, **frames)[1].T[: len(samples)].astype(np.float32)
    return bed, samples - bed


def _colour(power: Array) -> Array:
    """Short taps with about that power spectrum. They have minimum phase, so their inverse is stable."""
    lags = fft.irfft(1 / power)[:COLOUR_TAPS]
    taps = np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:]))
    return np.asarray(taps / np.sqrt(taps @ lags))


def _weakest_band(white: Array, empty: Array) -> Array:
    """For each row, the power of the weakest of eight bands nearby. White noise of unit variance gives 1."""
    bins = signal.stft(white.T, nperseg=8 * ROW, scaling="psd")[2]
    power = np.mean(np.abs(bins[:, 1:]) ** 2, 0) + empty[:: (len(empty) - 1) // (4 * ROW)][1:, None]
    weakest = ndimage.minimum_filter1d(power.reshape(8, -1, power.shape[1]).mean(1).min(0), 3)
    return np.asarray(weakest[(np.arange(len(white) // ROW) + 2) // 4])


def _step(power: Array, decibels: float) -> Array:
    """The step size whose rounding noise lies that far under the power."""
    return np.asarray(np.sqrt(12 * power) / 10 ** (decibels / 20))


def _rounded(rows: Array, least: Array) -> tuple[Array, Array]:
    """Bytes and their step sizes, which are about `least` or more. Coarse bytes compress well."""
    steps = 2 ** (np.ceil(2 * np.log2(np.maximum(least, np.abs(rows).max(1) / 127) + 1e-20)) / 2)
    values = np.rint(rows / steps[:, None]).astype(np.int8)
    return values, np.where(values.any(1), steps, 0).astype(np.float32)


def stored(samples: Array, rate: int) -> Tracks:
    samples = samples[: len(samples) // ROW * ROW]
    bed, events = split(samples, rate)
    empty = _EMPTY * power_of(spectrum_of(samples)).max()
    # A little of the events' spectrum keeps their whitened level within reach if the bed is silence.
    colour = _colour(power := power_of(spectrum_of(bed)) + 1e-4 * power_of(spectrum_of(events)) + empty)
    bed, events = (signal.lfilter([1], colour, x, axis=0).astype(np.float32) for x in (bed, events))
    of_bed, of_both = (_weakest_band(x, empty / power) for x in (bed, bed + events))
    bed, events = (
        x.reshape(-1, ROW, x.shape[1]).swapaxes(1, 2).reshape(len(of_bed), -1) for x in (bed, events)
    )
    absorbed = _step(of_bed, _ABSORBED_DECIBELS)
    event_values, event_steps = _rounded(events, np.maximum(absorbed, _step(of_both, _NOISE_DECIBELS)))
    bed = bed + (events - event_values * event_steps[:, None]) * (event_steps < 1.5 * absorbed)[:, None]
    bed_values, bed_steps = _rounded(bed, _step(of_bed, _NOISE_DECIBELS))
    return Tracks(
        np.concatenate([bed_values, event_values]), np.concatenate([bed_steps, event_steps]), colour
    )
