"""What a method gives the sampling loop."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence

from torch import Tensor, nn

from cgcnn.train.synthesis.canvas import Canvas, middle_of
from cgcnn.train.synthesis.media.base import Subject
from cgcnn.train.synthesis.media.pixels import PixelSubject
from cgcnn.train.synthesis.options import Choices


class Method(nn.Module, ABC):
    rate: float | None = 0.1
    """Adam's learning rate for the samples. None asks for L-BFGS, which needs an energy that holds still."""
    temperature = 0.0
    """The noise of Eq. 16, as a share of a step."""
    annealed = True
    """Whether rate and noise fall to nothing by the end."""
    momentum = 0.9
    tilt = 0.5
    """See `Canvas`."""

    def __init__(self, subject: Subject, choices: Choices, size: Sequence[int]) -> None:
        """`size` is that of the result. The canvas may have a margin around it."""
        super().__init__()
        self.subject, self.choices, self.size = subject, choices, size

    def start(self, shape: tuple[int, ...]) -> Tensor:
        """The first samples."""
        return self.subject.noise(shape)

    def prepare(self, canvas: Canvas, step: int, done: float, rng: random.Random) -> None:
        """Comes before each step: here networks learn from the samples so far."""

    @abstractmethod
    def energy(self, samples: Tensor) -> Tensor:
        """What a step lowers."""


class ImageMethod(Method):
    subject: PixelSubject

    def kept(self, samples: Tensor) -> Tensor:
        """Of a view that is not random, the part that is the result."""
        return middle_of(samples, self.size)
