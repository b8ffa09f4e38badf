"""What a medium gives the methods."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from cgcnn.train.nets.paper_descriptor import Branches


class Subject(nn.Module, ABC):
    """An exemplar in the form in which it is learned. If `as_published`, it is only centred."""

    medium: str
    as_published: bool
    codes: Tensor
    """(1, channels, *axes)."""

    def noise(self, shape: tuple[int, ...]) -> Tensor:
        """Samples to start from. The paper's have a variance of 0.01."""
        return 0.1 * torch.randn(shape)

    def excess(self, samples: Tensor) -> Tensor | float:
        """A penalty on values that no file can hold."""
        return 0.0

    @abstractmethod
    def descriptor(self, branches: Branches | None, activation: str, size: Sequence[int]) -> nn.Module:
        """D for samples of this size: the paper's branches, or else the one tuned for the medium."""

    @abstractmethod
    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        """D's features of the exemplar, or of crops of a large one."""

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return descriptor(samples)  # type: ignore[no-any-return]

    @abstractmethod
    def decode(self, sample: Tensor) -> NDArray[Any]:
        """(channels, *axes) as the floats (*axes, channels) of an image, a video or a sound."""
