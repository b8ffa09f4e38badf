"""What cgcnn-run was asked for."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.cli.console import metered
from cgcnn.runtime.textures.base import Texture
from cgcnn.runtime.writers.target import PIPE

Array = NDArray[Any]


@dataclass(frozen=True)
class RenderJob:
    """The command's options, by their own names."""

    model: str
    output: str | None
    seed: int
    size: tuple[int, int] | None
    origin: tuple[int, int]
    tile: bool
    lod: int
    seconds: float | None
    frames: int | None
    start: float
    loop: bool
    guide: Path | None
    guide_area: tuple[int, int, int, int] | None
    mix: list[list[float]] | None
    density: float | None
    pack: str | None
    normal: str | None
    floats: bool
    columns: int | None
    padding: int | None
    play: bool

    @property
    def streams(self) -> bool:
        """Whether the output goes to a pipe or the speakers."""
        return self.output == PIPE or self.play

    def length(self, usual: float) -> float | None:
        """Seconds, or None for a stream without end."""
        return usual if self.seconds is None and (self.loop or not self.streams) else self.seconds

    def metered(
        self, texture: Texture, items: Iterable[Array], total: int | None, weight: Callable[[Array], int]
    ) -> Iterator[Array]:
        """Pass the items on, and show the progress."""
        opening = f"streaming with the {texture.backend} back end" if self.streams else None
        return metered(items, total, weight, opening)
