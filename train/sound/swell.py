"""Swell: the rise and fall of a sound over seconds, such as gusts of wind.

A training crop is too short to show it. So it is divided out of the exemplar, and the model puts it
back as a few slow Gaussian processes with the exemplar's own spectra and ranges.
"""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, signal, special
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, grow
from cgcnn.train.nets.layers import crop
from cgcnn.train.nets.source import NOISE_GAIN, Slot, Source
from cgcnn.train.sound.spectra import Array, heard_bank, mel_bank

SWELL_HOP = 4096
_COMPONENTS, _BANDS = 8, 160
_WINDOW, _HOP = 1024, 512
_SMOOTHING_SECONDS = 0.12
_REACH = 48  # hops on either side: about 4 s at 44.1 kHz


class Swell(nn.Module):
    taps: Tensor
    mean: Tensor
    depth: Tensor
    low: Tensor
    high: Tensor

    def __init__(self, courses: Array, shapes: Array) -> None:
        """The log gain is the sum over components of a curve (hops) times a shape (frequency bins)."""
        super().__init__()
        self._shapes, self._noise = shapes, Slot("swell", (SWELL_HOP,), _COMPONENTS)
        size = max(8 * _REACH, 2 * courses.shape[1])
        taps = np.fft.irfft(np.abs(np.fft.rfft(courses, size)))
        window = signal.windows.tukey(2 * _REACH + 1)
        taps = np.roll(taps, _REACH, 1)[:, : len(window)] * window
        taps -= taps.sum(1, keepdims=True) * window / window.sum()  # so the level of a minute is steady
        taps *= NOISE_GAIN / (np.linalg.norm(taps, axis=1, keepdims=True) + 1e-12)
        mean = np.tile(window / window.sum(), (_COMPONENTS, 1))
        for name, kernel in (("taps", taps), ("mean", mean)):
            self.register_buffer(name, torch.tensor(kernel).float()[:, None, None], persistent=False)
        low, high, depth = courses.min(1), courses.max(1), courses.std(1)
        normal = special.ndtri((np.arange(200) + 0.5) / 200)[:, None]
        for _ in range(8):  # deepen it by as much as keeping to the exemplar's range takes away
            depth = depth * courses.std(1) / ((normal * depth).clip(low, high).std(0) + 1e-12)
        for name, values in (("depth", depth), ("low", low), ("high", high)):
            self.register_buffer(name, torch.tensor(values).float()[:, None, None], persistent=False)

    def shapes_at(self, frequencies: Array) -> Tensor:
        """The 1 x 1 kernel from the components to log gains at these frequencies, in cycles a sample."""
        rows = [np.interp(frequencies, np.fft.rfftfreq(_WINDOW), shape) for shape in self._shapes]
        return torch.tensor(np.array(rows).T).float()[:, :, None, None]

    def forward(self, source: Source, cells: Box) -> Tensor:
        reach = ((_REACH, _REACH),)
        around = grow(cells, reach)
        x = F.conv2d(source(self._noise, grow(around, reach)), self.taps, groups=_COMPONENTS)
        spread = (F.conv2d(x * x, self.mean, groups=_COMPONENTS) + 0.01).sqrt()  # every stretch swells alike
        return torch.minimum(torch.maximum(crop(x, around, cells) / spread * self.depth, self.low), self.high)


def _levels(bins: Array, bank: Array, rate: int) -> Array:
    """The slow part of each band's log amplitude, about its mean."""
    loudness = (bank @ np.mean(np.abs(bins) ** 2, 0)) ** 0.3  # compressed, so that one crackle is no swell
    levels = np.log(ndimage.gaussian_filter1d(loudness, _SMOOTHING_SECONDS * rate / _HOP) + 1e-9) / 0.6
    return np.asarray(levels - levels.mean(1, keepdims=True))


def split_swell(white: Array, colour: Array, rate: int) -> tuple[Array, Swell]:
    """(samples, c) without its swell, at the same power, and the swell."""
    steady_noise = np.random.default_rng(0).standard_normal(white.shape, np.float32)
    bins, chance_bins = (signal.stft(x.T, nperseg=_WINDOW)[2] for x in (white, steady_noise))
    bank = heard_bank(colour, bins.shape[1], _BANDS, rate)
    levels, chance = _levels(bins, bank, rate), _levels(chance_bins, bank, rate)
    shapes = np.linalg.eigh(levels @ levels.T)[1][:, -_COMPONENTS:].T
    courses = shapes @ levels
    # Steady noise wavers too, and G's will. Its strongest component tells how much is only chance.
    by_chance = np.linalg.eigvalsh(chance @ chance.T / chance.shape[1])[-1]
    real = np.sqrt(np.maximum(0, 1 - by_chance / (courses.var(1, keepdims=True) + 1e-12)))
    courses, shapes = courses * real, shapes @ mel_bank(bins.shape[1], _BANDS, rate)
    steady = signal.istft(bins * np.exp(-shapes.T @ courses), nperseg=_WINDOW)[1].T[: len(white)]
    steady *= white.std() / steady.std()
    return steady.astype(np.float32), Swell(courses[:, :: SWELL_HOP // _HOP], shapes)
