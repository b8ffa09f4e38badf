"""Several sounds in one model. Each keeps its own generator, since its level and colour are its own."""

import random
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Guide, Spec
from cgcnn.runtime.geometry import Box
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.nets.layers import upsample, upsampling_source
from cgcnn.train.nets.source import Slot, Source, Traceable
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import Architecture, slower
from cgcnn.train.previews.sound import write_preview
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.recipes.sound import Player, SoundRecipe, finished
from cgcnn.train.sound.dsp import limiter_source
from cgcnn.train.sound.generator import BLOCK

_HOP = 4096


def _alike(recordings: Sequence[Recording], names: Sequence[str]) -> list[Recording]:
    """Bring the recordings to the highest of their rates. Mono is spread over the channels of the others."""
    rate, channels = max(r.rate for r in recordings), max(r.samples.shape[1] for r in recordings)
    found = []
    for recording, name in zip(recordings, names):
        if (own := recording.samples.shape[1]) not in (1, channels):
            raise InputError(f"{name} has {own} channels, and another sound {channels}: mix them down alike")
        samples = signal.resample_poly(recording.samples, rate, recording.rate).astype(np.float32)
        found.append(Recording(samples.repeat(channels // own, 1), rate))
    return found


class _Mixer(nn.Module):
    """The weights share out the power, so that there is no dip between two sounds."""

    def __init__(self, players: Sequence[Player]) -> None:
        super().__init__()
        self._players, self.players = players, nn.ModuleList(players)
        self.fundamentals = sum((player.generator.fundamentals for player in players), ())

    def _own(self, source: Source, index: int) -> Source:
        before = sum(len(player.generator.fundamentals) for player in self._players[:index])

        def answer(slot: Slot, cells: Box) -> Tensor:
            rows = tuple(
                (0,) * before + h + (0,) * (len(self.fundamentals) - before - len(h)) for h in slot.harmonics
            )
            return source(replace(slot, name=f"{slot.name}_{index}", harmonics=rows), cells)

        return answer

    def forward(self, source: Source, box: Box) -> Tensor:
        span, count = limiter_source(box), len(self._players)
        cells = upsampling_source(span, [_HOP])
        weights = source(Slot("guide", (_HOP,), count, guide=True), cells) + 1e-12
        shares = weights / torch.conv2d(weights, torch.ones(1, count, 1, 1))
        gains = upsample(shares.sqrt(), cells, [_HOP], span)
        first, *others = (
            gains[:, i : i + 1] * p.unlimited(self._own(source, i), box) for i, p in enumerate(self._players)
        )
        return finished(sum(others, first), box, max(player.ceiling for player in self._players))


class SoundBlendRecipe(Recipe[nn.ModuleList]):
    entropy, rates = SoundRecipe.entropy, SoundRecipe.rates

    def __init__(
        self, recordings: Sequence[Recording], names: Sequence[str], architecture: Architecture
    ) -> None:
        super().__init__()
        self._recordings, self._names = _alike(recordings, names), tuple(names)
        self._parts = [SoundRecipe(recording, architecture) for recording in self._recordings]
        self.parts = nn.ModuleList(self._parts)
        self.generator = nn.ModuleList(part.generator for part in self._parts)
        self.descriptor = nn.ModuleList(part.descriptor for part in self._parts)
        self.critics = nn.ModuleList()
        self.budgets = slower(self._parts[0].budgets, len(names))

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        return [layer for part in self._parts for layer in part.describe_exemplar(rng)]

    def sample(self, rng: random.Random) -> LossTerms:
        return sum((part.sample(rng) for part in self._parts), LossTerms([]))

    def graph(self, generator: Any) -> tuple[nn.Module, Spec]:
        mixer = _Mixer([part.player(own) for part, own in zip(self._parts, generator)])
        graph = Traceable(mixer, [BLOCK])
        spec = self._recordings[0].spec(graph.inputs, mixer.fundamentals)
        return graph, replace(spec, guide=Guide("weights", self._names))

    def preview(self, texture: AnyTexture, image: Path) -> None:
        assert isinstance(texture, SoundTexture)
        write_preview(self._recordings[0], texture, image)
