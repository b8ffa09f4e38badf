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
from cgcnn.train.presets import PAPER_LANGEVIN_STEPS
from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.method import Method
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.synthesis.methods.critics import CROP, PatchCritics
from cgcnn.train.visual.architectures import IMAGE
from cgcnn.train.visual.crops import crops

_STEPS = 4  # Langevin steps to each of D's
_CROPS = 4  # for the critic
_PAPER_RATE = 1e-3
_RATES = {"image": (0.1, 0.04), "video": (0.1, 0.02), "sound": (0.2, 0.04)}
"""The learning rates of the samples and of D."""


class Cgcnn(Method):
    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        super().__init__(exemplar, options, size)
        self.descriptor = exemplar.descriptor(options.layers, options.activation, size)
        self._wanted: list[Moments] = []
        with_critic = exemplar.medium == "image" and not exemplar.as_published and options == MethodOptions()
        self.critics = PatchCritics([Critic(exemplar.codes.shape[1], IMAGE.critic)]) if with_critic else None
        self.temperature = 0.1 if with_critic else 0.3
        if exemplar.as_published:
            self.rate, self.annealed, self.tilt, period = _PAPER_RATE, False, 0, PAPER_LANGEVIN_STEPS
            optimisers = optimisers_for(self.descriptor, 0, -_PAPER_RATE, (0.9, 0.999), None)
        else:
            (self.rate, ascent), period = _RATES[exemplar.medium], _STEPS
            optimisers = optimisers_for(self.descriptor, -ascent, -2e-3, (0.5, 0.99), torch.float32)
        self._ascent = DescriptorAscent(self.descriptor, optimisers, period, not options.fixed)

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        self._ascent.finish_step()  # the previous step has left D's gradient
        self._wanted = self._ascent.targets(
            step, lambda: self.exemplar.describe_exemplar(self.descriptor, rng)
        )
        if self.critics:
            with torch.no_grad():
                both = self.exemplar.codes, canvas()[rng.randrange(len(canvas.start)), None]
            real, fake = (channels_last(crops(x, rng, CROP, _CROPS)) for x in both)
            self.critics.learn([RealAndFake(real, fake)])

    def energy(self, samples: Tensor) -> Tensor:
        statistic, terms = self.options.statistic, []
        if self.critics:
            samples, for_critic = balanced_copies(samples)
            terms.append(self.critics([channels_last(for_critic)]))
        features = self.exemplar.describe(self.descriptor, samples)
        with torch.autocast(samples.device.type, enabled=False):  # in bf16, a Gram matrix cannot be whitened
            for layer, wanted in zip(features, self._wanted, strict=True):
                if self.exemplar.as_published:
                    terms.append(published_energy(moments(layer), wanted, statistic))
                else:
                    terms.append(energy(moments(layer), wanted, 0, statistic))
        return torch.stack(terms).sum()
