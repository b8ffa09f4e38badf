"""What images and video share: windows of pixels, wrapped on any of their axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.checks import FARTHEST, seed_of, whole
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import map_slices
from cgcnn.runtime.geometry import Box, Period, box_at, round_up
from cgcnn.runtime.inputs.steer import Steer
from cgcnn.runtime.textures.base import Maker, Texture
from cgcnn.runtime.textures.resample import source_range, squeeze

_LONGEST_SIDE = 2**20


def window(width: int, height: int | None, origin: tuple[int, int], tile: bool) -> tuple[Box, Period]:
    """The box (y, x) that the arguments name, and its period."""
    size = [whole("the size", n, 1, _LONGEST_SIDE) for n in (width if height is None else height, width)]
    try:
        x, y = origin
    except (TypeError, ValueError):
        raise InputError(f"origin= must be a pair (x, y), not {origin!r}") from None
    corner = [whole("origin=", n, -FARTHEST) for n in (y, x)]
    if tile:
        return box_at([start % n for start, n in zip(corner, size)], size), tuple(size)
    return box_at(corner, size), (None, None)


class PixelTexture(Texture):
    """A texture whose output is pixels."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the pixels: uint8, or uint16 for a model of a 16-bit exemplar."""
        return np.dtype(np.uint8 if self._spec.bit_depth == 8 else np.uint16)

    def _painter(self, seed: int, period: Period, steer: Steer | None = None) -> Maker:
        """Return the function that makes any box of pixels.

        Noise wraps on whole blocks only, so any other period is made larger and squeezed.
        """
        seed = seed_of(seed)
        made = tuple(n and round_up(n, block) for n, block in zip(period, self._spec.block))
        squeezed = {dim: (n, m) for dim, (n, m) in enumerate(zip(period, made)) if n and m and n != m}
        top = np.iinfo(self.dtype).max

        def paint(box: Box) -> NDArray[Any]:
            source = tuple(
                source_range(a, *squeezed[dim]) if dim in squeezed else a for dim, a in enumerate(box)
            )
            pixels = self._run(source, seed, made, steer)
            if pixels.dtype != np.uint8:
                pixels = pixels * np.float32(top)
            for dim, sizes in squeezed.items():
                pixels = squeeze(pixels, dim, box[dim], *sizes)
            for part, channels in map_slices(self._spec.maps if squeezed else ()):
                if part.is_normal:  # resampling changed its length
                    vectors = pixels[..., channels][..., :3]
                    vectors -= top / 2
                    vectors *= top / 2 / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6)
                    vectors += top / 2
            return pixels if pixels.dtype == np.uint8 else np.rint(pixels.clip(0, top))

        return paint
