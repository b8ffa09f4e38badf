"""The interface between a method and the sampling loop."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence

from torch import Tensor, nn

from cgcnn.train.sampling.canvas import Canvas, middle_of
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.sampling.pixels import EncodedPixels


class Method(nn.Module, ABC):
    rate: float | None = 0.1
    """Adam's learning rate for the samples. None asks for L-BFGS, which needs a fixed energy."""
    temperature = 0.0
    """The noise of Eq. 16, as a share of a step."""
    annealed = True
    """Whether rate and noise fall to nothing by the end."""
    momentum = 0.9
    tilt = 0.5
    """How strongly the samples' change favours low frequencies. See `Canvas`."""

    def __init__(self, exemplar: EncodedExemplar, options: MethodOptions, size: Sequence[int]) -> None:
        """`size` is that of the result. The canvas may have a margin around it."""
        super().__init__()
        self.exemplar, self.options, self.size = exemplar, options, size

    def start(self, shape: tuple[int, ...]) -> Tensor:
        """Return the first samples."""
        return self.exemplar.noise(shape)

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        """Let the method's networks learn from the samples so far. This is called before each step."""

    @abstractmethod
    def energy(self, samples: Tensor) -> Tensor:
        """Return the energy that a step lowers."""


class ImageMethod(Method):
    exemplar: EncodedPixels

    def kept(self, samples: Tensor) -> Tensor:
        """Cut the part that will be the result out of a view that is not random."""
        return middle_of(samples, self.size)
