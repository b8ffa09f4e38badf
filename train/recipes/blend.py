"""Several textures in one generator, with a weight channel for each."""

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Guide, Spec
from cgcnn.runtime.geometry import Box, shape_of
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.nets.critic import Critic, RealAndFake, balanced_copies
from cgcnn.train.nets.descriptor import Descriptor
from cgcnn.train.nets.source import RandomSource, Slot, Source
from cgcnn.train.nets.steering import Steered
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import Architecture
from cgcnn.train.recipes.visual import SAMPLES, VisualRecipe
from cgcnn.train.visual.architectures import blend_design
from cgcnn.train.visual.borders import STRIDE, BlendPainter, choice, cover, shares_of, softened
from cgcnn.train.visual.colour import Colours, principal_colours
from cgcnn.train.visual.crops import crops
from cgcnn.train.visual.generator import PixelGenerator
from cgcnn.train.visual.losses import unlikeness
from cgcnn.train.visual.views import blurred, smooth_field

_BORDER_WEIGHT = 0.5


def _alike(exemplars: Sequence[Pixels], names: Sequence[str]) -> list[Pixels]:
    """Give the exemplars the same channels and depth."""
    first = exemplars[0]
    for exemplar, name in zip(exemplars, names):
        if exemplar.rate:
            raise InputError(
                f"{name} is a video, and a blend is of images, materials or sounds: leave it out"
            )
        if [(m.name, m.channels) for m in exemplar.maps] != [(m.name, m.channels) for m in first.maps]:
            raise InputError(f"{name} and {names[0]} do not have the same maps: give each the same ones")
    depth = max(exemplar.bit_depth for exemplar in exemplars)
    if first.maps:
        depths = map(max, *([m.bit_depth for m in exemplar.maps] for exemplar in exemplars))
        maps = tuple(replace(m, bit_depth=n) for m, n in zip(first.maps, depths))
        return _on_one_range([replace(exemplar, bit_depth=depth, maps=maps) for exemplar in exemplars])
    counts = [exemplar.values.shape[2] for exemplar in exemplars]
    channels = (3 if max(counts) > 2 else 1) + any(n in (2, 4) for n in counts)
    return _on_one_range([_in_channels(replace(e, bit_depth=depth), channels) for e in exemplars])


def _in_channels(exemplar: Pixels, channels: int) -> Pixels:
    ends = with_channels(np.array(exemplar.ranges).T[None], channels)[0].T if exemplar.ranges else np.empty(0)
    ranges = tuple((float(pair[0]), float(pair[1])) for pair in ends.reshape(-1, 2))
    return replace(exemplar, values=with_channels(exemplar.values, channels), ranges=ranges)


def _on_one_range(exemplars: list[Pixels]) -> list[Pixels]:
    """Make 0 and 1 stand for the same values in all exemplars, since a model records one range a channel."""
    if not any(exemplar.ranges for exemplar in exemplars):
        return exemplars
    ends = np.array([e.ranges or [(0, 1)] * e.values.shape[2] for e in exemplars], float)
    low, high = ends[..., 0].min(0), ends[..., 1].max(0)
    ranges, span = tuple(zip(low.tolist(), high.tolist())), np.where(high > low, high - low, 1)
    return [
        replace(e, values=((a + e.values * (b - a) - low) / span).astype(np.float32), ranges=ranges)
        for e, (a, b) in zip(exemplars, ends.transpose(0, 2, 1))
    ]


class BlendRecipe(VisualRecipe):
    def __init__(self, exemplars: Sequence[Pixels], names: Sequence[str], architecture: Architecture) -> None:
        self._names = tuple(names)
        super().__init__(
            _alike(exemplars, names), lambda _: blend_design(architecture, len(names)), len(names)
        )
        self._shared = principal_colours(
            torch.cat([torch.from_numpy(e.seen()[::7]) for e in self._exemplars]), ()
        )
        self._border_descriptor = Descriptor(self._shared.basis.shape[1], self._design.coarse)
        self.descriptor.append(self._border_descriptor)
        self.critics.append(Critic(self._shared.basis.shape[1] + len(names), self._design.critic))

    def _towards(self, source: RandomSource, index: int) -> Source:
        def pure(_: Source, cells: Box) -> Tensor:
            weights = torch.eye(len(self._names), device=source.device)[index]
            return weights.view(1, -1, 1, 1).expand(-1, -1, *shape_of(cells))

        return Steered(source, STRIDE, pure)

    def _exported(self, source: Source) -> Source:
        def chosen(source: Source, cells: Box) -> Tensor:
            slot = Slot("guide", (STRIDE, STRIDE), len(self._names), guide=True)
            return choice(source, source(slot, softened(cells)), cells)

        return Steered(source, STRIDE, chosen)

    def sample(self, rng: random.Random) -> LossTerms:
        return super().sample(rng) + self._borders(rng)

    def _borders(self, rng: random.Random) -> LossTerms:
        """Where textures meet, G learns from the exemplars laid over each other, bright parts on top."""

        def chosen(source: Source, cells: Box) -> Tensor:
            field = smooth_field(rng, (SAMPLES, len(self._names), *shape_of(softened(cells))), 16)
            return choice(source, torch.softmax(rng.choice((0, 2, 20)) * field, 1).to(self.device), cells)

        noise, box = self._draw(rng)
        source = Steered(noise, STRIDE, chosen)
        codes, count = self.generator.draw(source, box).float(), len(self._names)
        shares = shares_of(source, box, count).float()
        layers = [crops(loss.codes, rng, codes.shape[2:], SAMPLES) for loss in self._losses]
        pixels = [colours.decode(x.movedim(1, -1)) for colours, x in zip(self._palettes, layers)]
        light = blurred(torch.stack([x[..., :3].mean(3) for x in pixels], 1), 5)
        relief = (light - light.mean((2, 3), True)) / (light.std((2, 3), keepdim=True) + 1e-6)
        made = [c.decode(self._own_codes(codes, i).movedim(1, -1)) for i, c in enumerate(self._palettes)]
        real, image = (
            self._shared.encode((weights[..., None] * torch.stack(x, 1)).sum(1)).movedim(-1, 1)
            for weights, x in ((cover(shares, relief), pixels), (cover(shares, codes[:, :count]), made))
        )
        image, fake = balanced_copies(image)
        pair = RealAndFake(torch.cat([real, shares], 1), torch.cat([fake, shares], 1))
        return LossTerms([], [pair], _BORDER_WEIGHT * unlikeness(self._border_descriptor, image, real))

    def _painter(self, generator: PixelGenerator, palettes: Sequence[Colours]) -> nn.Module:
        return BlendPainter(generator, palettes, self._exemplars[0].bit_depth, self._exemplars[0].maps)

    def graph(self, generator: PixelGenerator) -> tuple[nn.Module, Spec]:
        graph, spec = super().graph(generator)
        return graph, replace(spec, guide=Guide("weights", self._names))
