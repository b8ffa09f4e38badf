"""Swell: the rise and fall of a sound over seconds, such as gusts of wind.

A training crop is too short to show it. So it is divided out of the exemplar, and the model puts it
back as a few slow Gaussian processes with the exemplar's own spectra and ranges.
"""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, signal
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, grow
from cgcnn.train.nets.source import NOISE_GAIN, Slot, Source
from cgcnn.train.sound.spectra import Array, heard_bank, mel_bank

SWELL_HOP = 4096
_COMPONENTS, _BANDS = 8, 64
_WINDOW = 1024
_SMOOTHING_SECONDS = 0.2
_REACH = 48  # hops on either side: about 4 s at 44.1 kHz


class Swell(nn.Module):
    taps: Tensor
    limit: Tensor

    def __init__(self, courses: Array, shapes: Array) -> None:
        """The log gain is the sum over components of a course (hops) times a shape (frequency bins)."""
        super().__init__()
        self._shapes, self._noise = shapes, Slot("swell", (SWELL_HOP,), _COMPONENTS)
        size = max(8 * _REACH, 2 * courses.shape[1])
        taps = np.fft.irfft(np.abs(np.fft.rfft(courses, size)))
        window = signal.windows.tukey(2 * _REACH + 1)
        taps = np.roll(taps, _REACH, 1)[:, : len(window)] * window
        taps -= taps.sum(1, keepdims=True) * window / window.sum()  # so the level of a minute is steady
        taps *= NOISE_GAIN * (courses.std(1) / (np.linalg.norm(taps, axis=1) + 1e-12))[:, None]
        self.register_buffer("taps", torch.tensor(taps).float()[:, None, None], persistent=False)
        limit = np.maximum(courses.max(1), -courses.min(1))
        self.register_buffer("limit", torch.tensor(limit).float()[:, None, None], persistent=False)

    def shapes_at(self, frequencies: Array) -> Tensor:
        """The 1 x 1 kernel from the components to log gains at these frequencies, in cycles a sample."""
        rows = [np.interp(frequencies, np.fft.rfftfreq(_WINDOW), shape) for shape in self._shapes]
        return torch.tensor(np.array(rows).T).float()[:, :, None, None]

    def forward(self, source: Source, cells: Box) -> Tensor:
        x = F.conv2d(source(self._noise, grow(cells, ((_REACH, _REACH),))), self.taps, groups=_COMPONENTS)
        return torch.minimum(torch.maximum(x, -self.limit), self.limit)


def split_swell(white: Array, colour: Array, rate: int) -> tuple[Array, Swell]:
    """(samples, c) without its swell, at the same power, and the swell."""
    hop = _WINDOW // 2
    bins = signal.stft(white.T, nperseg=_WINDOW)[2]
    bank = mel_bank(bins.shape[1], _BANDS, rate)
    loudness = (
        heard_bank(colour, bins.shape[1], _BANDS, rate) @ np.mean(np.abs(bins) ** 2, 0)
    ) ** 0.3  # compressed, so that one crackle is no swell
    levels = np.log(ndimage.gaussian_filter1d(loudness, _SMOOTHING_SECONDS * rate / hop) + 1e-9) / 0.6
    levels -= levels.mean(1, keepdims=True)
    shapes = np.linalg.eigh(levels @ levels.T)[1][:, -_COMPONENTS:].T
    courses, shapes = shapes @ levels, shapes @ bank
    steady = signal.istft(bins * np.exp(-shapes.T @ courses), nperseg=_WINDOW)[1].T[: len(white)]
    steady *= white.std() / steady.std()
    return steady.astype(np.float32), Swell(courses[:, :: SWELL_HOP // hop], shapes)
