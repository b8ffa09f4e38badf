"""CoopNet (Eq. 9): a generator proposes samples, gCNN revises them, and the generator learns the revision."""

import random
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.synthesis.methods.gcnn import Gcnn

_REVISIONS = 5
_LAST_PROPOSAL = 0.85  # of the budget, so that the result has been revised
_SIGMA = 0.05
_WIDTHS = (8, 48, 32, 16)
_LEARNING_RATE, _INFERENCE_RATE = 1e-3, 0.02


class Coopnet(Gcnn):
    annealed = False

    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        super().__init__(exemplar, options, size)
        self.generator = nn.ModuleList(
            nn.Conv2d(a, b, 3, padding=1, padding_mode="circular")
            for a, b in zip(_WIDTHS, [*_WIDTHS[1:], exemplar.codes.shape[1]])
        )
        for weight in self.generator.parameters():
            if weight.ndim > 1:
                nn.init.kaiming_normal_(weight, 0.2)
        self._teacher = torch.optim.Adam(self.generator.parameters(), _LEARNING_RATE, (0.5, 0.99))
        self._latent: Tensor | None = None

    def _generate(self, x: Tensor, size: Sequence[int]) -> Tensor:
        for depth, conv in enumerate(self.generator):
            if depth:
                shape = [-(-n >> (len(_WIDTHS) - 1 - depth)) for n in size]
                x = F.interpolate(F.leaky_relu(x, 0.2), shape, mode="bilinear")
            x = conv(x)
        return x

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        super().prepare(canvas, step, done, rng)
        if step % _REVISIONS or done > _LAST_PROPOSAL:
            return
        revised = canvas().detach()
        count, _, *size = revised.shape
        if self._latent is not None:  # the paper's steps 3 and 4
            latent = self._latent.requires_grad_()
            (slope,) = torch.autograd.grad(F.mse_loss(self._generate(latent, size), revised), latent)
            inferred = (latent - _INFERENCE_RATE * slope / (slope.square().mean().sqrt() + 1e-20)).detach()
            torch.autograd.backward(F.mse_loss(self._generate(inferred, size), revised))
            self._teacher.step()
            self._teacher.zero_grad()
        cells = [-(-n >> (len(_WIDTHS) - 1)) for n in size]
        draws = torch.Generator().manual_seed(rng.getrandbits(63))
        self._latent = torch.randn(count, _WIDTHS[0], *cells, generator=draws).to(revised.device)
        noise = torch.randn(revised.shape, generator=draws)
        with torch.no_grad():
            canvas.restart(self._generate(self._latent, size) + _SIGMA * noise.to(revised.device))
