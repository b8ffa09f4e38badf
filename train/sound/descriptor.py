"""D for sound: learned convolutions over spectrograms of several resolutions."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from cgcnn.train.nets.descriptor import Descriptor
from cgcnn.train.nets.layers import channels_last
from cgcnn.train.presets import WIDTHS
from cgcnn.train.sound.spectra import Array, heard_bank

_BRANCHES = ((64, 16, (1, 4)), (256, 32, (1, 2, 2)), (1024, 64, (1, 2, 2, 2)))
"""Window, bands, and the strides of the layers."""


class _Power(torch.autograd.Function):
    """Power spectra at half overlap. The gradient is one inverse STFT, cheaper than autograd's."""

    @staticmethod
    def forward(ctx: Any, sound: Tensor, window: Tensor) -> Tensor:
        bins: Tensor = torch.fft.rfft(sound.unfold(2, len(window), len(window) // 2) * window)
        ctx.save_for_backward(bins, window)
        ctx.shape = sound.shape
        return torch.addcmul(bins.real.square(), bins.imag, bins.imag)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        bins, window = ctx.saved_tensors
        hop = len(window) // 2
        weighted = bins * grad
        weighted[..., ::hop] *= 2  # the inverse counts all but these two bins twice, for its mirror image
        frames = torch.fft.irfft(weighted, norm="forward") * window
        total = grad.new_zeros(ctx.shape)
        halves = total.unfold(2, hop, hop)
        halves[:, :, :-1] = frames[..., :hop]
        halves[:, :, 1:] += frames[..., hop:]
        return total, None


class _Branch(nn.Module):
    window: Tensor
    bank: Tensor
    exemplar: Tensor

    def __init__(
        self,
        window: int,
        bands: int,
        strides: Sequence[int],
        white: Tensor,
        colour: Array,
        rate: int,
        activation: str,
        width: int,
    ) -> None:
        """`white` is the whitened exemplar, (1, channels, samples)."""
        super().__init__()
        self.hop = window // 2
        bank = torch.tensor(heard_bank(colour, window // 2 + 1, bands, rate).T).float()
        self.register_buffer("window", torch.hann_window(window), persistent=False)
        self.register_buffer("bank", bank, persistent=False)
        self.bank /= self._power(white).mean((0, 1, 2))
        self.register_buffer("exemplar", self.spectrogram(white), persistent=False)
        layers = [(width, (5,), (stride,)) for stride in strides]
        self.net = Descriptor(bands * white.shape[1], layers, 1, 1, activation)

    def _power(self, sound: Tensor) -> Tensor:
        return _Power.apply(sound.float(), self.window) @ self.bank  # type: ignore[no-untyped-call, no-any-return]

    def spectrogram(self, sound: Tensor) -> Tensor:
        """Compressed band powers, about 0 at the exemplar's mean: (batch, channels * bands, 1, frames)."""
        with torch.autocast(sound.device.type, enabled=False):
            x = 2 * (self._power(sound) + 1e-5).sqrt().sqrt() - 1.6
        return channels_last(x.permute(0, 1, 3, 2).flatten(1, 2)[:, :, None])


class SoundDescriptor(nn.Module):
    def __init__(
        self,
        white: Tensor,
        colour: Array,
        rate: int,
        activation: str = "hard-sigmoid",
        width: int = WIDTHS["sound descriptor"][0],
    ) -> None:
        super().__init__()
        self._branches = [
            _Branch(w, n, strides, white, colour, rate, activation, width) for w, n, strides in _BRANCHES
        ]
        self.branches = nn.ModuleList(self._branches)

    def forward(self, sound: Tensor) -> list[Tensor]:
        """Features of (batch, channels, samples)."""
        return [f for branch in self._branches for f in branch.net(branch.spectrogram(sound))]

    def of_exemplar(self, starts: Sequence[int], length: int) -> list[Tensor]:
        """Features of these crops of the exemplar, whose spectrograms are made only once."""
        features = []
        for branch in self._branches:
            crops = [
                branch.exemplar.narrow(3, start // branch.hop, length // branch.hop - 2) for start in starts
            ]
            features += branch.net(channels_last(torch.cat(crops)))
        return features
