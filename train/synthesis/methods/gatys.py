"""Gatys et al. (Eq. 3 and 4): Gram matrices of a fixed, pretrained network, by L-BFGS."""

from collections.abc import Sequence

import torch
from torch import Tensor

from cgcnn.train.nets.energy import Moments, gram_loss, moments
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.method import ImageMethod
from cgcnn.train.sampling.options import MethodOptions


class Gatys(ImageMethod):
    rate = None

    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        super().__init__(exemplar, options, size)
        self.exemplar.colours.require_opaque()
        self.network = Pretrained(options.weights)
        self._wanted: list[Moments] = []

    def _moments(self, codes: Tensor) -> list[Moments]:
        return [moments(x) for x in (codes, *self.network(self.exemplar.colours.rgb(codes)).values())]

    def energy(self, samples: Tensor) -> Tensor:
        self._wanted = self._wanted or self._moments(self.exemplar.codes)
        return torch.stack(list(map(gram_loss, self._moments(samples), self._wanted))).sum()
