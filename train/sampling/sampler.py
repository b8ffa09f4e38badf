"""The sampling loop of Alg. 1, which the related methods use too."""

import math
import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from cgcnn.runtime.errors import FitError
from cgcnn.train.hardware import pick_device, pick_precision
from cgcnn.train.sampling.canvas import Canvas
from cgcnn.train.sampling.method import Method
from cgcnn.train.settings import Progress, Settings

_HISTORY, _TRIALS = 20, 12  # of L-BFGS, and of its line search


@dataclass(frozen=True)
class Sampler:
    device: torch.device
    progress: Callable[[Progress], None]
    stop: threading.Event

    @classmethod
    def on(
        cls, device: str | None, progress: Callable[[Progress], None] | None, stop: threading.Event | None
    ) -> "Sampler":
        """Make a sampler from the public functions' arguments of these names."""
        return cls(pick_device(device), progress or (lambda _: None), stop or threading.Event())

    def sample(self, method: Method, canvas: Canvas, settings: Settings, started: float) -> Tensor:
        """Return the samples at the end of the budget, which counts from the monotonic time `started`."""
        method, canvas = method.to(self.device), canvas.to(self.device)
        rng = random.Random(settings.seed)
        descent = _QuasiNewton(method, canvas) if method.rate is None else _Langevin(method, canvas, rng)
        steps, done = 0, 0.0
        while done < 1 and not (steps and self.stop.is_set()):
            method.prepare(canvas, steps, done, rng)
            energy = descent.step(done)
            if not math.isfinite(energy):
                raise FitError(f"the samples diverged at step {steps}: try another seed")
            steps += 1
            done = settings.share_done(steps, time.monotonic() - started)
            self.progress(Progress(steps, done, energy))
        with torch.no_grad():
            return canvas.forward().cpu()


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
        torch.autograd.backward(energy + method.exemplar.excess(samples))
        self._adam.step()
        noise = torch.randn(change.shape, generator=self._noise, device=change.device)
        change.detach().add_(noise, alpha=rate * method.temperature * left)
        return energy.item()


class _QuasiNewton:
    """L-BFGS, one line search at a time."""

    def __init__(self, method: Method, canvas: Canvas) -> None:
        self._method, self._canvas = method, canvas
        self._lbfgs = torch.optim.LBFGS([canvas.change], 1, 1, _TRIALS, 0, 0, _HISTORY, "strong_wolfe")
        self._last: tuple[Tensor, float] | None = None

    def _evaluate(self) -> float:
        """Each step begins where the last search ended, and that gradient still stands."""
        canvas = self._canvas
        if self._last is None or not torch.equal(self._last[0], canvas.change):
            samples = canvas.view(canvas(), None)
            energy = self._method.energy(samples) + self._method.exemplar.excess(samples)
            energy = energy * canvas.change.numel()  # L-BFGS ignores curvature under a fixed 1e-10
            self._lbfgs.zero_grad()
            torch.autograd.backward(energy)
            self._last = canvas.change.detach().clone(), energy.item()
        return self._last[1]

    def step(self, done: float) -> float:
        return float(self._lbfgs.step(self._evaluate)) / self._canvas.change.numel()  # type: ignore[no-untyped-call]
