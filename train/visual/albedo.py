"""A material's albedo gets a jury of its own.

Judges of all the maps attend to how the maps agree, and leave the albedo's shapes to melt.
"""

import random
from functools import partial

import torch
from torch import Tensor

from cgcnn.runtime.geometry import Box
from cgcnn.train.nets.source import Source
from cgcnn.train.recipe import Batch
from cgcnn.train.settings import slower
from cgcnn.train.visual.colour import principal_colours
from cgcnn.train.visual.designs import design_for
from cgcnn.train.visual.jury import Jury
from cgcnn.train.visual.pixels import Pixels
from cgcnn.train.visual.recipe import VisualRecipe

_EFFORT = 2


class MaterialRecipe(VisualRecipe):
    to_albedo: Tensor

    def __init__(self, exemplar: Pixels, preset: str) -> None:
        super().__init__([exemplar], partial(design_for, False, preset))
        channels = exemplar.maps[0].channels
        rows = torch.from_numpy(exemplar.seen()[:, :channels])
        if rows.std(0).max() < 2 / 255:
            return
        matrix = torch.linalg.pinv(principal_colours(rows, ()).basis) @ self._palettes[0].basis[:channels]
        self.register_buffer("to_albedo", matrix[..., None, None], persistent=False)
        jury = Jury(
            torch.conv2d(self._codes(0), self.to_albedo), exemplar.excluded, self._lattice, self._design
        )
        self._juries.append(jury)
        self.juries.append(jury)
        self.descriptor.append(jury.descriptor)
        self.critics.append(jury.critic)
        self.budgets = slower(self.budgets, _EFFORT)

    def _judged(
        self, index: int, picture: Tensor, small: Tensor, source: Source, box: Box, rng: random.Random
    ) -> Batch:
        batch = super()._judged(index, picture, small, source, box, rng)
        for jury in self._juries[1:]:
            batch += jury.judge(
                torch.conv2d(picture, self.to_albedo), torch.conv2d(small, self.to_albedo), source, box, rng
            )
        return batch
