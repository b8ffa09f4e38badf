"""An endless picture."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import cut_axis
from cgcnn.runtime.pixels import PixelTexture, window
from cgcnn.runtime.spec import map_slices

_BAND_BYTES = 3 * 2**23


class ImageTexture(PixelTexture):
    @property
    def maps(self) -> tuple[str, ...]:
        """The names of a material's maps, whose channels the output holds in this order. Else empty."""
        return tuple(part.name for part in self._spec.maps)

    def split(self, pixels: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """A picture or a band of a material as one (rows, width, channels) for each map, at its own depth."""
        if not self.maps:
            raise InputError("this model makes one picture, not a material's maps: use the picture as it is")
        if np.shape(pixels)[2:] != (len(self.channels),) or pixels.dtype != self.dtype:
            raise InputError("these pixels are not this model's: give what image() or bands() returned")
        return {
            part.name: np.ascontiguousarray(pixels[..., channels])
            if part.bit_depth == self._spec.bit_depth
            else ((pixels[..., channels] + np.uint32(128)) // 257).astype(np.uint8)
            for part, channels in map_slices(self._spec.maps)
        }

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
        most = _BAND_BYTES // (len(columns) * len(self.channels) * self.dtype.itemsize)
        cuts = cut_axis(rows, min(self._spec.tile[0], most), self._spec.block[0])
        return self._stream(((cut, columns) for cut in cuts), self._painter(seed, period), self.dtype)
