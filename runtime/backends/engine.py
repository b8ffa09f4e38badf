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
        """The graph's output, in an array of the caller's own. Runs on several threads may overlap."""


class Lanes(Generic[T]):
    """What one run needs to itself, such as buffers: made when all are busy, and then used again."""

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
