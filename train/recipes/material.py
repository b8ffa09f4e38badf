"""A material's albedo gets a loss of its own.

Losses on all the maps attend to how the maps agree, and leave the albedo's shapes to melt.
"""

import random
from functools import partial

import torch
from torch import Tensor

from cgcnn.runtime.geometry import Box
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.nets.source import Source
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import Architecture, slower
from cgcnn.train.recipes.visual import VisualRecipe
from cgcnn.train.visual.architectures import design_for
from cgcnn.train.visual.colour import principal_colours
from cgcnn.train.visual.losses import TextureLoss

_EFFORT = 2


class MaterialRecipe(VisualRecipe):
    to_albedo: Tensor

    def __init__(self, exemplar: Pixels, architecture: Architecture, preset: str) -> None:
        super().__init__([exemplar], partial(design_for, architecture, "image", preset))
        channels = exemplar.maps[0].channels
        rows = torch.from_numpy(exemplar.seen()[:, :channels])
        if rows.std(0).max() < 2 / 255:
            return
        matrix = torch.linalg.pinv(principal_colours(rows, ()).basis) @ self._palettes[0].basis[:channels]
        self.register_buffer("to_albedo", matrix[..., None, None], persistent=False)
        loss = TextureLoss(
            torch.conv2d(self._codes(0), self.to_albedo), exemplar.excluded, self._lattice, self._design
        )
        self._losses.append(loss)
        self.juries.append(loss)
        self.descriptor.append(loss.descriptor)
        self.critics.append(loss.critic)
        self.budgets = slower(self.budgets, _EFFORT)

    def _terms(
        self, index: int, image: Tensor, small: Tensor, source: Source, box: Box, rng: random.Random
    ) -> LossTerms:
        batch = super()._terms(index, image, small, source, box, rng)
        for loss in self._losses[1:]:
            batch += loss.terms(
                torch.conv2d(image, self.to_albedo), torch.conv2d(small, self.to_albedo), rng, (source, box)
            )
        return batch
