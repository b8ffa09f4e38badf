"""What a medium gives the training loop."""

import math
import random
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import torch
from torch import Tensor, nn

from cgcnn.runtime.loader import AnyTexture
from cgcnn.runtime.spec import Spec
from cgcnn.train.energy import Moments, energy
from cgcnn.train.nets.judges import Contest
from cgcnn.train.settings import Budgets

G = TypeVar("G", bound=nn.Module)


@dataclass(frozen=True)
class Rates:
    """Learning rates. All but `others` are Muon's, for matrices."""

    generator: float
    others: float
    """Adam's, for G's biases and thin layers."""
    descriptor: float
    critic: float = 0.0
    most_energy: float = math.inf
    """Above this energy D waits for G to catch up."""
    least_hinge: float = 0.0
    """Likewise the critic, below this hinge loss. Guessing gives 2."""
    plain: bool = False
    """As in the paper: Adam at a constant rate for all, and D moves at every step."""


@dataclass
class Batch:
    """One step's samples, as the loop sees them."""

    features: list[Tensor]
    """D's features, in the order of `Recipe.describe_exemplar`."""
    contests: list[Contest] = field(default_factory=list)
    """One for each critic."""
    penalty: Tensor | float = 0.0

    def __add__(self, other: "Batch") -> "Batch":
        return Batch(
            self.features + other.features, self.contests + other.contests, self.penalty + other.penalty
        )


class Recipe(nn.Module, ABC, Generic[G]):
    """An exemplar, and the networks to be fitted to it."""

    generator: G
    descriptor: nn.Module
    critics: nn.ModuleList
    rates: Rates
    entropy: float
    """The weight of Eq. 18. At 1, rare outliers cost nothing: in video blotches, in sound bursts."""
    budgets: Budgets

    @property
    def device(self) -> torch.device:
        return next(self.generator.parameters()).device

    def energy(self, samples: Moments, exemplar: Moments) -> Tensor:
        """One layer's."""
        return energy(samples, exemplar, self.entropy)

    @abstractmethod
    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        """D's features of the exemplar, or of crops of a large one."""

    @abstractmethod
    def sample(self, rng: random.Random) -> Batch:
        """G-synthesis of Alg. 2."""

    @abstractmethod
    def graph(self, generator: G) -> tuple[nn.Module, Spec]:
        """What the exporter needs. `generator` is on the CPU, and the recipe's to change."""

    @abstractmethod
    def preview(self, texture: AnyTexture, picture: Path) -> None:
        """Write a picture of the exemplar beside a sample of the model."""
