"""Several textures in one generator, with a weight channel for each."""

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import Box, grow, shape_of
from cgcnn.runtime.spec import Guide, Spec
from cgcnn.train.nets.judges import Contest, Critic, for_both_judges
from cgcnn.train.nets.layers import upsample, upsampling_source
from cgcnn.train.nets.source import NOISE_GAIN, Slot, Source
from cgcnn.train.nets.steering import Steered
from cgcnn.train.recipe import Batch
from cgcnn.train.visual.crops import crops
from cgcnn.train.visual.designs import blend_design
from cgcnn.train.visual.generator import PixelGenerator
from cgcnn.train.visual.pixels import Pixels, with_channels
from cgcnn.train.visual.recipe import SAMPLES, VisualRecipe
from cgcnn.train.visual.views import blurred, smooth_field

_STRIDE = 4
_PATCHES = {32: 0.9, 16: 0.7, 8: 0.45}
"""Strides and strengths of the noise that decides. With this spread, a texture's share is near its weight."""
_SOFTENING = 5  # cells over which a hard edge in the map becomes a ragged one
_FIRMNESS = 4
_RELIEF, _BORDER_FIRMNESS = 0.35, 12
_BORDER_WEIGHT = 0.5


def _choice(source: Source, weights: Tensor, cells: Box) -> Tensor:
    """Which texture grows in each cell. Averaging textures would lose contrast, so one nearly always wins."""
    count = int(weights.shape[1])
    scores = (F.avg_pool2d(weights, _SOFTENING, 1) + 1e-4).log()
    for stride, strength in _PATCHES.items():
        factor = [stride // _STRIDE] * 2
        need = upsampling_source(cells, factor)
        noise = source(Slot(f"patches{stride}", (stride, stride), 8), grow(need, ((1, 1), (1, 1))))
        kernel = np.einsum("oi,y,x->oiyx", np.eye(count, 8), *[[1, 2, 1]] * 2) * (strength * NOISE_GAIN / 6)
        smooth = F.conv2d(noise, torch.from_numpy(kernel.astype(np.float32)).to(noise.device))
        scores = scores + upsample(smooth, need, factor, cells)
    return torch.softmax(_FIRMNESS * scores, 1)


def _softened(cells: Box) -> Box:
    return grow(cells, ((_SOFTENING // 2,) * 2,) * 2)


def _alike(exemplars: Sequence[Pixels], names: Sequence[str]) -> list[Pixels]:
    """With the same channels and depth."""
    first = exemplars[0]
    for exemplar, name in zip(exemplars, names):
        if exemplar.rate:
            raise InputError(
                f"{name} is a video, and a blend is of pictures, materials or sounds: leave it out"
            )
        if [(m.name, m.channels) for m in exemplar.maps] != [(m.name, m.channels) for m in first.maps]:
            raise InputError(f"{name} and {names[0]} do not have the same maps: give each the same ones")
    depth = max(exemplar.bit_depth for exemplar in exemplars)
    if first.maps:
        depths = map(max, *([m.bit_depth for m in exemplar.maps] for exemplar in exemplars))
        maps = tuple(replace(m, bit_depth=n) for m, n in zip(first.maps, depths))
        return [replace(exemplar, bit_depth=depth, maps=maps) for exemplar in exemplars]
    counts = [exemplar.values.shape[2] for exemplar in exemplars]
    channels = (3 if max(counts) > 2 else 1) + any(n in (2, 4) for n in counts)
    return [replace(e, values=with_channels(e.values, channels), bit_depth=depth) for e in exemplars]


class BlendRecipe(VisualRecipe):
    def __init__(self, exemplars: Sequence[Pixels], names: Sequence[str], preset: str) -> None:
        self._names = tuple(names)
        super().__init__(_alike(exemplars, names), lambda _: blend_design(preset, len(names)))
        self.critics.append(Critic(self.centres.shape[1] + len(names), self._design.critic))

    def _towards(self, source: Source, index: int) -> Source:
        def pure(_: Source, cells: Box) -> Tensor:
            return torch.eye(len(self._names))[index].view(1, -1, 1, 1).expand(-1, -1, *shape_of(cells))

        return Steered(source, _STRIDE, pure)

    def _exported(self, source: Source) -> Source:
        def chosen(source: Source, cells: Box) -> Tensor:
            slot = Slot("guide", (_STRIDE, _STRIDE), len(self._names), guide=True)
            return _choice(source, source(slot, _softened(cells)), cells)

        return Steered(source, _STRIDE, chosen)

    def sample(self, rng: random.Random) -> Batch:
        return super().sample(rng) + self._borders(rng)

    def _borders(self, rng: random.Random) -> Batch:
        """Where textures meet, G learns from the exemplars laid over each other, bright parts on top."""

        def chosen(source: Source, cells: Box) -> Tensor:
            field = smooth_field(rng, (SAMPLES, len(self._names), *shape_of(_softened(cells))), 16)
            return _choice(source, torch.softmax(rng.choice((0, 2, 20)) * field, 1).to(self.device), cells)

        source, box = self._draw(rng)
        source = Steered(source, _STRIDE, chosen)
        picture, fake = for_both_judges(self.generator.draw(source, box))
        choice = source(Slot("choice", (1, 1), len(self._names), guide=True), box).float()
        layers = torch.stack([crops(jury.codes, rng, picture.shape[2:], SAMPLES) for jury in self._juries], 1)
        light = blurred(
            torch.einsum("c,bncyx->bnyx", self._colours.basis[:3].sum(0).to(layers), layers).float(), 5
        )
        relief = (light - light.mean((2, 3), True)) / (light.std((2, 3), keepdim=True) + 1e-6)
        cover = torch.softmax(_BORDER_FIRMNESS * ((choice + 1e-12).log() / _FIRMNESS + _RELIEF * relief), 1)
        layers = layers * self.spreads.view(-1, 1, 1, 1) + self.centres[..., None, None]
        real = (cover[:, :, None] * layers).sum(1)
        contest = Contest(torch.cat([real, choice], 1), torch.cat([fake, choice.to(fake)], 1))
        return Batch([], [contest], _BORDER_WEIGHT * rng.choice(self._juries).unlikeness(picture, real))

    def graph(self, generator: PixelGenerator) -> tuple[nn.Module, Spec]:
        graph, spec = super().graph(generator)
        return graph, replace(spec, guide=Guide("weights", self._names))
