"""MGAN: a generator that an image steers, fitted against MDAN's critics."""

import random
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Guide, Spec
from cgcnn.runtime.geometry import Box, shape_of
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.nets.critic import balanced_copies
from cgcnn.train.nets.source import RandomSource, Slot, Source
from cgcnn.train.nets.steering import Steered
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import Architecture
from cgcnn.train.recipes.visual import SAMPLES, VisualRecipe
from cgcnn.train.visual.architectures import style_design
from cgcnn.train.visual.generator import PixelGenerator
from cgcnn.train.visual.losses import unlikeness
from cgcnn.train.visual.mdan import Markov
from cgcnn.train.visual.training_guides import random_guide, read_content

_STRIDE = 2
_GAIN = 4


def _centred(rgba: Tensor) -> Tensor:
    """Premultiplied colours about grey, beside their alpha. No guide is all zeros."""
    mix = torch.eye(4)
    mix[:3] = _GAIN * (mix[:3] - mix[3] / 2)
    return torch.conv2d(rgba, torch.tensor(mix.tolist(), device=rgba.device)[..., None, None])


class StyleRecipe(VisualRecipe):
    """Each step has samples with no guide, which are scored as any texture's are, and guided ones."""

    def __init__(
        self,
        exemplar: Pixels,
        architecture: Architecture,
        preset: str,
        content: Path | None,
        weights: Path | None,
    ) -> None:
        super().__init__([exemplar], lambda _: style_design(architecture, preset))
        self._content = read_content(content) if content else []
        self.markov = Markov(self._losses[0].codes, self._palettes[0], weights)
        self.critics.extend(self.markov.critics)

    def _towards(self, source: RandomSource, index: int) -> Source:
        return Steered(
            source, _STRIDE, lambda _, cells: torch.zeros(1, 4, *shape_of(cells), device=source.device)
        )

    def _exported(self, source: Source) -> Source:
        slot = Slot("guide", (_STRIDE, _STRIDE), 4, guide=True)
        return Steered(source, _STRIDE, lambda source, cells: _centred(source(slot, cells)))

    def sample(self, rng: random.Random) -> LossTerms:
        def guides(_: Source, cells: Box) -> Tensor:
            rgb = torch.cat([random_guide(rng, shape_of(cells), self._content) for _ in range(SAMPLES)])
            return _centred(torch.cat([rgb, torch.ones_like(rgb[:, :1])], 1).to(self.device))

        noise, box = self._draw(rng)
        source, markov = Steered(noise, _STRIDE, guides), self.markov
        image, fake = balanced_copies(self.generator.draw(source, box))
        toned = markov.toned(source(Slot("shown", (1, 1), 4, guide=True), box)[:, :3] / _GAIN + 0.5)
        real = markov.crops_like(toned, rng)
        content = markov.content_loss(image, markov.features(image, True), toned, markov.content_of(toned))
        pairs = markov.pairs(real, markov.critic_inputs(fake, markov.features(fake)))
        guided = LossTerms([], pairs, content + unlikeness(self._losses[0].fine, image, real))
        return super().sample(rng) + guided

    def graph(self, generator: PixelGenerator) -> tuple[nn.Module, Spec]:
        graph, spec = super().graph(generator)
        return graph, replace(spec, guide=Guide("picture", ("red", "green", "blue", "alpha")))
