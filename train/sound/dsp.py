"""The fixed signal processing inside a sound model, as convolutions that any ONNX engine has.

Signals are (batch * channels, 1, 1, samples); frames are (batch * channels, values, 1, frames).
"""

from collections.abc import Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, coarsen, grow
from cgcnn.train.nets.layers import crop, reshape
from cgcnn.train.sound.spectra import LEAD, TAPS, Array

_LIMITER_HOP = 256


def _kernel(matrix: Array) -> Tensor:
    return torch.tensor(matrix, dtype=torch.float32)[:, :, None, None]


def _samples(frames: Tensor) -> Tensor:
    return reshape(frames.permute(0, 2, 3, 1), (0, 1, 1, -1))


class OverlapAdd(nn.Module):
    """Frames that are `hop` apart and twice as long, each centred on its cell."""

    def __init__(self, hop: int) -> None:
        super().__init__()
        self.hop = hop

    def cells(self, box: Box) -> Box:
        return grow(coarsen(box, [self.hop]), ((1, 1),))

    def _join(self, rising: Tensor, falling: Tensor, box: Box) -> Tensor:
        ((cells,), hop) = self.cells(box), self.hop
        covered = range((cells.start + 1) * hop - hop // 2, cells.stop * hop - hop // 2)
        return crop(_samples(rising[..., 1:] + falling[..., :-1]), (covered,), box)


class InverseSTFT(OverlapAdd):
    """Coefficients of unit variance give white noise with a standard deviation of `gain`.

    A frame's second half is its first with the odd bins negated, which halves the work.
    """

    basis: Tensor
    window: Tensor

    def __init__(self, hop: int, gain: float = 1) -> None:
        super().__init__(hop)
        even = np.arange(0, hop, 2)
        self.bins = np.concatenate([even, even + 1])
        """The frequency bins, in the order of `scaled`'s gains. Each has two coefficients."""
        bins = np.concatenate([even, even, even + 1, even + 1])
        quarter_turns = np.repeat([0, 1, 0, 1], hop // 2)
        waves = np.cos(np.pi * (np.outer(np.arange(hop), bins) / hop + quarter_turns / 2)) / hop**0.5
        waves[:, 0] *= 0.5**0.5
        window = gain * torch.sin(torch.pi * (torch.arange(2 * hop) + 0.5) / (2 * hop))
        self.register_buffer("basis", _kernel(np.vstack(np.hsplit(waves, 2))), persistent=False)
        self.register_buffer("window", window.view(2, 1, hop, 1, 1), persistent=False)

    def scaled(self, coefficients: Tensor, gains: Tensor) -> Tensor:
        """Multiply both coefficients of each bin by its gain."""
        half = self.hop // 2
        pairs = reshape(coefficients, (-1, 2, half, 0)) * reshape(gains, (-1, 1, half, 0))
        return reshape(pairs, (-1, 2 * self.hop, 1, 0))

    def forward(self, coefficients: Tensor, box: Box) -> Tensor:
        both = F.conv2d(coefficients, self.basis, groups=2)
        even, odd = both[:, : self.hop], both[:, self.hop :]
        return self._join((even + odd) * self.window[0], (even - odd) * self.window[1], box)


class Oscillators(OverlapAdd):
    """Sinusoids of fixed frequencies, from each one's complex amplitude at each frame."""

    rising: Tensor
    falling: Tensor

    def __init__(self, hop: int, frequencies: Sequence[float]) -> None:
        super().__init__(hop)
        time = np.arange(2 * hop)[:, None] + 0.5
        angle = 2 * np.pi * time * np.array(frequencies)
        waves = np.hstack([np.cos(angle), -np.sin(angle)]) * np.sin(np.pi * time / (2 * hop)) ** 2
        self.register_buffer("rising", _kernel(waves[:hop]), persistent=False)
        self.register_buffer("falling", _kernel(waves[hop:]), persistent=False)

    def forward(self, real: Tensor, imaginary: Tensor, box: Box) -> Tensor:
        both = torch.cat([real, imaginary], 1)
        return self._join(F.conv2d(both, self.rising), F.conv2d(both, self.falling), box)


class Equaliser(nn.Module):
    """A long matrix filter, by partitioned overlap-save: an eighth of the work of plain convolution.

    Each hop is transformed alone, padded with zeros. The transform of two hops is the first's plus the
    second's with its odd bins negated, and the taps take that sum.
    """

    _HOP = 128
    to_bins: Tensor
    to_samples: Tensor

    def __init__(self, taps: Array) -> None:
        """`taps` is (TAPS, outputs, inputs)."""
        super().__init__()
        hop, self._channels = self._HOP, taps.shape[1]
        forward = np.fft.rfft(np.eye(2 * hop, hop), axis=0)
        back = [np.fft.irfft(unit * np.eye(hop + 1), axis=0)[hop:].T for unit in (1, 1j)]
        self.register_buffer("to_bins", _kernel(_packed(forward.real, forward.imag)).transpose(1, 3))
        self.register_buffer("to_samples", _kernel(_packed(*back).T))
        parts = np.fft.rfft(taps.reshape(-1, hop, *taps.shape[1:])[::-1], 2 * hop, 1)
        nothing, signs = np.zeros_like(parts[:1]), (-1) ** np.arange(hop + 1)[:, None, None]
        parts = np.concatenate([parts, nothing]) + signs * np.concatenate([nothing, parts])
        product = np.array([[parts.real, -parts.imag], [parts.imag, parts.real]])
        product[1, 1, :, 0] = parts[:, hop].real  # see _packed
        # One depthwise convolution for each output's real and imaginary parts. Engines run those fastest.
        kernels = np.einsum("abpfoi->oafibp", product[:, :, :, :hop])
        kernels = kernels.reshape(2 * self._channels, hop, 1, 2 * self._channels, -1)
        self._taps = [torch.tensor(kernel, dtype=torch.float32) for kernel in kernels]

    def source(self, box: Box) -> Box:
        """What it reads to make a box of whole hops."""
        return grow(box, ((TAPS - LEAD, LEAD),))

    def forward(self, x: Tensor) -> Tensor:
        hop = self._HOP
        x = reshape(F.conv2d(x, self.to_bins, stride=(1, hop)), (-1, hop, 0, 0)).transpose(0, 2)
        x = torch.cat([F.conv2d(x, kernel, groups=hop) for kernel in self._taps], 1)
        return _samples(F.conv2d(reshape(x, (self._channels, -1, 0, 0)), self.to_samples))


def _packed(real: Array, imaginary: Array) -> Array:
    """Stack the parts of a real signal's spectrum. The last bin takes the first's empty imaginary part."""
    return np.concatenate([real, imaginary[1:-1]])


def limiter_source(box: Box) -> Box:
    """What `limited` reads to make a box of whole hops."""
    return grow(box, ((2 * _LIMITER_HOP, 2 * _LIMITER_HOP),))


def limited(x: Tensor, box: Box, ceiling: float) -> Tensor:
    """(1, channels, 1, samples), turned down around any peak over the ceiling.

    The gain glides, since bending the wave itself would click in bands that are otherwise quiet.
    """
    hop = _LIMITER_HOP
    peaks = F.max_pool2d(F.max_pool2d(x.abs().transpose(1, 2), (int(x.shape[1]), hop)), (1, 3), 1)
    # Linear interpolation between hops, which is ten times as fast this way as by Resize.
    ramps = (1 - np.abs((np.arange(hop)[:, None] + 0.5) / hop + 0.5 - np.arange(3))).clip(0)
    gain = F.conv2d(ceiling / peaks.clamp(min=ceiling), _kernel(ramps).transpose(1, 3))
    return crop(x, limiter_source(box), box) * _samples(gain)
