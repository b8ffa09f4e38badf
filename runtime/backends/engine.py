"""What cgcnn asks of a back end, and what back ends share."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import NDArray

from cgcnn.runtime.format.spec import Spec

Inputs = dict[str, NDArray[Any]]
T = TypeVar("T")


class Engine(Protocol):
    spec: Spec
    backend: str
    one_shape: bool
    """Whether every run must make a box of `spec.tile`, as suits a GPU's buffers and kernels."""

    def run(self, inputs: Inputs) -> NDArray[Any]:
        """Return the graph's output in a new array. Runs on several threads may overlap."""


def needs_fp32(spec: Spec) -> bool:
    """Whether a back end must not compute this model's fp32 in a shorter format, such as TF32 or bf16.

    These keep 11 and 8 bits, which puts noise into a quiet band of a sound and terraces into a 16-bit image.
    A collage places its patches by sums that must be exact.
    """
    return spec.bit_depth > 8 or spec.generator == "collage"


class Lanes(Generic[T]):
    """A pool of what one run needs to itself, such as buffers. It grows when all its lanes are busy."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._free: deque[T] = deque()

    @contextmanager
    def take(self) -> Iterator[T]:
        try:
            lane = self._free.pop()
        except IndexError:
            lane = self._make()
        yield lane
        self._free.append(lane)  # not after an error, which may have left it in any state
