"""gCNN (Eq. 7 and 8): the energy is minus the summed output of a network, learned by maximum likelihood."""

import random
from collections.abc import Sequence

import torch
from torch import Tensor

from cgcnn.train.nets.judges import Descriptor
from cgcnn.train.synth.canvas import Canvas, wrap_padded
from cgcnn.train.synth.choices import Choices
from cgcnn.train.synth.method import PictureMethod
from cgcnn.train.synth.subject import Subject
from cgcnn.train.visual.crops import crops

LANGEVIN_STEPS = 5
_LAYERS = [(100, (15, 15), (3, 3)), (64, (5, 5), (1, 1)), (32, (3, 3), (1, 1))]
_REACH = 32
_GAIN = 5
_LEARNING_RATE = 3e-4


class Gcnn(PictureMethod):
    temperature = 0.1
    momentum = 0.5

    def __init__(self, subject: Subject, choices: Choices, size: Sequence[int]) -> None:
        super().__init__(subject, choices, size)
        self.network = Descriptor(subject.codes.shape[1], _LAYERS, activation="relu", unit_filters=False)
        self._crop = list(map(min, size, subject.codes.shape[2:]))
        self._adam = torch.optim.Adam(self.network.parameters(), _LEARNING_RATE, (0.5, 0.99))

    def _score(self, x: Tensor) -> Tensor:
        """Wrapped, or the edge would feel only the pull of the reference, and fade."""
        output: Tensor = self.network(wrap_padded(wrap_padded(x, 2, 0, _REACH), 3, 0, _REACH))[-1]
        return _GAIN * output.float().mean()

    def prepare(self, canvas: Canvas, step: int, rng: random.Random) -> None:
        if step % LANGEVIN_STEPS == 0:
            self.network.requires_grad_(True)
            torch.autograd.backward(
                self._score(canvas().detach()) - self._score(crops(self.subject.codes, rng, self._crop, 1))
            )
            self._adam.step()
            self._adam.zero_grad()
            self.network.requires_grad_(False)

    def energy(self, samples: Tensor) -> Tensor:
        """With the Gaussian reference of Xie et al., without which Eq. 8 has no lower bound."""
        return samples.square().mean() / 2 - self._score(samples)
