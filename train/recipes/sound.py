"""How a sound is fitted. G learns the whitened recording; a fixed equaliser colours its output."""

import copy
import logging
import random
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, box_at
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.nets.layers import reshape
from cgcnn.train.nets.source import RandomSource, Source, Traceable, random_box
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import BUDGETS, Architecture, Rates
from cgcnn.train.previews.sound import write_preview
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.sound.descriptor import SoundDescriptor
from cgcnn.train.sound.dsp import Equaliser, limited, limiter_source
from cgcnn.train.sound.generator import BLOCK, SoundGenerator
from cgcnn.train.sound.periods import find_rhythms, find_tones
from cgcnn.train.sound.spectra import Array, distinct_channels, equaliser, power_of, spectrum_of, whiten
from cgcnn.train.sound.swell import Swell, split_swell

_log = logging.getLogger("cgcnn")
SAMPLES, CROP = 2, 2**16
_PIECES = 8  # the most crops that describe the exemplar, one from each part of it
_CALIBRATION = 2**21


class Player(nn.Module):
    """The whole synthesis, from noise to (samples, channels)."""

    mix: Tensor

    def __init__(
        self, generator: SoundGenerator, swell: Swell, taps: Array, mix: Array, ceiling: float
    ) -> None:
        super().__init__()
        self.generator, self.equaliser, self.ceiling = generator, Equaliser(taps), ceiling
        self.swell, self._mixes = swell, len(mix) < mix.shape[1]
        self.register_buffer("mix", torch.tensor(mix).float())

    def unlimited(self, source: Source, box: Box) -> Tensor:
        """What `finished` reads to make the box."""
        sound = self.equaliser(self.generator(source, self.equaliser.source(limiter_source(box)), self.swell))
        sound = reshape(sound, (1, len(self.mix), 1, -1))
        return F.conv2d(sound, self.mix.T[:, :, None, None]) if self._mixes else sound

    def forward(self, source: Source, box: Box) -> Tensor:
        return finished(self.unlimited(source, box), box, self.ceiling)


def finished(sound: Tensor, box: Box, ceiling: float) -> Tensor:
    return reshape(limited(sound, box, ceiling).permute(0, 2, 3, 1), (-1, int(sound.shape[1])))


def crop_starts(length: int, rng: random.Random) -> list[int]:
    """Where the crops begin that describe an exemplar of that length."""
    count, room = min(_PIECES, length // CROP + 1), length - CROP
    slack = min(room, CROP) // 3  # the ends stick, or they would seldom be seen
    places = ((i + rng.random()) / count * (room + 2 * slack) - slack for i in range(count))
    return [min(room, max(0, int(place))) for place in places]


class SoundRecipe(Recipe[SoundGenerator]):
    descriptor: SoundDescriptor
    entropy = 0.65
    rates = Rates(generator=0.01, others=0.005, descriptor=0.04)

    def __init__(self, recording: Recording, architecture: Architecture) -> None:
        super().__init__()
        self.budgets = BUDGETS["sound"]
        self._recording, rate = recording, recording.rate
        kept, self._mix = distinct_channels(recording.samples)
        samples = recording.samples[:, kept]
        self._spectrum = spectrum_of(samples)
        white = whiten(samples, rate, self._spectrum)
        rhythms, tones = find_rhythms(white, rate), find_tones(samples, white)
        for name, found in (("rhythms", rhythms), ("tones", sorted(tone.frequency for tone in tones))):
            if found:
                _log.info(f"{name} at {', '.join(f'{f * rate:.4g}' for f in found)} Hz")
        colour = power_of(self._spectrum) / power_of(spectrum_of(white))
        white, self.swell = split_swell(white, colour, rate)
        self.generator = SoundGenerator(white, rate, rhythms, tones, architecture.widths["sound"])
        white = np.tile(white, (-(-CROP // len(white)), 1))  # D's widest filters must fit
        self._length = len(white)
        (width,) = architecture.widths["sound descriptor"]
        self.descriptor = SoundDescriptor(torch.from_numpy(white.T.copy())[None], colour, rate, width=width)
        self.critics = nn.ModuleList()

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        return self.descriptor.of_exemplar(crop_starts(self._length, rng), CROP)

    def sample(self, rng: random.Random) -> LossTerms:
        seeds = [rng.getrandbits(63) for _ in range(SAMPLES)]
        sound = self.generator(
            RandomSource(seeds, self.generator.fundamentals, self.device), random_box(rng, [CROP])
        )
        return LossTerms(self.descriptor(sound.reshape(SAMPLES, -1, CROP)))

    def player(self, generator: SoundGenerator) -> Player:
        source = RandomSource([0], generator.fundamentals, torch.device("cpu"))
        swell = copy.deepcopy(self.swell).cpu()
        with torch.no_grad():
            white = generator(source, box_at([0], [_CALIBRATION]), swell).flatten(1).T.numpy()
        ceiling = min(0.99, float(np.abs(self._recording.samples).max()))
        return Player(generator, swell, equaliser(self._spectrum, white), self._mix, ceiling)

    def graph(self, generator: SoundGenerator) -> tuple[nn.Module, Spec]:
        graph = Traceable(self.player(generator), [BLOCK])
        return graph, self._recording.spec(graph.inputs, generator.fundamentals)

    def preview(self, texture: AnyTexture, image: Path) -> None:
        assert isinstance(texture, SoundTexture)
        write_preview(self._recording, texture, image)
