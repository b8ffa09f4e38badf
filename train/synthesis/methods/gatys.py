"""Gatys et al. (Eq. 3 and 4): Gram matrices of a fixed, pretrained network, by L-BFGS."""

from collections.abc import Sequence

import torch
from torch import Tensor

from cgcnn.train.nets.energy import Moments, gram_loss, moments
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.synthesis.media.base import Subject
from cgcnn.train.synthesis.methods.base import ImageMethod
from cgcnn.train.synthesis.options import Choices


class Gatys(ImageMethod):
    rate = None

    def __init__(self, subject: Subject, choices: Choices, size: Sequence[int]) -> None:
        super().__init__(subject, choices, size)
        self.subject.colours.require_opaque()
        self.network = Pretrained(choices.weights)
        self._wanted: list[Moments] = []

    def _moments(self, codes: Tensor) -> list[Moments]:
        return [moments(x) for x in (codes, *self.network(self.subject.colours.rgb(codes)).values())]

    def energy(self, samples: Tensor) -> Tensor:
        self._wanted = self._wanted or self._moments(self.subject.codes)
        return torch.stack(list(map(gram_loss, self._moments(samples), self._wanted))).sum()
