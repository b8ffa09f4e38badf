"""What images and video share: windows of pixels, wrapped on any of their axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.checks import FARTHEST, seed_of, whole
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import map_slices
from cgcnn.runtime.geometry import Box, Period, box_at, refine
from cgcnn.runtime.inputs.steer import Steer
from cgcnn.runtime.textures.base import Maker, Texture
from cgcnn.runtime.textures.periods import wrapping_period
from cgcnn.runtime.textures.resample import shrunk, source_range, squeeze

_LONGEST_SIDE = 2**20
_MOST_HALVINGS = 8


def window(
    width: int, height: int | None, origin: tuple[int, int], tile: bool, lod: int
) -> tuple[Box, Period]:
    """The box (y, x) that the arguments name, and its period."""
    farthest = FARTHEST >> whole("lod=", lod, 0, _MOST_HALVINGS)
    size = [whole("the size", n, 1, _LONGEST_SIDE) for n in (width if height is None else height, width)]
    try:
        x, y = origin
    except (TypeError, ValueError):
        raise InputError(f"origin= must be a pair (x, y), not {origin!r}") from None
    corner = [whole("origin=", n, -farthest, farthest) for n in (y, x)]
    if tile:
        return box_at([start % n for start, n in zip(corner, size)], size), tuple(size)
    return box_at(corner, size), (None, None)


def scale_of(lod: int, axes: int) -> tuple[int, ...]:
    """How many times smaller each axis is after that many halvings. Time is not halved."""
    return (1,) * (axes - 2) + (1 << int(lod),) * 2


class PixelTexture(Texture):
    """A texture whose output is pixels."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the pixels: uint8, or uint16 for a model of a 16-bit exemplar."""
        return np.dtype(np.uint8 if self._spec.bit_depth == 8 else np.uint16)

    def _painter(
        self, seed: int, period: Period, steer: Steer | None = None, lod: int = 0
    ) -> tuple[Maker, tuple[int, ...]]:
        """Return the function that makes any box of pixels, and the size of box that suits it.

        The boxes and the period count pixels that are `lod` halvings smaller. They come from the nearest
        level that the file holds, and are shrunk the rest of the way.
        """
        seed, top = seed_of(seed), np.iinfo(self.dtype).max
        halvings, source = (lod and self._level(lod)) or (0, self)
        factors = scale_of(lod - halvings, len(period))
        period = tuple(n and n * factor for n, factor in zip(period, factors))
        made = wrapping_period(source.spec, period)
        squeezed = {dim: (n, m) for dim, (n, m) in enumerate(zip(period, made)) if n and m and n != m}

        def paint(box: Box) -> NDArray[Any]:
            box = refine(box, factors)
            read = tuple(
                source_range(a, *squeezed[dim]) if dim in squeezed else a for dim, a in enumerate(box)
            )
            pixels = source._run(read, seed, made, steer)
            if pixels.dtype != np.uint8:
                pixels = pixels * np.float32(top)
            for dim, sizes in squeezed.items():
                pixels = squeeze(pixels, dim, box[dim], *sizes)
            if factors[-1] > 1:
                pixels = shrunk(pixels, factors[-1])
            for part, channels in map_slices(self._spec.maps if squeezed or factors[-1] > 1 else ()):
                if part.is_normal:  # resampling changed its length
                    vectors = pixels[..., channels][..., :3]
                    vectors -= top / 2
                    vectors *= top / 2 / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6)
                    vectors += top / 2
            return pixels if pixels.dtype == np.uint8 else np.rint(pixels.clip(0, top))

        # A small tile of a collage is squeezed a long way, and a worker's box must shrink with it.
        shrink = [f * max(1, (m or 1) // (n or 1)) for f, n, m in zip(factors, period, made)]
        return paint, tuple(max(1, n // by) for n, by in zip(source.spec.tile, shrink))
