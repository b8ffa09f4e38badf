"""c-cgCNN (Alg. 1): the samples descend the energy of Eq. 11 (Eq. 16), and D climbs it (Eq. 15)."""

import random
from collections.abc import Sequence

import torch
from torch import Tensor

from cgcnn.train.nets.adversaries import DescriptorAscent
from cgcnn.train.nets.critic import Critic, RealAndFake, balanced_copies
from cgcnn.train.nets.energy import Moments, energy, moments, published_energy
from cgcnn.train.nets.layers import channels_last
from cgcnn.train.nets.muon import optimisers_for
from cgcnn.train.synthesis.canvas import Canvas
from cgcnn.train.synthesis.media.base import Subject
from cgcnn.train.synthesis.methods.base import Method
from cgcnn.train.synthesis.methods.critics import CROP, PatchCritics
from cgcnn.train.synthesis.options import Choices
from cgcnn.train.visual.architectures import IMAGE
from cgcnn.train.visual.crops import crops

PAPER_STEPS = 10
"""The paper's N: Langevin steps to each of D's."""
_STEPS = 4
_CROPS = 4  # for the critic
_PAPER_RATE = 1e-3
_RATES = {"image": (0.1, 0.04), "video": (0.1, 0.02), "sound": (0.2, 0.04)}
"""For the samples and for D."""


class Cgcnn(Method):
    def __init__(self, subject: Subject, choices: Choices, size: Sequence[int]) -> None:
        super().__init__(subject, choices, size)
        self.descriptor = subject.descriptor(choices.layers, choices.activation, size)
        self._wanted: list[Moments] = []
        judged = subject.medium == "image" and not subject.as_published and choices == Choices()
        self.rivals = PatchCritics([Critic(subject.codes.shape[1], IMAGE.critic)]) if judged else None
        self.temperature = 0.1 if judged else 0.3
        if subject.as_published:
            self.rate, self.annealed, self.tilt, period = _PAPER_RATE, False, 0, PAPER_STEPS
            optimisers = optimisers_for(self.descriptor, 0, -_PAPER_RATE, (0.9, 0.999), None)
        else:
            (self.rate, ascent), period = _RATES[subject.medium], _STEPS
            optimisers = optimisers_for(self.descriptor, -ascent, -2e-3, (0.5, 0.99), torch.float32)
        self._ascent = DescriptorAscent(self.descriptor, optimisers, period, not choices.fixed)

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        self._ascent.finish_step()  # the previous step has left D's gradient
        self._wanted = self._ascent.targets(
            step, lambda: self.subject.describe_exemplar(self.descriptor, rng)
        )
        if self.rivals:
            with torch.no_grad():
                both = self.subject.codes, canvas()[rng.randrange(len(canvas.start)), None]
            real, fake = (channels_last(crops(x, rng, CROP, _CROPS)) for x in both)
            self.rivals.learn([RealAndFake(real, fake)])

    def energy(self, samples: Tensor) -> Tensor:
        statistic, terms = self.choices.statistic, []
        if self.rivals:
            samples, judged = balanced_copies(samples)
            terms.append(self.rivals([channels_last(judged)]))
        for layer, wanted in zip(self.subject.describe(self.descriptor, samples), self._wanted, strict=True):
            pair = moments(layer), wanted
            terms.append(
                published_energy(*pair, statistic)
                if self.subject.as_published
                else energy(*pair, 0, statistic)
            )
        return torch.stack(terms).sum()
