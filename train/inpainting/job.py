"""What the holes of one file share: the user's template, and the budget."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

from torch import Tensor

from cgcnn.train.hardware import seeded
from cgcnn.train.settings import Progress, Settings
from cgcnn.train.synthesis.canvas import Canvas
from cgcnn.train.synthesis.media.base import Subject
from cgcnn.train.synthesis.methods.cgcnn import Cgcnn
from cgcnn.train.synthesis.options import Choices
from cgcnn.train.synthesis.sampler import Sampler

_BUDGETS = {"image": (150, 1.6), "video": (150, 4.5), "sound": (600, 1.7)}
"""Steps for each piece, and the most minutes for all."""
_RATES = {"image": 0.007, "video": 0.015, "sound": 0.2}
"""A sound starts from noise. Pixels start from their template, whose shapes larger steps would melt."""


@dataclass
class Job:
    settings: Settings
    sampler: Sampler
    template: Path | None
    region: str | None
    started: float
    """The monotonic time from which the budget counts."""
    done: float = 0.0

    def fill(self, subject: Subject, start: Tensor, free: Tensor, share: float) -> Tensor:
        """Langevin sampling of the `free` part of `start`, in this share of the whole budget."""
        settings, now, before = self.settings.or_else(*_BUDGETS[subject.medium]), time.monotonic(), self.done
        if settings.minutes:
            left = max(0.1 * settings.minutes * (1 - before), settings.minutes - (now - self.started) / 60)
            settings = replace(settings, minutes=max(1e-6, left) * share / max(share, 1 - before))
        self.done = min(1, before + share)

        def report(progress: Progress) -> None:
            self.sampler.progress(replace(progress, done=min(1, before + share * progress.done)))

        with seeded(settings.seed):
            method = Cgcnn(subject, Choices(no_critic=True), start.shape[2:])
        method.rate = _RATES[subject.medium]
        canvas = Canvas(start, [False] * (start.ndim - 2), 0, free)
        return replace(self.sampler, progress=report).sample(method, canvas, settings, now)[0]
