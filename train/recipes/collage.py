"""How a collage of an image, a material or a video is fitted: by the same losses as the noise generator."""

import copy
import logging
import random
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import align, box_at, coarsen, within
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.train.collage.compositor import Compositor, Stores
from cgcnn.train.collage.filters import box_means, enlarged, enlarged_along_edges, smoothed
from cgcnn.train.collage.generator import CollageGenerator
from cgcnn.train.collage.graph import CollageGraph, Fitted, as_rows
from cgcnn.train.collage.layout import Layout
from cgcnn.train.collage.matching import matched_placer
from cgcnn.train.collage.placer import Placer
from cgcnn.train.collage.survey import survey
from cgcnn.train.collage.tables import DEPTH_RANGE, Sampling
from cgcnn.train.collage.working import prepared, without_excluded
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import BUDGETS, Architecture
from cgcnn.train.previews.visual import write_preview
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.recipes.visual import SAMPLES
from cgcnn.train.visual.architectures import design_for
from cgcnn.train.visual.generator import SIDE_SCALE
from cgcnn.train.visual.lattice import Lattice
from cgcnn.train.visual.losses import TextureLoss

_log = logging.getLogger("cgcnn")
_RATE = 0.01
_LEVELS = (3, 5)  # the halvings for which a model holds a smaller graph
_VIDEO_TILE = (6, 256, 256)
_LEVEL_TILE = (256, 256)


