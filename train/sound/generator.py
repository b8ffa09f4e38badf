"""G for sound: the pyramid steers two bands of shaped noise and a bank of oscillators."""

from collections.abc import Sequence

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, signal
from torch import Tensor, nn

from cgcnn.export.marks import fp32_after
from cgcnn.runtime.geometry import Box, hull, round_up
from cgcnn.train.nets.layers import Conv, crop, reshape, upsample, upsampling_source
from cgcnn.train.nets.pyramid import LevelDesign, Pyramid
from cgcnn.train.nets.source import NOISE_GAIN, Harmonics, Slot, Source
from cgcnn.train.sound.dsp import InverseSTFT, Oscillators
from cgcnn.train.sound.periods import Tone
from cgcnn.train.sound.spectra import Array, mel_bank
from cgcnn.train.sound.swell import SWELL_HOP, Swell

_HOPS = (16384, 4096, 1024, 256, 64, 16)
"""The samples to a cell, at each level."""
BLOCK = max(_HOPS)
_LONG, _TONAL, _SHORT = 256, 64, 16
_WANDER_HOP = 1024
_START = 0.5 * NOISE_GAIN  # the gain of an untrained band


class _NoiseBand(nn.Module):
    """Noise whose short-time spectrum follows log gains, which are smooth along frequency."""

    spread: Tensor
    ceiling: Tensor

    def __init__(self, name: str, hop: int, width: int, knots: int, white: Array, rate: int) -> None:
        super().__init__()
        self.transform, channels = InverseSTFT(hop, _START), white.shape[1]
        self.carrier = Slot(name, (hop,), 2 * hop * channels)
        self.gains = Conv(width, knots * channels, [1], gain=0.3)
        bins = self.transform.bins
        self.frequencies = bins / (2 * hop)
        self.register_buffer(
            "spread", torch.tensor(mel_bank(hop, knots, rate).T[bins]).float(), persistent=False
        )
        # No gain may exceed what explains the exemplar's loudest moment near that frequency.
        frames = signal.stft(white.T, window="cosine", nperseg=2 * hop, scaling="psd", boundary=None)[2]
        loudest = ndimage.maximum_filter1d(np.abs(frames).max((0, 2)), 3)[bins] / 1.5
        ceiling = torch.tensor(np.log(NOISE_GAIN * loudest / _START)).float()
        self.register_buffer("ceiling", ceiling[None, :, None, None], persistent=False)

    def forward(self, source: Source, features: Tensor, box: Box, swell: Tensor | None) -> Tensor:
        knot_gains = reshape(self.gains(features), (-1, self.spread.shape[1], 0, 0))
        log_gain = torch.minimum(F.conv2d(knot_gains, self.spread[..., None, None]), self.ceiling)
        gain = fp32_after(log_gain if swell is None else log_gain + swell).exp()
        carrier = source(self.carrier, self.transform.cells(box))
        return self.transform(self.transform.scaled(carrier, gain), box)  # type: ignore[no-any-return]


class _ToneBank(nn.Module):
    """Sinusoids whose level and phase G steers. Narrow noise would flutter where these hold steady."""

    level: Tensor
    wander: Tensor

    def __init__(self, tones: Sequence[Tone], harmonics: Harmonics, width: int, channels: int) -> None:
        super().__init__()
        self.transform, self._count = Oscillators(_TONAL, [tone.frequency for tone in tones]), len(tones)
        self.carrier = Slot("tones", (_TONAL,), 2 * len(tones), harmonics)
        self.drift = Slot("drift", (_WANDER_HOP,), round_up(len(tones), 8))
        self.gains, self.phases = (Conv(width, len(tones) * channels, [1], gain=g) for g in (0.5, 0.05))
        self._channels = channels
        self.frequencies = np.tile([tone.frequency for tone in tones], channels)
        level = [0.6 * tone.amplitude for tone in tones]
        wander = [2 * np.pi * tone.wander * _WANDER_HOP * NOISE_GAIN / 2**0.5 for tone in tones]
        for name, values in (("level", level), ("wander", wander)):
            self.register_buffer(name, torch.tensor(values).float()[None, :, None, None], persistent=False)

    def forward(self, source: Source, features: Tensor, box: Box, swell: Tensor | None) -> Tensor:
        cells, factor = self.transform.cells(box), [_WANDER_HOP // _TONAL]
        coarse = upsampling_source(cells, factor)
        drift = upsample(source(self.drift, coarse), coarse, factor, cells)[:, : self._count] * self.wander
        carrier = source(self.carrier, cells)
        drift, cos, sin = (
            torch.cat([x] * self._channels, 1) for x in (drift, carrier[:, 0::2], carrier[:, 1::2])
        )
        phase = self.phases(features).float() + drift
        log_gain = self.gains(features).float().clamp(max=3)
        gain = fp32_after(log_gain if swell is None else log_gain + swell).exp() * torch.cat(
            [self.level] * self._channels, 1
        )
        a, b = gain * phase.cos(), gain * phase.sin()
        real, imaginary = (
            reshape(x, (-1, self._count, 0, 0)) for x in (a * cos - b * sin, a * sin + b * cos)
        )
        return self.transform(real, imaginary, box)  # type: ignore[no-any-return]


class SoundGenerator(nn.Module):
    """Makes the whitened sound, (batch * channels, 1, 1, samples)."""

    def __init__(
        self, white: Array, rate: int, rhythms: Sequence[float], tones: Sequence[Tone], widths: Sequence[int]
    ) -> None:
        super().__init__()
        width_at = dict(zip(_HOPS, widths, strict=True))
        self.fundamentals = tuple((float(f),) for f in [*rhythms, *(tone.frequency for tone in tones)])
        units = tuple(tuple(map(int, row)) for row in np.eye(len(self.fundamentals)))
        kernel = (5,)
        self.pyramid = Pyramid(
            [
                LevelDesign(
                    width,
                    (hop,),
                    kernel,
                    kernel,
                    tuple(u for u, f in zip(units, rhythms) if 0.015 < f * hop < 0.4),
                )
                for hop, width in width_at.items()
            ]
        )
        self._voices: dict[int, _NoiseBand | _ToneBank] = {
            _LONG: _NoiseBand("long", _LONG, width_at[_LONG], 96, white, rate),
            _SHORT: _NoiseBand("short", _SHORT, width_at[_SHORT], _SHORT, white, rate),
        }
        if tones:
            self._voices[_TONAL] = _ToneBank(tones, units[len(rhythms) :], width_at[_TONAL], white.shape[1])
        self.voices = nn.ModuleList(self._voices.values())

    def forward(self, source: Source, box: Box, swell: Swell | None = None) -> Tensor:
        levels = {hop: _HOPS.index(hop) for hop in self._voices}
        cells = {hop: voice.transform.cells(box) for hop, voice in self._voices.items()}
        found = self.pyramid(source, {levels[hop]: cells[hop] for hop in cells})
        gains = {}
        if swell:
            needs = {hop: upsampling_source(cells[hop], [SWELL_HOP // hop]) for hop in cells}
            have = hull(*needs.values())
            slow = swell(source, have)
            for hop, need in needs.items():
                courses = upsample(crop(slow, have, need), need, [SWELL_HOP // hop], cells[hop])
                gains[hop] = F.conv2d(courses, swell.shapes_at(self._voices[hop].frequencies))
        first, *others = (
            voice(source, found[levels[hop]], box, gains.get(hop)) for hop, voice in self._voices.items()
        )
        return sum(others, first)  # type: ignore[no-any-return]
