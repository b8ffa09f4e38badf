"""The one loop of Alg. 1 and of all its relatives."""

import math
import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from cgcnn.runtime.errors import FitError
from cgcnn.train.hardware import pick_precision
from cgcnn.train.settings import Progress, Settings
from cgcnn.train.synth.canvas import Canvas
from cgcnn.train.synth.method import Method

_HISTORY = 20  # of L-BFGS
_OVERSHOOT = 2  # L-BFGS starts afresh from its best samples when the energy is this many times theirs


@dataclass(frozen=True)
class Sampler:
    device: torch.device
    progress: Callable[[Progress], None]
    stop: threading.Event

    def sample(self, method: Method, canvas: Canvas, settings: Settings, started: float) -> Tensor:
        """The samples at the end of the budget, which counts from the monotonic time `started`."""
        method, canvas = method.to(self.device), canvas.to(self.device)
        rng = random.Random(settings.seed)
        descent = _QuasiNewton(method, canvas) if method.rate is None else _Langevin(method, canvas, rng)
        steps, done = 0, 0.0
        while done < 1 and not (steps and self.stop.is_set()):
            method.prepare(canvas, steps, rng)
            energy = descent.step(done)
            if not math.isfinite(energy):
                raise FitError(f"the samples diverged at step {steps}: try another seed")
            steps += 1
            done = settings.share_done(steps, time.monotonic() - started)
            self.progress(Progress(steps, done, energy))
        with torch.no_grad():
            return descent.result().cpu()


class _Langevin:
    """Eq. 16, with Adam's step in place of the plain gradient, as in the paper's experiments."""

    def __init__(self, method: Method, canvas: Canvas, rng: random.Random) -> None:
        self._method, self._canvas, self._rng = method, canvas, rng
        device = canvas.change.device
        self._adam = torch.optim.Adam([canvas.change], betas=(method.momentum, 0.99), eps=1e-12, fused=True)
        self._noise = torch.Generator(device).manual_seed(rng.getrandbits(63))
        self._autocast = torch.autocast(device.type, torch.bfloat16, pick_precision(device) == torch.bfloat16)

    def step(self, done: float) -> float:
        method, canvas, change = self._method, self._canvas, self._canvas.change
        left = 1 - done if method.annealed else 1
        rate = self._adam.param_groups[0]["lr"] = (method.rate or 0) * (0.99 * left + 0.01)
        samples = canvas.view(canvas(), self._rng)
        with self._autocast:
            energy = method.energy(samples)
        self._adam.zero_grad()
        torch.autograd.backward(energy + method.subject.excess(samples))
        self._adam.step()
        noise = torch.randn(change.shape, generator=self._noise, device=change.device)
        change.detach().add_(noise, alpha=rate * method.temperature * left)
        return energy.item()

    def result(self) -> Tensor:
        return self._canvas.forward()


class _QuasiNewton:
    """L-BFGS with no line search, so that each step costs one evaluation."""

    def __init__(self, method: Method, canvas: Canvas) -> None:
        self._method, self._canvas = method, canvas
        self._least, self._best = math.inf, canvas.change.detach().clone()
        self._lbfgs = self._fresh(1)

    def _fresh(self, rate: float) -> torch.optim.LBFGS:
        return torch.optim.LBFGS([self._canvas.change], rate, 1, None, 0, 0, _HISTORY)

    def _evaluate(self) -> float:
        canvas = self._canvas
        samples = canvas.view(canvas(), None)
        energy = self._method.energy(samples) + self._method.subject.excess(samples)
        self._lbfgs.zero_grad()
        torch.autograd.backward(energy * samples.numel())  # L-BFGS ignores curvature under a fixed 1e-10
        if energy.item() < self._least:
            self._least, self._best = energy.item(), canvas.change.detach().clone()
        return energy.item()

    def step(self, done: float) -> float:
        if not self._lbfgs.step(self._evaluate) <= _OVERSHOOT * self._least:  # type: ignore[no-untyped-call]
            self._canvas.change.detach().copy_(self._best)
            self._lbfgs = self._fresh(0.7 * self._lbfgs.param_groups[0]["lr"])
        return self._least

    def result(self) -> Tensor:
        self._canvas.change.copy_(self._best)
        return self._canvas.forward()
