"""The interface through which the methods see an exemplar of any medium."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from cgcnn.train.nets.paper_descriptor import Branches


class EncodedExemplar(nn.Module, ABC):
    """An exemplar in the space in which samples are optimised. If `as_published`, it is only centred."""

    medium: str
    as_published: bool
    codes: Tensor
    """The encoded values, as (1, channels, *axes)."""

    def noise(self, shape: tuple[int, ...]) -> Tensor:
        """Return samples to start from. The paper's have a variance of 0.01."""
        return 0.1 * torch.randn(shape)

    def excess(self, samples: Tensor) -> Tensor | float:
        """Return a penalty on values that no file can hold."""
        return 0.0

    @abstractmethod
    def descriptor(self, branches: Branches | None, activation: str, size: Sequence[int]) -> nn.Module:
        """Make D for samples of this size: the paper's branches, or else the one tuned for the medium."""

    @abstractmethod
    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        """Return D's features of the exemplar, or of crops of a large one."""

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return descriptor(samples)  # type: ignore[no-any-return]

    @abstractmethod
    def decode(self, sample: Tensor) -> NDArray[Any]:
        """Decode (channels, *axes) to the floats (*axes, channels) of an image, a video or a sound."""
