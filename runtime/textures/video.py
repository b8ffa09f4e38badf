"""An endless video."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.checks import ticks, whole
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import round_up, timeline
from cgcnn.runtime.textures.periods import note_stretch
from cgcnn.runtime.textures.pixels import PixelTexture, window

_CHUNK_PIXELS = 2**26
_LONGEST_SIDE = 16384


class VideoTexture(PixelTexture):
    """A model of a video, which is endless in space and in time."""

    @property
    def rate(self) -> float:
        """The number of frames in a second."""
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
        lod: int = 0,
    ) -> Iterator[NDArray[Any]]:
        """Stream frames, each an array of (height, width, channels).

        Args:
            width: The width of a frame in pixels.
            height: Its height; by default the same as the width.
            seed: Another seed gives another video of the same texture.
            origin: The top left corner (x, y) of the window in the endless video.
            start: The time of the first frame in seconds. Seeking costs nothing.
            count: The number of frames; by default the stream has no end.
            tile: Make the opposite edges of each frame join.
            loop: Make the last frame lead into the first. This needs `count`.
            lod: Make the same video this many halvings smaller. The size and `origin` count its pixels.
        """
        (rows, columns), period = window(width, height, origin, tile, lod)
        whole("the size of a video", max(len(rows), len(columns)), 1, _LONGEST_SIDE)
        first = ticks("start=", start, self.rate)
        if count is not None:
            count = whole("the number of frames", count, 1)
        elif loop:
            raise InputError("a loop needs a length: give count=")
        period = (count if loop else None, *period)
        note_stretch(self._spec, period, lod)
        paint, part = self._painter(seed, period, None, lod)
        frames = min(self._spec.tile[0], _CHUNK_PIXELS // (len(rows) * len(columns)) or 1)
        frames = round_up(frames, self._spec.block[0])
        orders = (((span, rows, columns), paint) for span in timeline(first, count, frames))
        chunks = self._stream(orders, self.dtype, tile=part)
        return (frame.copy() for chunk in chunks for frame in chunk)  # a kept frame must not hold its chunk
