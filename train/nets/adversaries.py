"""How D and the patch critics learn against the samples. Fitting and synthesis both use these steps."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from cgcnn.train.nets.critic import RealAndFake
from cgcnn.train.nets.energy import Moments, moments
from cgcnn.train.nets.muon import step_all


class DescriptorAscent:
    """D climbs the energy (Eq. 15) once in each cycle of `period` steps.

    The exemplar's statistics are computed once a cycle. They hold until D moves, and their autograd graph
    then serves its ascent. A step calls `targets`, backpropagates the energy, and calls `finish_step`.
    """

    def __init__(
        self, descriptor: nn.Module, optimisers: Sequence[Optimizer], period: int, learns: bool = True
    ) -> None:
        self._descriptor, self._optimisers = descriptor, optimisers
        self.period, self._learns = period, learns
        self._exemplar: list[Moments] = []
        self._ends_cycle = False

    def targets(self, step: int, describe_exemplar: Callable[[], Iterable[Tensor]]) -> list[Moments]:
        """Return the exemplar's statistics. D's weights take a gradient only in a cycle's last step."""
        if not self._exemplar:
            self._descriptor.requires_grad_(self._learns)
            self._exemplar = [moments(layer, pooled=True) for layer in describe_exemplar()]
        self._ends_cycle = step % self.period == self.period - 1
        self._descriptor.requires_grad_(ascends := self._ends_cycle and self._learns)
        return self._exemplar if ascends else [layer.detached() for layer in self._exemplar]

    def finish_step(self, may_climb: Callable[[], bool] = lambda: True) -> None:
        """At the end of a cycle, move D. Unless it `may_climb`, only its optimisers' momentum changes."""
        if self._ends_cycle:
            if self._learns:
                step_all(self._optimisers, float(may_climb()))
            self.reset()

    def reset(self) -> None:
        """Forget the exemplar's statistics, which is needed whenever D's weights have changed."""
        self._exemplar, self._ends_cycle = [], False


def train_critics(
    critics: nn.ModuleList,
    optimisers: Sequence[Optimizer],
    pairs: Sequence[RealAndFake],
    least_hinge: float = 0.0,
    autocast: AbstractContextManager[Any] | None = None,
) -> None:
    """Train each critic one step on its pair. All of them wait if any has a loss below `least_hinge`."""
    each: Any = critics.requires_grad_(True)
    with autocast or nullcontext():
        hinges = [critic.hinge(pair) for critic, pair in zip(each, pairs, strict=True)]
    if all(hinge >= least_hinge for hinge in hinges):
        torch.autograd.backward(hinges)
        step_all(optimisers)
    critics.requires_grad_(False)


def adversarial_loss(critics: nn.ModuleList, samples: Sequence[Tensor]) -> Tensor:
    """Return the loss that the samples minimise, given the input of each critic."""
    return torch.stack([critic(x) for critic, x in zip(critics, samples, strict=True)]).sum()
