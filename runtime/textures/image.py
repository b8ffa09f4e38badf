"""An endless image."""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.checks import FARTHEST, whole
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import Box, Period, box_at, cut_axis, refine, round_up, shape_of
from cgcnn.runtime.inputs.guide import check_takes_guide, read_guide
from cgcnn.runtime.inputs.mix import mix_bytes
from cgcnn.runtime.inputs.steer import Steer, constant, stretched
from cgcnn.runtime.readers.guide import GuideImage
from cgcnn.runtime.textures.packing import output_maps
from cgcnn.runtime.textures.periods import note_stretch
from cgcnn.runtime.textures.pixels import PixelTexture, scale_of, window

Area = tuple[int, int, int, int]
"""A rectangle of the endless image: x, y, width and height."""

_log = logging.getLogger("cgcnn")
_BAND_BYTES = 3 * 2**23


class ImageTexture(PixelTexture):
    """A model of an endless image: a plain texture, a material, a style or a blend."""

    @property
    def maps(self) -> tuple[str, ...]:
        """The names of a material's maps, in the order of the output's channels. Other models have none."""
        return tuple(part.name for part in self._spec.maps)

    def split(
        self, pixels: NDArray[Any], *, pack: str | None = None, normal: str | None = None
    ) -> dict[str, NDArray[Any]]:
        """Split a material into its maps, each an array of (rows, width, channels) at its own depth.

        Args:
            pixels: An image from `image`, or a band from `bands`.
            pack: "orm", "gltf", "unity" or "terrain3d". The packed image replaces the maps that it holds.
                A map that the material lacks gets its neutral value, with a note to the logger "cgcnn".
            normal: "gl" gives the map "normal", whose green points up, and "dx" gives "normal_dx", whose
                green points down. By default the exemplar's convention stays, unless the pack needs "gl".
        """
        if not self.maps:
            raise InputError("this model makes one image, not a material's maps: use the image as it is")
        if np.shape(pixels)[2:] != (len(self.channels),) or pixels.dtype != self.dtype:
            raise InputError("these pixels are not this model's: give what image() or bands() returned")
        parts, notes = output_maps(self._spec, pack, normal)
        for note in notes:
            _log.info(note)
        return {part.name: part.take(pixels) for part in parts}

    def image(
        self,
        width: int,
        height: int | None = None,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        lod: int = 0,
        guide: GuideImage | None = None,
        guide_area: Area | None = None,
        mix: Sequence[float] | None = None,
    ) -> NDArray[Any]:
        """Make a window of the endless image, as an array of (height, width, channels).

        Args:
            width: The width in pixels.
            height: The height; by default the same as the width.
            seed: Another seed gives another image of the same texture.
            origin: The window's top left corner (x, y). Windows of one seed agree where they overlap.
            tile: Make the opposite edges join.
            lod: Make the same image this many halvings smaller. The size, `origin` and `guide_area` count
                its pixels. From 3 halvings on, a collage draws it directly, which costs far less.
            guide: A photo for a style, or a map of weights for a blend: a path, a Pillow image, or an
                array of 8 or 16 bits or of floats from 0 to 1.
            guide_area: Where the guide lies in the endless image, as (x, y, width, height). Beyond that its
                edge continues. By default the guide is stretched over the window.
            mix: For a blend with no guide, the weight of each of its textures.
        """
        box, period = window(width, height, origin, tile, lod)
        paint, part = self._painter(seed, period, self._steer(box, period, lod, guide, guide_area, mix), lod)
        note_stretch(self._spec, period, lod)
        (pixels,) = self._stream([(box, paint)], self.dtype, tile=part)
        return pixels

    def bands(
        self,
        width: int,
        height: int | None = None,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        lod: int = 0,
        guide: GuideImage | None = None,
        guide_area: Area | None = None,
        mix: Sequence[float] | None = None,
    ) -> Iterator[NDArray[Any]]:
        """Stream an image from top to bottom in bounded memory, as bands of (rows, width, channels).

        `width`, `height`, `seed`, `origin`, `tile`, `lod`, `guide`, `guide_area` and `mix` are those of
        `image`, and the bands together are what it returns.
        """
        (rows, columns), period = window(width, height, origin, tile, lod)
        steer = self._steer((rows, columns), period, lod, guide, guide_area, mix)
        paint, part = self._painter(seed, period, steer, lod)
        note_stretch(self._spec, period, lod)
        most = _BAND_BYTES // (len(columns) * len(self.channels) * self.dtype.itemsize)
        cuts = cut_axis(rows, min(part[0], most), math.gcd(part[0], self._spec.block[0]))
        return self._stream((((cut, columns), paint) for cut in cuts), self.dtype, tile=part)

    def frames(
        self,
        width: int,
        height: int | None = None,
        *,
        guides: Iterable[GuideImage],
        guide_area: Area | None = None,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        lod: int = 0,
    ) -> Iterator[NDArray[Any]]:
        """Stream one image for each of the `guides`, making several at a time.

        All are made from the same noise, so what stands still in the guides does not flicker. `width`,
        `height`, `guide_area`, `seed`, `origin`, `tile` and `lod` are those of `image`.
        """
        box, period = window(width, height, origin, tile, lod)
        check_takes_guide(self._spec)
        steers = (self._steer(box, period, lod, guide, guide_area, None) for guide in guides)
        paints = (self._painter(seed, period, steer, lod)[0] for steer in steers)
        _, part = self._painter(seed, period, None, lod)
        note_stretch(self._spec, period, lod)
        return self._stream(zip(itertools.repeat(box), paints), self.dtype, tile=part)

    def _steer(
        self,
        box: Box,
        period: Period,
        lod: int,
        guide: GuideImage | None,
        area: Area | None,
        mix: Sequence[float] | None,
    ) -> Steer | None:
        spec = self._spec
        if guide is None:
            if area is not None:
                raise InputError("guide_area= places a guide: add guide=")
            return None if mix is None else constant(mix_bytes(spec, mix))
        if mix is not None:
            raise InputError("guide= and mix= both steer the image: give one of them")
        if area is not None:
            if any(period):
                raise InputError("a tile's guide must cover just the tile: leave out guide_area= or tile=")
            box = _box_of(area)
        box = refine(box, scale_of(lod, 2))
        image, size = read_guide(spec, guide), shape_of(box)
        made = list(map(round_up, size, spec.wrap)) if any(period) else size
        corner = [axis.start * m // n for axis, m, n in zip(box, made, size)]
        return stretched(image, corner, made, spec.guide_input.stride, any(period))


def _box_of(area: Area) -> Box:
    try:
        x, y, width, height = area
    except (TypeError, ValueError):
        raise InputError(f"guide_area= must be (x, y, width, height), not {area!r}") from None
    corner = [whole("the corner of guide_area=", n, -FARTHEST) for n in (y, x)]
    return box_at(corner, [whole("the size of guide_area=", n, 1) for n in (height, width)])
