"""MGAN: a generator that a picture steers, fitted against MDAN's critics."""

import random
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, shape_of
from cgcnn.runtime.spec import Guide, Spec
from cgcnn.train.nets.judges import for_both_judges
from cgcnn.train.nets.source import Slot, Source
from cgcnn.train.nets.steering import Steered
from cgcnn.train.recipe import Batch
from cgcnn.train.visual.designs import style_design
from cgcnn.train.visual.generator import PixelGenerator
from cgcnn.train.visual.guides import random_guide, read_content
from cgcnn.train.visual.jury import unlikeness
from cgcnn.train.visual.markov import Markov
from cgcnn.train.visual.pixels import Pixels
from cgcnn.train.visual.recipe import SAMPLES, VisualRecipe

_STRIDE = 2
_GAIN = 4


def _centred(rgba: Tensor) -> Tensor:
    """Premultiplied colours about grey, beside their alpha. No guide is all zeros."""
    mix = torch.eye(4)
    mix[:3] = _GAIN * (mix[:3] - mix[3] / 2)
    return torch.conv2d(rgba, torch.tensor(mix.tolist(), device=rgba.device)[..., None, None])


class StyleRecipe(VisualRecipe):
    """Each step has samples with no guide, which are judged as any texture's are, and guided ones."""

    def __init__(self, exemplar: Pixels, preset: str, content: Path | None, weights: Path | None) -> None:
        super().__init__([exemplar], lambda _: style_design(preset))
        self._content = read_content(content) if content else []
        self.markov = Markov(self._juries[0].codes, self._palettes[0], weights)
        self.critics.extend(self.markov.critics)

    def _towards(self, source: Source, index: int) -> Source:
        return Steered(source, _STRIDE, lambda _, cells: torch.zeros(1, 4, *shape_of(cells)))

    def _exported(self, source: Source) -> Source:
        slot = Slot("guide", (_STRIDE, _STRIDE), 4, guide=True)
        return Steered(source, _STRIDE, lambda source, cells: _centred(source(slot, cells)))

    def sample(self, rng: random.Random) -> Batch:
        def guides(_: Source, cells: Box) -> Tensor:
            rgb = torch.cat([random_guide(rng, shape_of(cells), self._content) for _ in range(SAMPLES)])
            return _centred(torch.cat([rgb, torch.ones_like(rgb[:, :1])], 1).to(self.device))

        source, box = self._draw(rng)
        source, markov = Steered(source, _STRIDE, guides), self.markov
        picture, fake = for_both_judges(self.generator.draw(source, box))
        toned = markov.toned(source(Slot("shown", (1, 1), 4, guide=True), box)[:, :3] / _GAIN + 0.5)
        real = markov.crops_like(toned, rng)
        content = markov.content_loss(
            picture, markov.features(picture, True), toned, markov.content_of(toned)
        )
        contests = markov.contests(real, markov.judged(fake, markov.features(fake)))
        guided = Batch([], contests, content + unlikeness(self._juries[0].fine, picture, real))
        return super().sample(rng) + guided

    def graph(self, generator: PixelGenerator) -> tuple[nn.Module, Spec]:
        graph, spec = super().graph(generator)
        return graph, replace(spec, guide=Guide("picture", ("red", "green", "blue", "alpha")))
