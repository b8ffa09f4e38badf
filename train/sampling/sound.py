"""A sound, encoded for sampling. It is whitened first, and the result gets its spectrum back."""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.nets.paper_descriptor import PRINTED, Branches, PaperDescriptor
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.sizes import SHORTEST_SOUND
from cgcnn.train.sound.descriptor import SoundDescriptor
from cgcnn.train.sound.spectra import (
    LEAD,
    TAPS,
    WINDOW,
    distinct_channels,
    equaliser,
    filtered,
    power_of,
    spectrum_of,
    whiten,
)

_HOP = 512
_REACH = ((TAPS - LEAD - 1, LEAD), (0, 0))  # of a filter
_VIEW, _PIECES = 2**16, 4


def _long_enough(x: Tensor) -> Tensor:
    """Repeat a sound that is too short for D, and cut it to whole hops."""
    x = x.repeat(1, 1, -(-SHORTEST_SOUND // x.shape[2]))
    return x[..., : x.shape[2] // _HOP * _HOP]


class EncodedSound(EncodedExemplar):
    medium = "sound"

    def __init__(self, recording: Recording, as_published: bool = False) -> None:
        super().__init__()
        self.as_published, self._rate, self._peak = (
            as_published,
            recording.rate,
            float(np.abs(recording.samples).max()),
        )
        self._kept, self._mix = distinct_channels(recording.samples)
        samples = recording.samples[:, self._kept]
        self._spectrum = spectrum_of(samples)
        codes = samples / self._peak if as_published else whiten(samples, recording.rate, self._spectrum)
        self._colour = power_of(self._spectrum) / power_of(spectrum_of(codes))
        self.register_buffer("codes", _long_enough(torch.from_numpy(codes.T.copy())[None]))

    def encode(self, sound: NDArray[Any]) -> Tensor:
        """Whiten another sound (samples, channels) with the exemplar's filter."""
        around = np.pad(sound[:, self._kept], _REACH, "reflect")
        return torch.from_numpy(whiten(around, self._rate, self._spectrum).T.copy())[None]

    def noise(self, shape: tuple[int, ...]) -> Tensor:
        return super().noise(shape) if self.as_published else torch.randn(shape)

    def decode(self, sample: Tensor) -> NDArray[Any]:
        sound = sample.T.numpy()
        if self.as_published:
            sound = sound * self._peak
        else:
            around = np.pad(sound, _REACH, "wrap")
            sound = filtered(
                around, equaliser(self._spectrum, np.pad(sound, ((4 * WINDOW, 0), (0, 0)), "wrap"))
            )
        return np.asarray(sound @ self._mix, np.float32)

    def descriptor(self, branches: Branches | None, activation: str, size: Sequence[int]) -> nn.Module:
        if self.as_published or branches:
            return PaperDescriptor(
                self.codes.shape[1], branches or PRINTED["sound"], [SHORTEST_SOUND], activation
            )
        return SoundDescriptor(self.codes, self._colour, self._rate, activation)

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return descriptor(_long_enough(samples))  # type: ignore[no-any-return]

    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        length = self.codes.shape[2]
        if length <= _PIECES * _VIEW:
            return self.describe(descriptor, self.codes[..., rng.randrange(_HOP) :])
        starts = (int((i + rng.random()) / _PIECES * (length - _VIEW)) for i in range(_PIECES))
        return self.describe(descriptor, torch.cat([self.codes.narrow(2, at, _VIEW) for at in starts]))
