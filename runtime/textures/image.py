"""An endless image."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import map_slices
from cgcnn.runtime.geometry import Box, Period, cut_axis, round_up, shape_of
from cgcnn.runtime.inputs.guide import GuideImage, Steer, constant, mix_bytes, read_guide, stretched
from cgcnn.runtime.textures.pixels import PixelTexture, window

_BAND_BYTES = 3 * 2**23


class ImageTexture(PixelTexture):
    @property
    def maps(self) -> tuple[str, ...]:
        """The names of a material's maps, whose channels the output holds in this order. Else empty."""
        return tuple(part.name for part in self._spec.maps)

    def split(self, pixels: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """An image or a band of a material as one (rows, width, channels) for each map, at its own depth."""
        if not self.maps:
            raise InputError("this model makes one image, not a material's maps: use the image as it is")
        if np.shape(pixels)[2:] != (len(self.channels),) or pixels.dtype != self.dtype:
            raise InputError("these pixels are not this model's: give what image() or bands() returned")
        return {
            part.name: np.ascontiguousarray(pixels[..., channels])
            if part.bit_depth == self._spec.bit_depth
            else to_bytes(pixels[..., channels])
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
        guide: GuideImage | None = None,
        mix: Sequence[float] | None = None,
    ) -> NDArray[Any]:
        """The window whose top left corner is `origin` (x, y), as (height, width, channels).

        With `tile` it is instead an image whose opposite edges join. A `guide` is stretched over it.
        """
        box, period = window(width, height, origin, tile)
        paint = self._painter(seed, period, self._steer(box, period, guide, mix))
        (pixels,) = self._stream([(box, paint)], self.dtype)
        return pixels

    def bands(
        self,
        width: int,
        height: int | None = None,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        guide: GuideImage | None = None,
        mix: Sequence[float] | None = None,
    ) -> Iterator[NDArray[Any]]:
        """The same image as `image`, top to bottom, in bands of (rows, width, channels)."""
        (rows, columns), period = window(width, height, origin, tile)
        paint = self._painter(seed, period, self._steer((rows, columns), period, guide, mix))
        most = _BAND_BYTES // (len(columns) * len(self.channels) * self.dtype.itemsize)
        cuts = cut_axis(rows, min(self._spec.tile[0], most), self._spec.block[0])
        return self._stream((((cut, columns), paint) for cut in cuts), self.dtype)

    def frames(
        self,
        width: int,
        height: int | None = None,
        *,
        guides: Iterable[GuideImage],
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
    ) -> Iterator[NDArray[Any]]:
        """`image` for each of the guides, several at a time. What stands still in them does so here."""
        box, period = window(width, height, origin, tile)
        paints = (self._painter(seed, period, self._steer(box, period, guide, None)) for guide in guides)
        return self._stream(zip(itertools.repeat(box), paints), self.dtype)

    def _steer(
        self, box: Box, period: Period, guide: GuideImage | None, mix: Sequence[float] | None
    ) -> Steer | None:
        spec = self._spec
        if guide is None:
            return None if mix is None else constant(mix_bytes(spec, mix))
        if mix is not None:
            raise InputError("a guide and a mix both steer the image: give one of them")
        image, size = read_guide(spec, guide), shape_of(box)
        made = list(map(round_up, size, spec.block)) if any(period) else size
        corner = [axis.start * m // n for axis, m, n in zip(box, made, size)]
        return stretched(image, corner, made, spec.guide_input.stride, any(period))
