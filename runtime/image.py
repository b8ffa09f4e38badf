"""An endless picture."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.geometry import cut_axis
from cgcnn.runtime.pixels import PixelTexture, window

_BAND_PIXELS = 2**23


class ImageTexture(PixelTexture):
    def image(
        self,
        width: int,
        height: int | None = None,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
    ) -> NDArray[Any]:
        """The window whose top left corner is `origin` (x, y), as (height, width, channels).

        With `tile` it is instead a picture whose opposite edges join.
        """
        box, period = window(width, height, origin, tile)
        (pixels,) = self._stream([box], self._painter(seed, period), self.dtype)
        return pixels

    def bands(
        self,
        width: int,
        height: int | None = None,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
    ) -> Iterator[NDArray[Any]]:
        """The same picture as `image`, top to bottom, in bands of (rows, width, channels)."""
        (rows, columns), period = window(width, height, origin, tile)
        cuts = cut_axis(rows, min(self._spec.tile[0], _BAND_PIXELS // len(columns)), self._spec.block[0])
        return self._stream(((cut, columns) for cut in cuts), self._painter(seed, period), self.dtype)
