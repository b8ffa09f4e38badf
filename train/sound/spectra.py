"""The long-term spectrum: taken out before training, and put back exactly by the model's equaliser.

A spectrum here is the channels' cross-spectral matrix at each frequency, (bins, c, c), scaled so
that white noise of unit variance has the identity. It carries level, colour and stereo width.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

Array = NDArray[Any]
WINDOW = 4096
TAPS, LEAD = 4096, 512
"""The length of a filter, and how many of its taps come before the present."""
_STEEPEST_FALL = 30  # dB an octave: what falls faster above 2 kHz is a codec's cut, not the texture
_TALLEST_TONE = 300  # how far a tone may stand over the whitened noise


def distinct_channels(samples: Array) -> tuple[list[int], Array]:
    """The channels that are no mix of earlier ones, and how all are mixed from those."""
    gram = samples.T.astype(np.float64) @ samples
    kept: list[int] = []
    for i in range(len(gram)):
        known = gram[i, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, i])
        if gram[i, i] - known > 1e-6 * gram.max():
            kept.append(i)
    return kept, np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept]).round(6)


def spectrum_of(samples: Array) -> Array:
    """Welch's estimate, of (samples, c)."""
    window = signal.windows.hann(WINDOW, sym=False).astype(np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(samples, WINDOW, 0)[:: WINDOW // 4]
    total = np.zeros((WINDOW // 2 + 1, samples.shape[1], samples.shape[1]), complex)
    for start in range(0, len(frames), 256):
        bins = fft.rfft(frames[start : start + 256] * window)
        total += np.einsum("tif,tjf->fij", bins, bins.conj())
    return total / (len(frames) * np.square(window).sum())  # type: ignore[no-any-return]


def power_of(spectrum: Array) -> Array:
    """The mean over channels, (bins,)."""
    return np.einsum("fii->f", spectrum).real / spectrum.shape[1] + 1e-30  # type: ignore[no-any-return]


def without_tones(power: Array) -> Array:
    """Narrow peaks cut down to the noise around them. A median leaves slopes and cliffs as they are."""
    narrow, wide = (ndimage.median_filter(power, bins, mode="nearest") for bins in (41, 121))
    around = np.where(np.arange(len(power)) < 256, narrow, wide)  # high tones wander further
    return np.asarray(np.minimum(power, 1.5 * around))


def mel_bank(bins: int, bands: int, rate: int) -> Array:
    """Triangles (bands, bins) that sum to 1 at each bin: evenly spaced in mel, but a bin apart at least."""
    hertz = np.linspace(0, rate / 2, bins)
    for crowding in np.geomspace(300, 1e6, 64):
        scale = np.log1p(hertz / crowding)
        position = scale / scale[-1] * (bands - 1)
        if position[1] <= 1:
            break
    return np.maximum(0, 1 - np.abs(position - np.arange(bands)[:, None]))  # type: ignore[no-any-return]


def heard_bank(colour: Array, bins: int, bands: int, rate: int) -> Array:
    """A mel bank for whitened sound that weighs each bin by the power `colour` it will have in the end.

    Otherwise a whistle, flattened by whitening, would count for nothing in a band that it dominates.
    """
    step = (len(colour) - 1) // (bins - 1)
    bank = mel_bank(bins, bands, rate) * ndimage.uniform_filter1d(np.sqrt(colour), step)[::step] ** 2
    return bank / bank.sum(1, keepdims=True)  # type: ignore[no-any-return]


def _matrix_power(spectrum: Array, exponent: float, least: float = 0, most: float = np.inf) -> Array:
    values, vectors = np.linalg.eigh(spectrum)
    scaled = vectors * values.clip(least, most)[:, None] ** exponent
    return scaled @ vectors.conj().swapaxes(1, 2)  # type: ignore[no-any-return]


def _denoised(power: Array) -> Array:
    """A measured power curve without its chance ripples, but with its real peaks and cliffs.

    A filter that followed the ripples would ring, and fill the gaps between events.
    """
    level, bins = np.log(power), np.arange(len(power))
    weights = np.exp(-0.5 * ((bins[:, None] - bins) / (0.5 + bins[:, None] / 60)) ** 2)
    smooth = weights @ level / weights.sum(1)
    ripple = level - smooth
    chance = 6 * ndimage.median_filter(np.abs(ripple), 301, mode="reflect") + 1e-9
    return np.exp(smooth + ripple * np.clip(2 * np.abs(ripple) / chance - 1.5, 0, 1))  # type: ignore[no-any-return]


def _balance(spectrum: Array) -> Array:
    """How the channels relate, apart from their common colour."""
    balance = spectrum / power_of(spectrum)[:, None, None]
    return ndimage.gaussian_filter1d(balance, 3, axis=0, mode="nearest")  # type: ignore[no-any-return]


def _filter(gain: Array, mix: Array) -> Array:
    """Taps (TAPS, c, c) for a gain (bins,), at minimum phase to keep onsets sharp, and a mix (bins, c, c)."""
    size = 4 * TAPS
    log_gain = np.interp(fft.rfftfreq(size), fft.rfftfreq(WINDOW), np.log(gain))
    cepstrum = fft.irfft(log_gain)[: size // 2]
    cepstrum[1:] *= 2
    mixing = fft.irfft(mix, axis=0)
    mixing = np.roll(mixing, LEAD, 0)[: 2 * LEAD] * signal.windows.tukey(2 * LEAD, sym=False)[:, None, None]
    taps = fft.irfft(np.exp(fft.rfft(cepstrum, size))[:, None, None] * fft.rfft(mixing, size, 0), axis=0)[
        :TAPS
    ]
    taps[TAPS // 2 :] *= signal.windows.hann(TAPS)[TAPS // 2 :, None, None]
    return taps  # type: ignore[no-any-return]


def filtered(samples: Array, taps: Array) -> Array:
    """Filter (samples, c), leaving out the ends where the filter would reach outside."""
    outputs = [signal.oaconvolve(samples, row, "valid", 0).sum(1) for row in taps.swapaxes(0, 1)]
    return np.stack(outputs, 1).astype(np.float32)


def whiten(samples: Array, rate: int, spectrum: Array | None = None) -> Array:
    """The recording as G learns it: flat, apart from its tones, and with uncorrelated channels.

    A band that a codec emptied is not lifted, since its leftovers would become loud bursts. It is
    filled with steady noise, which the equaliser turns down again.
    """
    spectrum = spectrum_of(samples) if spectrum is None else spectrum
    power = _denoised(power_of(spectrum))
    colour = np.maximum(without_tones(power), power / _TALLEST_TONE)
    fall = np.maximum(fft.rfftfreq(WINDOW, 1 / rate), 2000) ** (_STEEPEST_FALL / 3.01)
    broad = ndimage.minimum_filter1d(ndimage.median_filter(power, 41), 201)
    floor = np.maximum(np.maximum.accumulate(broad * fall) / fall / 10, 1e-10 * power.max())
    kept = np.minimum(1, colour / floor)
    unmix = _matrix_power(_balance(spectrum), -0.5, least=1e-4)
    white = filtered(samples, _filter(np.sqrt(kept / np.maximum(colour, floor)), unmix))
    filling = np.random.default_rng(0).standard_normal(samples.shape)
    return white + filtered(
        filling, _filter(np.sqrt(1 + 1e-7 - kept**2), np.ones_like(unmix) * np.eye(unmix.shape[1]))
    )


def equaliser(wanted: Array, white: Array) -> Array:
    """Taps that give G's output `white` (samples, c) the spectrum `wanted`."""
    made = spectrum_of(white)
    mix = _matrix_power(_balance(wanted), 0.5) @ _matrix_power(_balance(made), -0.5, least=0.05)
    target = power_of(wanted)
    gain = np.sqrt(_denoised(target / power_of(made)))
    taps = _filter(gain, mix)
    for _ in range(2):  # both the estimate and the filter blur steep slopes, so measure and correct
        error = target / power_of(spectrum_of(filtered(white, taps)))
        gain = gain * np.sqrt(_denoised(error.clip(0.25, 4)))
        taps = _filter(gain, mix)
    return taps
