"""How an image or a video is fitted: the same recipe on two or three axes."""

import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, box_at, refine
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.nets.layers import crop
from cgcnn.train.nets.pyramid import LevelDesign
from cgcnn.train.nets.source import RandomSource, Source, Traceable, random_box
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.previews.visual import write_preview
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.visual.architectures import Design
from cgcnn.train.visual.colour import Colours, matched_colours, principal_colours
from cgcnn.train.visual.drift import find_drift
from cgcnn.train.visual.generator import SIDE_SCALE, Painter, PixelGenerator
from cgcnn.train.visual.grid import grid_penalty
from cgcnn.train.visual.lattice import Lattice, find_lattice, on_one_basis, rectangular_lattice
from cgcnn.train.visual.losses import TextureLoss
from cgcnn.train.visual.variety import lack_of_variety, least_spreads
from cgcnn.train.visual.views import change_gain, shrunk

_log = logging.getLogger("cgcnn")
SAMPLES = 2
_MISMATCH_WEIGHT = 5  # of the difference between the side head's image and the shrunken sample
# A video whose contrast is this many times its change gets lasting noise. Without it, G makes steady
# detail from its own grid; with it, a fast video comes out in lumps.
_SLOW = 1.4


class VisualRecipe(Recipe[PixelGenerator]):
    """Fits one exemplar. Subclasses steer G, and may give it several of one kind, each with its own loss."""

    descriptor: nn.ModuleList

    def __init__(self, exemplars: Sequence[Pixels], design: Callable[[int], Design], spare: int = 0) -> None:
        """`design` is given the number of colour components. G draws `spare` more channels before those."""
        super().__init__()
        self._exemplars, self._video = exemplars, exemplars[0].medium == "video"
        self._palettes = [principal_colours(torch.from_numpy(e.seen()), e.maps) for e in exemplars]
        components = max(colours.basis.shape[1] for colours in self._palettes)
        self._design = design(components)
        self.budgets, self.rates, self.entropy = (
            self._design.budgets,
            self._design.rates,
            self._design.entropy,
        )
        codes = [self._codes(i) for i in range(len(exemplars))]
        lattices = on_one_basis([self._lattice_of(e, x) for e, x in zip(exemplars, codes)])
        self._lattice = Lattice(lattices[0].fundamentals, sum((own.harmonics for own in lattices), ()))
        if self._lattice.fundamentals:
            periods = ", ".join(f"{1 / np.linalg.norm(f):.1f}" for f in self._lattice.fundamentals)
            _log.info(f"the exemplar is periodic, with periods of {periods} pixels")
        self._spreads: list[float] = []
        if self._lattice.harmonics and not self._video and not self._design.levels[-1].guide:
            # The samples' pixels must differ, not their statistics, which G could only vary by streaks.
            self._spreads, self.entropy = least_spreads(codes[0]), 0
        levels = [self._tuned(shape, codes[0]) for shape in self._design.levels]
        self.generator = PixelGenerator(levels, spare + components, self._design.head)
        self._losses = [
            TextureLoss(x, e.excluded, own, self._design) for x, e, own in zip(codes, exemplars, lattices)
        ]
        self.juries = nn.ModuleList(self._losses)
        self.descriptor = nn.ModuleList(loss.descriptor for loss in self._losses)
        self.critics = nn.ModuleList(loss.critic for loss in self._losses)

    def _lattice_of(self, exemplar: Pixels, codes: Tensor) -> Lattice:
        if exemplar.period is not None:
            return rectangular_lattice(*exemplar.period)
        return Lattice() if self._video else find_lattice(codes[0, -1].numpy())

    def _own_codes(self, x: Tensor, index: int) -> Tensor:
        """G draws each texture in its own colour codes."""
        return x[:, -self._palettes[index].basis.shape[1] :]

    def _codes(self, index: int) -> Tensor:
        exemplar = self._exemplars[index]
        codes = self._palettes[index].encode(torch.from_numpy(exemplar.values))[None].movedim(-1, 1)
        return codes if exemplar.excluded is None else codes * torch.from_numpy(~exemplar.excluded)

    def _tuned(self, shape: LevelDesign, codes: Tensor) -> LevelDesign:
        """The level with the inputs that this exemplar calls for, as far as its cells can resolve them."""
        if self._video:
            if shape.stride[-1] == 2:
                return shape
            still = (0.0, 0.0) if change_gain(codes) > _SLOW else ()
            return replace(shape, drift=find_drift(codes[0, -1].numpy(), shape.stride[-1]) or still)
        if not self._lattice.harmonics:
            return shape
        cycles = np.abs(self._lattice.frequencies()).max(1) * shape.stride[-1]
        fit = (cycles > 0.06) & ((cycles < 0.45) | (shape == self._design.levels[-1]))
        fit |= (cycles <= 0.06) & (shape == self._design.levels[0])
        return replace(shape, harmonics=tuple(h for h, ok in zip(self._lattice.harmonics, fit) if ok))

    def _towards(self, source: RandomSource, index: int) -> Source:
        """Add the guide under which G makes that exemplar's texture, on the source's device."""
        return source

    def _exported(self, source: Source) -> Source:
        """Add the guide that the model's user gives."""
        return source

    def _draw(self, rng: random.Random) -> tuple[RandomSource, Box]:
        """Choose the inputs and the place of some samples."""
        size = [
            min(sizes) for sizes in zip(self._design.crop, *(loss.codes.shape[2:] for loss in self._losses))
        ]
        box, seeds = random_box(rng, size), [rng.getrandbits(63) for _ in range(SAMPLES)]
        return RandomSource(seeds, self._lattice.fundamentals, self.device, bool(self._spreads)), box

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        return [layer for loss in self._losses for layer in loss.describe_exemplar(rng)]

    def _terms(
        self, index: int, image: Tensor, small: Tensor, source: Source, box: Box, rng: random.Random
    ) -> LossTerms:
        return self._losses[index].terms(image, small, rng, (source, box))

    def sample(self, rng: random.Random) -> LossTerms:
        scale, batch = (1,) * self._video + (SIDE_SCALE, SIDE_SCALE), LossTerms([])
        for index in range(len(self._exemplars)):
            source, box = self._draw(rng)
            shared = tuple(range(-(-a.start // s), a.stop // s) for a, s in zip(box, scale))
            side = box_at(
                [a.start - rng.randint(0, n - len(a)) for a, n in zip(shared, self._design.side)],
                self._design.side,
            )
            image, small = (
                self._own_codes(x, index) for x in self.generator(self._towards(source, index), box, side)
            )
            mismatch = F.mse_loss(shrunk(crop(image, box, refine(shared, scale))), crop(small, side, shared))
            penalty = _MISMATCH_WEIGHT * mismatch
            if (cell := self._design.levels[-1].stride[-1]) > 2:
                penalty = penalty + grid_penalty(image, cell)
            if self._spreads:
                penalty = penalty + lack_of_variety(image, self._spreads)
            batch += self._terms(index, image, small, source, box, rng) + LossTerms([], [], penalty)
        return batch

    def graph(self, generator: PixelGenerator) -> tuple[nn.Module, Spec]:
        size, fundamentals = self._design.calibration, self._lattice.fundamentals
        source, box = RandomSource([0], fundamentals, torch.device("cpu")), box_at([0] * len(size), size)
        palettes = []
        for index, (exemplar, colours) in enumerate(zip(self._exemplars, self._palettes)):
            with torch.no_grad():
                made = self._own_codes(generator.draw(self._towards(source, index), box), index)
            wanted = colours.encode(torch.from_numpy(exemplar.seen()[::7]))
            palettes.append(matched_colours(colours, made[0].flatten(1).T[::7], wanted))
        graph = Traceable(self._painter(generator, palettes), generator.block, self._exported)
        return graph, self._exemplars[0].spec(graph.inputs, fundamentals)

    def _painter(self, generator: PixelGenerator, palettes: Sequence[Colours]) -> nn.Module:
        return Painter(generator, palettes[0], self._exemplars[0].bit_depth, self._exemplars[0].maps)

    def preview(self, texture: AnyTexture, image: Path) -> None:
        assert not isinstance(texture, SoundTexture)
        write_preview(self._exemplars, texture, image)
