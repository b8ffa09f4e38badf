"""What a medium gives the training loop."""

import random
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.train.nets.energy import Moments, energy
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import Budgets, Rates

G = TypeVar("G", bound=nn.Module)


class Recipe(nn.Module, ABC, Generic[G]):
    """An exemplar, a generator of any kind, and the networks that score its samples."""

    generator: G
    descriptor: nn.Module
    critics: nn.ModuleList
    rates: Rates
    entropy: float
    """The weight of Eq. 18. At 1, rare outliers cost nothing: in video blotches, in sound bursts."""
    budgets: Budgets
    survey: Mapping[str, Any] = MappingProxyType({})
    """What it has decided from its exemplar. A resumed fit gets this back in its `Architecture`."""

    @property
    def device(self) -> torch.device:
        return next(self.generator.parameters()).device

    def energy(self, samples: Moments, exemplar: Moments) -> Tensor:
        """One layer's term of the energy."""
        return energy(samples, exemplar, self.entropy)

    @abstractmethod
    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        """D's features of the exemplar, or of crops of a large one."""

    @abstractmethod
    def sample(self, rng: random.Random) -> LossTerms:
        """G-synthesis of Alg. 2."""

    @abstractmethod
    def graph(self, generator: G) -> tuple[nn.Module, Spec]:
        """What the exporter needs. `generator` is on the CPU, and the recipe's to change."""

    def smaller_graphs(self, generator: G) -> dict[int, tuple[nn.Module, Spec]]:
        """Graphs that draw the same image smaller, by their number of halvings. Most generators have none."""
        return {}

    @abstractmethod
    def preview(self, texture: AnyTexture, image: Path) -> None:
        """Write an image of the exemplar beside a sample of the model."""
