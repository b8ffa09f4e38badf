"""An endless video."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.checks import ticks, whole
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import round_up, timeline
from cgcnn.runtime.textures.pixels import PixelTexture, window

_CHUNK_PIXELS = 2**26
_LONGEST_SIDE = 16384


class VideoTexture(PixelTexture):
    @property
    def rate(self) -> float:
        """Frames a second."""
        return float(self._spec.rate or 0)

    def frames(
        self,
        width: int,
        height: int | None = None,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        start: float = 0,
        count: int | None = None,
        tile: bool = False,
        loop: bool = False,
    ) -> Iterator[NDArray[Any]]:
        """Frames of (height, width, channels) from `start` seconds on: `count` of them, or without end.

        With `tile` each frame's opposite edges join; with `loop` the last frame leads to the first.
        """
        (rows, columns), period = window(width, height, origin, tile)
        whole("the size of a video", max(len(rows), len(columns)), 1, _LONGEST_SIDE)
        first = ticks("the start", start, self.rate)
        if count is not None:
            count = whole("the number of frames", count, 1)
        elif loop:
            raise InputError("a loop needs a length: give a count of frames")
        paint = self._painter(seed, (count if loop else None, *period))
        frames = min(self._spec.tile[0], _CHUNK_PIXELS // (len(rows) * len(columns)) or 1)
        frames = round_up(frames, self._spec.block[0])
        orders = (((span, rows, columns), paint) for span in timeline(first, count, frames))
        chunks = self._stream(orders, self.dtype)
        return (frame.copy() for chunk in chunks for frame in chunk)  # a kept frame must not hold its chunk
