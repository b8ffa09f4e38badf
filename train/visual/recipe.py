"""How an image or a clip is fitted: the same recipe on two or three axes."""

import logging
import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from numpy.typing import NDArray
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, box_at, refine
from cgcnn.runtime.loader import AnyTexture
from cgcnn.runtime.sound import SoundTexture
from cgcnn.runtime.spec import Spec
from cgcnn.train.nets.judges import Contest, Critic, Descriptor, for_both_judges
from cgcnn.train.nets.layers import channels_last, crop
from cgcnn.train.nets.pyramid import Shape
from cgcnn.train.nets.source import Graph, RandomSource, Slot, Source, random_box
from cgcnn.train.recipe import Batch, Recipe
from cgcnn.train.visual.colour import matched_colours, principal_colours
from cgcnn.train.visual.crops import crops, overview
from cgcnn.train.visual.designs import design_for
from cgcnn.train.visual.generator import SIDE_SCALE, Painter, PixelGenerator
from cgcnn.train.visual.lattice import Lattice, find_lattice
from cgcnn.train.visual.motion import find_drift
from cgcnn.train.visual.pixels import Pixels
from cgcnn.train.visual.preview import write_preview

_log = logging.getLogger("cgcnn")
_SAMPLES = 2
_MISMATCH_WEIGHT = 5  # of the difference between the side head's picture and the shrunken sample
# With none, G escapes a motion that it cannot match into low contrast with bursts; at 8 it loses variety.
_HISTOGRAM_WEIGHT = 2
# A clip whose contrast is this many times its change gets lasting noise. Without it, G makes steady
# detail from its own grid; with it, a fast clip comes out in lumps.
_SLOW = 1.4
_CPU = torch.device("cpu")


def _shrink(x: Tensor) -> Tensor:
    return (
        F.avg_pool2d(x, SIDE_SCALE) if x.ndim == 4 else F.avg_pool3d(x.float(), (1, SIDE_SCALE, SIDE_SCALE))
    )


def _with_changes(x: Tensor, gain: float) -> Tensor:
    """What the judges see: in a clip, each frame beside its change, scaled to weigh as much."""
    return channels_last(x if x.ndim == 4 else torch.cat([x[:, :, 1:], gain * x.diff(dim=2)], 1))


def _histogram_gap(real: Tensor, fake: Tensor, excluded: Tensor | None) -> Tensor:
    """The Wasserstein distance between the values of each channel, over every fifth place."""
    rows = [x.movedim(1, -1).flatten(0, -2)[::5].float() for x in (real, fake)]
    wanted, made = (x if excluded is None else x[excluded.flatten()[::5] == 0] for x in rows)
    return (made.sort(0).values - wanted.sort(0).values).norm() / max(1, made.numel()) ** 0.5  # type: ignore[no-any-return]


def _change_gain(x: Tensor) -> float:
    return float(x.std() / (x.diff(dim=2).std() + 1e-3))


