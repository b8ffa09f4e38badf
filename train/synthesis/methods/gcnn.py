"""gCNN (Eq. 7 and 8): the energy is minus the summed output of a network, learned by maximum likelihood."""

import random
from collections.abc import Sequence

import torch
from torch import Tensor

from cgcnn.train.nets.critic import Critic
from cgcnn.train.nets.muon import optimisers_for, step_all
from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.method import ImageMethod
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.visual.architectures import IMAGE
from cgcnn.train.visual.crops import crops

_LEARNING_RATE = 0.01
_CROP, _CROPS = 64, 8
_BOUND = 0.5  # the weight of the output's square. Without it the energy runs away, and the samples saturate.


class Gcnn(ImageMethod):
    rate, momentum, temperature = 0.05, 0.5, 0.1

    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        super().__init__(exemplar, options, size)
        self.network = Critic(exemplar.codes.shape[1], IMAGE.critic).net
        self._optimisers = optimisers_for(self.network, _LEARNING_RATE, 1e-3, (0.5, 0.99), torch.float32)

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        self.network.requires_grad_(True)
        made = rng.choice(canvas().detach().unbind())[None]
        real, fake = (
            self.network(crops(x, rng, (_CROP, _CROP), _CROPS)) for x in (self.exemplar.codes, made)
        )
        torch.autograd.backward((fake - real + _BOUND * (fake.square() + real.square())).mean())
        step_all(self._optimisers)
        self.network.requires_grad_(False)

    def energy(self, samples: Tensor) -> Tensor:
        return -self.network(samples).float().mean()  # type: ignore[no-any-return]
