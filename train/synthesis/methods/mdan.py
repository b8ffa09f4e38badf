"""MDAN (Li and Wand, their Eq. 1): patch critics learn by a hinge loss as the image is optimised."""

import random
from collections.abc import Sequence

import torch
from torch import Tensor

from cgcnn.runtime.inputs.guide import resized
from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.method import ImageMethod
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.synthesis.methods.critics import CROP, PatchCritics
from cgcnn.train.visual.crops import crops
from cgcnn.train.visual.mdan import Markov

_CROPS = 8
_GUIDE_WEIGHT, _SMOOTHNESS_WEIGHT = 0.3, 0.01


class Mdan(ImageMethod):
    rate, momentum = 0.05, 0.5
    toned: Tensor
    content: Tensor

    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        super().__init__(exemplar, options, size)
        self.markov = Markov(exemplar.codes, self.exemplar.colours, options.weights)
        self.critics = PatchCritics(self.markov.each_critic)
        self._whole, self._guided = torch.empty(0), options.guide is not None

    def start(self, shape: tuple[int, ...]) -> Tensor:
        noise = super().start(shape)
        if self.options.guide is None:
            return noise
        photo = torch.tensor(resized(self.options.guide, *self.size)).movedim(-1, 0)[None] / 255
        margins = [(n - kept) // 2 for n, kept in zip(shape[:1:-1], self.size[::-1]) for _ in range(2)]
        rgb = torch.nn.functional.pad(photo[:, :3] + (1 - photo[:, 3:]) / 2, margins, "replicate")
        self.register_buffer("toned", self.markov.toned(rgb).expand(shape))
        self.register_buffer("content", self.markov.content_of(self.toned))
        return self.toned + noise / 2

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        markov, whole = self.markov, canvas()
        self._whole, picked = whole, rng.randrange(len(whole))
        both = torch.cat([whole.detach(), *([self.toned] if self._guided else [])], 1)[picked, None]
        fake, *toned = torch.split(crops(both, rng, CROP, _CROPS), whole.shape[1], 1)
        real = markov.crops_like(toned[0], rng) if toned else crops(markov.codes, rng, CROP, _CROPS)
        self.critics.learn(markov.pairs(real, markov.critic_inputs(fake, markov.features(fake))))

    def energy(self, samples: Tensor) -> Tensor:
        markov, guided = self.markov, self._guided
        samples = self._whole if guided else samples  # a random view would not lie on the guide
        features = markov.features(samples, guided)
        roughness = samples.diff(dim=2).square().mean() + samples.diff(dim=3).square().mean()
        energy: Tensor = (
            self.critics(markov.critic_inputs(samples, features)) + _SMOOTHNESS_WEIGHT * roughness
        )
        if guided:
            energy = energy + _GUIDE_WEIGHT * markov.content_loss(samples, features, self.toned, self.content)
        return energy
