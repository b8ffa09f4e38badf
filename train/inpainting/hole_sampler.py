"""Run the sampler on one hole after another, within one budget for all."""

import time
from dataclasses import dataclass, replace

from torch import Tensor

from cgcnn.train.hardware import seeded
from cgcnn.train.presets import SAMPLING_BUDGETS
from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.sampling.sampler import Sampler
from cgcnn.train.settings import Progress, Settings
from cgcnn.train.synthesis.methods.cgcnn import Cgcnn

_FROM_TEMPLATE = {"image": 0.0035, "video": 0.015}
"""The learning rates of a fill that starts as a copy, which larger steps would melt or speckle."""
_FROM_NOISE = {"image": 0.03, "video": 0.03, "sound": 0.2}


@dataclass
class HoleSampler:
    settings: Settings
    sampler: Sampler
    started: float
    """The monotonic time from which the budget counts."""
    done: float = 0.0
    """The share of the whole work that has been done."""

    def fill(
        self, exemplar: EncodedExemplar, start: Tensor, free: Tensor, share: float, copied: bool = False
    ) -> Tensor:
        """Optimise the `free` part of `start` by Langevin sampling, in this share of the whole budget."""
        budget, now, before = SAMPLING_BUDGETS["inpainting", exemplar.medium], time.monotonic(), self.done
        settings = self.settings.or_else(budget.steps, budget.minutes)
        if settings.minutes:
            left = max(0.1 * settings.minutes * (1 - before), settings.minutes - (now - self.started) / 60)
            settings = replace(settings, minutes=max(1e-6, left) * share / max(share, 1 - before))
        self.done = min(1, before + share)

        def report(progress: Progress) -> None:
            self.sampler.progress(replace(progress, done=min(1, before + share * progress.done)))

        with seeded(settings.seed):
            method = Cgcnn(exemplar, MethodOptions(no_critic=True), start.shape[2:])
        method.rate = (_FROM_TEMPLATE if copied else _FROM_NOISE)[exemplar.medium]
        canvas = Canvas(exemplar.medium, start, [False] * (start.ndim - 2), 0, free)
        return replace(self.sampler, progress=report).sample(method, canvas, settings, now)[0]
