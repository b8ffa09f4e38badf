"""Cut a stream of arrays anew along their first axis."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def rebatch(arrays: Iterable[NDArray[Any]], size: int) -> Iterator[NDArray[Any]]:
    """Yield the same rows in fresh arrays of `size` rows; the last may have fewer."""
    parts: list[NDArray[Any]] = []
    missing = size
    for array in arrays:
        while len(array) >= missing:
            yield np.concatenate([*parts, array[:missing]])
            array, parts, missing = array[missing:], [], size
        if len(array):
            parts.append(array)
            missing -= len(array)
    if parts:
        yield np.concatenate(parts)
