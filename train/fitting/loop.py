"""f-cgCNN (Alg. 2): D and G learn together, one step at a time, for any medium."""

import copy
import random
from typing import Any

import torch
from torch import Tensor, nn

from cgcnn.train.nets.adversaries import DescriptorAscent, adversarial_loss, train_critics
from cgcnn.train.nets.critic import RealAndFake
from cgcnn.train.nets.energy import moments
from cgcnn.train.nets.muon import optimisers_for, step_all
from cgcnn.train.recipes.base import Recipe

_ASCENT_EVERY = 4
_WARM_UP = 20
_AVERAGE_RATE = 0.02


class Trainer:
    """All that changes during a fit. A step's random draws depend on the seed and its number alone."""

    def __init__(self, recipe: Recipe[Any], seed: int, dtype: torch.dtype) -> None:
        self.recipe, self._seed, self._dtype = recipe, seed, dtype
        self.steps = 0
        self.average: nn.Module = copy.deepcopy(recipe.generator).requires_grad_(False)
        """The running average of G, which is what gets exported."""
        rates = recipe.rates
        muon, ascent = (None, rates.descriptor) if rates.as_published else (dtype, 2e-3)
        self._optimisers = {
            "generator": optimisers_for(recipe.generator, rates.generator, rates.others, (0.9, 0.999), muon),
            "descriptor": optimisers_for(recipe.descriptor, -rates.descriptor, -ascent, (0.5, 0.99), muon),
            "critics": optimisers_for(recipe.critics, rates.critic, 1e-3, (0.5, 0.99), muon),
        }
        period = 1 if rates.as_published else _ASCENT_EVERY
        self._ascent = DescriptorAscent(recipe.descriptor, self._optimisers["descriptor"], period)

    def step(self, done: float) -> float:
        """One round of Alg. 2 when the share `done` of the fit has passed. Returns G's loss."""
        recipe = self.recipe
        wanted = self._ascent.targets(self.steps, self._describe_exemplar)
        with self._autocast():
            batch = recipe.sample(random.Random(f"{self._seed} sample {self.steps}"))
        loss = batch.penalty + self._critics_loss(batch.pairs)
        energies = [
            recipe.energy(moments(layer), target)
            for layer, target in zip(batch.features, wanted, strict=True)
        ]
        loss = sum(energies, loss)
        assert isinstance(loss, Tensor)
        torch.autograd.backward(loss)

        nn.utils.clip_grad_norm_(recipe.generator.parameters(), 10)
        pace = 1 if recipe.rates.as_published else min(1, (self.steps + 1) / _WARM_UP) * (1.02 - done)
        step_all(self._optimisers["generator"], pace)  # G-learning, Eq. 19
        self._ascent.finish_step(lambda: sum(term.item() for term in energies) <= recipe.rates.most_energy)
        self.steps += 1
        with torch.no_grad():
            for mean, weight in zip(self.average.parameters(), recipe.generator.parameters()):
                mean.lerp_(weight, max(_AVERAGE_RATE, 1 / self.steps))
        return loss.item()

    def _describe_exemplar(self) -> list[Tensor]:
        cycle = self.steps // self._ascent.period
        with self._autocast():
            return self.recipe.describe_exemplar(random.Random(f"{self._seed} exemplar {cycle}"))

    def _critics_loss(self, pairs: list[RealAndFake]) -> Tensor | float:
        """Train the critics one step, then return the samples' adversarial loss."""
        if not pairs:
            return 0.0
        critics, least_hinge = self.recipe.critics, self.recipe.rates.least_hinge
        train_critics(critics, self._optimisers["critics"], pairs, least_hinge, self._autocast())
        with self._autocast():
            return adversarial_loss(critics, [pair.fake for pair in pairs])

    def _autocast(self) -> torch.autocast:
        return torch.autocast(self.recipe.device.type, torch.bfloat16, self._dtype == torch.bfloat16)

    def is_finite(self) -> bool:
        return all(weight.isfinite().all() for weight in self.average.parameters())

    def state_dict(self) -> dict[str, Any]:
        """A copy of all that is needed to go on."""
        return copy.deepcopy(
            {
                "steps": self.steps,
                "networks": self.recipe.state_dict(),
                "average": self.average.state_dict(),
                "optimisers": {name: [o.state_dict() for o in own] for name, own in self._optimisers.items()},
            }
        )

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.steps = state["steps"]
        self._ascent.reset()
        self.recipe.load_state_dict(state["networks"])
        self.average.load_state_dict(state["average"])
        for name, own in self._optimisers.items():
            for optimiser, stored in zip(own, state["optimisers"][name], strict=True):
                optimiser.load_state_dict(stored)