class VisualRecipe(Recipe[PixelGenerator]):
    codes: Tensor
    """The exemplar in the networks' colours, (1, components, *axes). With a mask, that is a last channel."""
    phased: Tensor
    """The same, beside the periodic channels at each of its pixels."""

    def __init__(self, exemplar: Pixels, preset: str) -> None:
        super().__init__()
        self._exemplar, pixels = exemplar, torch.from_numpy(exemplar.values)
        self._video = pixels.ndim == 4
        self._colours = principal_colours(torch.from_numpy(exemplar.seen()), exemplar.maps)
        codes = self._colours.encode(pixels)[None].movedim(-1, 1)
        self._design = design = design_for(self._video, preset, codes.shape[1])
        self.budgets, self.rates, self.entropy = design.budgets, design.rates, design.entropy
        marks = []
        if exemplar.excluded is not None:
            marks = [torch.from_numpy(exemplar.excluded).float().expand(1, 1, *codes.shape[2:])]
            codes = codes * (1 - marks[0])
        self._gain, self._side_gain = _change_gain(codes), _change_gain(_shrink(codes))
        self._contrast = float(codes.std())
        self._lattice = Lattice() if self._video else find_lattice(codes[0, -1].numpy())
        if self._lattice.fundamentals:
            periods = ", ".join(f"{1 / np.linalg.norm(f):.1f}" for f in self._lattice.fundamentals)
            _log.info(f"the exemplar is periodic, with periods of {periods} pixels")
        source = RandomSource([0], self._lattice.fundamentals, _CPU)
        phased = self._with_phases(codes, source, box_at([0] * (codes.ndim - 2), codes.shape[2:]))
        self.register_buffer("codes", torch.cat([codes, *marks], 1), persistent=False)
        self.register_buffer("phased", torch.cat([phased, *marks], 1), persistent=False)

        levels = [self._tuned(shape, codes[0, -1].numpy()) for shape in design.levels]
        self.generator = PixelGenerator(levels, codes.shape[1])
        seen = 2 if self._video else 1
        self._fine, self._coarse = (
            Descriptor(seen * codes.shape[1], d) for d in (design.fine, design.coarse)
        )
        self.descriptor = nn.ModuleList([self._fine, self._coarse])
        self.critics = nn.ModuleList([Critic(seen * phased.shape[1], design.critic)])

    def _tuned(self, shape: Shape, brightness: NDArray[np.float32]) -> Shape:
        """The level with the inputs that this exemplar calls for, as far as its cells can resolve them."""
        if self._video:
            if shape == self._design.levels[-1]:
                return shape
            still = (0.0, 0.0) if self._gain > _SLOW else ()
            return replace(shape, drift=find_drift(brightness, shape.stride[-1]) or still)
        if not self._lattice.harmonics:
            return shape
        cycles = np.abs(self._lattice.frequencies()).max(1) * shape.stride[-1]
        fit = (cycles > 0.06) & ((cycles < 0.45) | (shape == self._design.levels[-1]))
        fit |= (cycles <= 0.06) & (shape == self._design.levels[0])
        return replace(shape, harmonics=tuple(h for h, ok in zip(self._lattice.harmonics, fit) if ok))

    def _with_phases(self, x: Tensor, source: Source, box: Box) -> Tensor:
        """The critic sees the lattice too, so G learns to stray from it as far as the exemplar does."""
        if not (harmonics := self._lattice.harmonics):
            return x
        return torch.cat([x, source(Slot("phases", (1, 1), 2 * len(harmonics), harmonics), box).to(x)], 1)

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        *time, height, width = self._design.view
        wide = [*time, 2 * height, 2 * width]
        return [
            *self._described(self._fine, lambda: overview(self.codes, rng, self._design.view), self._gain),
            *self._described(self._coarse, lambda: _shrink(overview(self.codes, rng, wide)), self._side_gain),
        ]

    def _described(self, descriptor: Descriptor, view: Callable[[], Tensor], gain: float) -> list[Tensor]:
        while True:
            x, excluded = self._unmasked(view())
            if excluded is None:
                return descriptor(_with_changes(x, gain))  # type: ignore[no-any-return]
            if descriptor.has_room(excluded):
                return descriptor.outside(_with_changes(x, gain), excluded)

    def _unmasked(self, x: Tensor) -> tuple[Tensor, Tensor | None]:
        """Crops of the exemplar apart from their mask, which is cut to match `_with_changes`."""
        if self._exemplar.excluded is None:
            return x, None
        return x[:, :-1], x[:, -1:, int(self._video) :].sign()

    def sample(self, rng: random.Random) -> Batch:
        scale = (1,) * self._video + (SIDE_SCALE, SIDE_SCALE)
        box = random_box(rng, [min(sizes) for sizes in zip(self._design.crop, self.codes.shape[2:])])
        shared = tuple(range(-(-a.start // s), a.stop // s) for a, s in zip(box, scale))
        side = box_at(
            [a.start - rng.randint(0, n - len(a)) for a, n in zip(shared, self._design.side)],
            self._design.side,
        )
        source = RandomSource(
            [rng.getrandbits(63) for _ in range(_SAMPLES)], self._lattice.fundamentals, self.device
        )
        picture, small = self.generator(source, box, side)
        mismatch = F.mse_loss(_shrink(crop(picture, box, refine(shared, scale))), crop(small, side, shared))
        real, excluded = self._unmasked(crops(self.phased, rng, picture.shape[2:], _SAMPLES))
        real, penalty = _with_changes(real, self._gain), _MISMATCH_WEIGHT * mismatch
        if self._video:
            gap = _histogram_gap(real, _with_changes(picture, self._gain), excluded)
            penalty = penalty + _HISTOGRAM_WEIGHT / self._contrast * gap
        picture, fake = for_both_judges(picture)
        fake = self._with_phases(fake, source, box)
        return Batch(
            [
                *self._fine(_with_changes(picture, self._gain)),
                *self._coarse(_with_changes(small, self._side_gain)),
            ],
            [Contest(real, _with_changes(fake, self._gain), excluded)],
            penalty,
        )

    def graph(self, generator: PixelGenerator) -> tuple[nn.Module, Spec]:
        exemplar, size, fundamentals = self._exemplar, self._design.calibration, self._lattice.fundamentals
        box = box_at([0] * len(size), size)
        with torch.no_grad():
            sample = generator.head(generator.features(RandomSource([0], fundamentals, _CPU), box), box)
        wanted = self._colours.encode(torch.from_numpy(exemplar.seen()[::7]))
        colours = matched_colours(self._colours, sample[0].flatten(1).T[::7], wanted)
        graph = Graph(Painter(generator, colours, exemplar.bit_depth, exemplar.maps), generator.block)
        return graph, Spec(
            "video" if self._video else "image",
            exemplar.channels(),
            graph.inputs,
            exemplar.bit_depth,
            exemplar.rate,
            fundamentals,
            {"working_size": exemplar.values.shape[-2:-4:-1]},
            maps=exemplar.maps,
        )

    def preview(self, texture: AnyTexture, picture: Path) -> None:
        assert not isinstance(texture, SoundTexture)
        write_preview(self._exemplar, texture, picture)
