"""How the user wants an exemplar read."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.files import StrPath

FileOrArray = StrPath | NDArray[Any]


@dataclass(frozen=True)
class Reading:
    size: int | None = None
    rate: float | None = None
    keep_lighting: bool = False
    exclude: FileOrArray | None = None