class CollageRecipe(Recipe[CollageGenerator]):
    codes: Tensor
    to_codes: Tensor
    broad: Tensor
    allowed: Tensor
    """Falls to 0 towards what is excluded, and takes the depth with it."""

    def __init__(self, exemplar: Pixels, architecture: Architecture) -> None:
        super().__init__()
        values = without_excluded(exemplar)
        layout = Layout(**architecture.survey) if architecture.survey else survey(exemplar, values)
        self._exemplar, self._layout, self.survey = exemplar, layout, asdict(layout)
        _describe(layout)
        self._pixels, self._whole = prepared(exemplar, values, layout)
        part = self._whole.shortened()
        width, pool, rank = architecture.widths["collage"]
        self.placer = matched_placer(self._whole, pool, rank)
        self.practice = self.placer if part is self._whole else matched_placer(part, pool, rank)
        self.generator = CollageGenerator(part, width)
        allowed = torch.ones(part.codes.shape[-2:])
        if part.excluded is not None:
            allowed = (1 - 2 * smoothed(part.excluded.float(), 4, layout.wraps)).clamp(min=0)
        for name, x in {
            "codes": part.codes,
            "to_codes": part.to_codes,
            "broad": part.broad,
            "allowed": allowed,
        }.items():
            self.register_buffer(name, x, persistent=False)

        self._design = design = design_for(architecture, exemplar.medium, "default", len(part.codes))
        excluded = None if part.excluded is None else part.inner(part.excluded).numpy()
        self.loss = TextureLoss(part.inner(part.codes)[None], excluded, Lattice(), design)
        self.descriptor, self.critics = self.loss.descriptor, nn.ModuleList([self.loss.critic])
        self.rates, self.entropy = replace(design.rates, generator=_RATE, others=_RATE), design.entropy
        self.budgets = BUDGETS[f"{exemplar.medium} collage"]
        scale, block = layout.scale, 16 if layout.in_time else 32
        self.near = Compositor(Sampling(part.layout, scale, scale, 1, block), len(part.codes))
        self.far = Compositor(
            Sampling(part.layout, SIDE_SCALE * scale, 2 * scale, 1, block // 2), len(part.codes)
        )

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        return self.loss.describe_exemplar(rng)

    def sample(self, rng: random.Random) -> LossTerms:
        generator, layout = self.generator, self.practice.layout
        depth = generator.depth(self.codes) * self.allowed
        with torch.autocast(
            self.device.type, enabled=False
        ):  # placing needs whole numbers, and joins precision
            tint = torch.einsum("kc,c...->k...", self.to_codes, generator.tint(self.broad))
            step = layout.tint_stride // layout.scale
            detail = self.codes - enlarged(tint, step, self.codes.shape[-2:], layout.wraps)
            crop = [min(sizes) for sizes in zip(self._design.crop, self.loss.codes.shape[2:])]
            # One field of patches serves all of a step's samples, since placing costs more than drawing.
            sides = (
                *self._design.side[:-2],
                *(n * SIDE_SCALE * layout.scale for n in self._design.side[-2:]),
            )
            field = [(side // patch + 2) * patch for side, patch in zip(sides, layout.patch)]
            corners = self.practice(*self._inputs(self.near, field, rng.getrandbits(63))[::2])
            drawn = []
            for compositor, size, softer in ((self.near, crop, 1), (self.far, self._design.side, 2)):
                side, stride = (
                    n // layout.scale for n in (compositor.sampling.pixel, compositor.sampling.stride)
                )
                pixels, depths = (
                    as_rows(box_means(x, side, stride, layout.wraps)) for x in (detail, depth[None])
                )
                level = pixels.new_zeros(len(detail))
                stores = Stores(
                    pixels, depths, as_rows(tint), softer * generator.softness(), generator.dissolve(), level
                )
                drawn.append(
                    torch.stack(
                        [self._draw(compositor, corners, stores, field, size, rng) for _ in range(SAMPLES)]
                    )
                )
        return self.loss.terms(drawn[0], drawn[1], rng)

    def _inputs(self, compositor: Compositor, field: Sequence[int], seed: int) -> list[Tensor]:
        """The graph's inputs for a box at the origin, whose size is given in the exemplar's pixels."""
        box = tuple(range(n // step) for n, step in zip(field, compositor.sampling.steps))
        inputs = graph_inputs(self._spec(compositor, self.practice), box, seed, (None,) * len(box))
        return [torch.from_numpy(x).to(self.device) for x in inputs.values()]

    def _draw(
        self,
        compositor: Compositor,
        corners: list[Tensor],
        stores: Stores,
        field: Sequence[int],
        size: Sequence[int],
        rng: random.Random,
    ) -> Tensor:
        """Draw a sample (components, *size) from anywhere in the field."""
        sampling = compositor.sampling
        box = box_at([rng.randrange(n // step - m) for n, step, m in zip(field, sampling.steps, size)], size)
        blocks = tuple(slice(a.start, a.stop) for a in coarsen(box, sampling.block))
        x = compositor(corners, self._inputs(compositor, field, 0)[1][blocks], stores)
        return compositor.joined(x, len(self.codes))[within(box, align(box, sampling.block))].movedim(-1, 0)

    def _spec(self, compositor: Compositor, placer: Placer) -> Spec:
        pixel = compositor.sampling.pixel
        frequencies = tuple((y * pixel, x * pixel) for y, x in self._layout.lattice)
        tile = _VIDEO_TILE if self._layout.in_time else _LEVEL_TILE if pixel > 1 else ()
        spec = self._exemplar.spec(compositor.inputs(placer), frequencies)
        return replace(spec, generator="collage", best_tile=tile)

    @torch.no_grad()
    def _fitted(self, generator: CollageGenerator) -> Fitted:
        layout, whole, exemplar = self._layout, self._whole, self._exemplar
        if layout.in_time:
            depth = torch.cat(
                [generator.depth(whole.codes[:, t : t + 8], t) for t in range(0, layout.size[0], 8)]
            )
        else:
            depth = generator.depth(whole.codes)
        if whole.excluded is not None:
            depth = depth * self.allowed.cpu()
        depth = enlarged_along_edges(depth, self._pixels[:3].mean(0), layout.scale, layout.wraps).clamp_(
            0, DEPTH_RANGE
        )
        # The losses saw joins at the working size. At full size they must be narrower, or grain would blur.
        softness, placer = float(generator.softness()) / layout.scale**0.5, copy.deepcopy(self.placer).cpu()
        tint, dissolve = generator.tint(whole.broad), generator.dissolve().tolist()
        return Fitted(
            placer, self._pixels, depth, tint, softness, dissolve, exemplar.bit_depth, exemplar.maps
        )

    def _graph(self, fitted: Fitted, sampling: Sampling) -> tuple[nn.Module, Spec]:
        graph = CollageGraph(fitted, sampling)
        return graph, replace(self._spec(graph.compositor, fitted.placer), layout=graph.layout)

    def graph(self, generator: CollageGenerator) -> tuple[nn.Module, Spec]:
        layout = self._layout
        return self._graph(
            self._fitted(generator),
            Sampling(layout, run=layout.run, shared=2 if layout.in_time else min(2, layout.scale)),
        )

    def smaller_graphs(self, generator: CollageGenerator) -> dict[int, tuple[nn.Module, Spec]]:
        layout = self._layout
        levels = [level for level in _LEVELS if not layout.in_time and min(layout.half) >> level >= 4]
        fitted = self._fitted(generator) if levels else None
        # Patches start between a level's pixels, so its store holds samples between them too.
        strides = {n: 2**n // (2 if n == _LEVELS[0] and layout.scale > 1 else 4) for n in levels}
        return {n: self._graph(fitted, Sampling(layout, 2**n, strides[n])) for n in levels if fitted}

    def preview(self, texture: AnyTexture, image: Path) -> None:
        assert not isinstance(texture, SoundTexture)
        write_preview([self._exemplar], texture, image)


def _describe(layout: Layout) -> None:
    height, width = layout.patch[-2:]
    facts = [
        f"patches of {width}x{height} pixels" + (f" and {layout.patch[0]} frames" if layout.in_time else "")
    ]
    if any(joined := layout.wraps[-2:]):
        facts.append("the exemplar tiles" + ("" if all(joined) else " upwards" if joined[0] else " sideways"))
    if layout.lattice:
        shifts = " and ".join(f"({x + 0:.1f}, {y + 0:.1f})" for y, x in np.round(layout.lattice_vectors(), 1))
        facts.append(f"it repeats at {shifts} pixels, which period= overrides")
    _log.info("; ".join(facts))
