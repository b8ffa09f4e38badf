"""Fill the holes of an image, of a material's maps, or of a stretch of a video."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor, nn

from cgcnn.runtime.channels import white_of
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import Box, box_at, shape_of, within
from cgcnn.train.exemplars.pixels import Mask, Pixels
from cgcnn.train.hardware import seeded
from cgcnn.train.inpainting.border import blend_border, is_all_border
from cgcnn.train.inpainting.hole_sampler import HoleSampler
from cgcnn.train.inpainting.holes import area, around, cut, pieces, slices
from cgcnn.train.inpainting.template import RING, find_template, lit_like
from cgcnn.train.nets.paper_descriptor import Branches
from cgcnn.train.sampling.pixels import EncodedPixels

Array = NDArray[Any]
_ROWS = 4  # for each of its channels, the fewest places that make a layer's statistics worth matching
_SEARCH = 128  # pixels around a piece in which its template is sought
_LEAST_CLEAR = 16  # the side of the square that must be left to learn from
_LARGEST_SOURCE = 256
_LEAST_SPAN = 0.05  # of full scale: a flatter map is not stretched further, or its noise would dominate


class _Template(EncodedPixels):
    """A template as the exemplar. Only the features that the hole can change are compared with it."""

    mask: Tensor

    def __init__(self, template: Array, free: Tensor) -> None:
        super().__init__(Pixels(template))
        self.register_buffer("mask", free)

    def _is_matched(self, layer: Tensor) -> bool:
        """Tell whether a layer has enough places for its statistics. For D's input, one is enough."""
        _, channels, places = layer.shape
        return places > (_ROWS * channels if channels > max(8, self.codes.shape[1]) else 0)

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return [layer for layer in descriptor(samples, self.mask, True) if self._is_matched(layer)]

    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        return self.describe(descriptor, self.codes)

    def view(self, rng: random.Random) -> Tensor:
        return self.codes


class _KnownPixels(_Template):
    """All pixels outside the holes as the exemplar, for when no template fits between them."""

    unusable: Tensor

    def __init__(self, source: Array, unusable: Mask, free: Tensor) -> None:
        EncodedPixels.__init__(self, Pixels(source, excluded=unusable))
        self.register_buffer("mask", free)
        self.register_buffer("unusable", torch.from_numpy(unusable).float().expand(1, 1, *source.shape[:-1]))
        self.codes *= 1 - self.unusable
        self._found: list[bool] = []

    def descriptor(self, branches: Branches | None, activation: str, size: Sequence[int]) -> nn.Module:
        descriptor = super().descriptor(branches, activation, size)
        both = zip(descriptor(self.codes, self.unusable, False), descriptor(self._blank(), self.mask, True))
        self._found = [bool(ours.numel() and self._is_matched(theirs)) for ours, theirs in both]
        return descriptor

    def _blank(self) -> Tensor:
        return self.mask.expand(1, self.codes.shape[1], *self.mask.shape[2:])

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return [x for x, found in zip(descriptor(samples, self.mask, True), self._found) if found]

    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        return [x for x, found in zip(descriptor(self.codes, self.unusable, False), self._found) if found]


def _floats(maps: Sequence[Array], box: Box) -> Array:
    """Cut the box out of each map, and join their channels, with 1 for white."""
    return np.concatenate([np.asarray(cut(x, box) / np.float32(white_of(x)), np.float32) for x in maps], -1)


class _ValueRange:
    """Scales each channel to 0 to 1 and back, unless the pixels are those of an ordinary image.

    This brings floats of any range within the sampler's, and makes the maps of a material weigh alike.
    """

    def __init__(self, seen: Sequence[Array], several_maps: bool) -> None:
        """`seen` holds pixels from outside the holes, as (..., channels)."""
        rows = np.concatenate([x.reshape(-1, x.shape[-1]) for x in seen])
        rows = rows[np.isfinite(rows).all(1)]
        self._low: Array = np.zeros(1, np.float32)
        self._high = self._span = self._low + 1
        if len(rows) and (several_maps or rows.min() < 0 or rows.max() > 1):
            self._low, self._high = rows.min(0), rows.max(0)
            self._span = np.maximum(self._high - self._low, _LEAST_SPAN)

    def scaled(self, values: Array) -> Array:
        """Values that are out of range or not finite, as those in a hole may be, are brought into it."""
        return np.asarray((np.nan_to_num(values).clip(self._low, self._high) - self._low) / self._span)

    def restored(self, values: Array) -> Array:
        return np.asarray(np.minimum(self._low + values * self._span, self._high))


@dataclass(frozen=True)
class SearchArea:
    """Where templates come from."""

    maps: Sequence[Array]
    region: Box | None
    """The box (y, x) to search. None means the surroundings of each hole."""
    has_holes: bool
    """Whether these are the input's own pixels, whose holes must not be used."""


class PixelInpainter:
    """Fills the pixels of one mask, a piece at a time."""

    def __init__(self, hole: Mask, sampler: HoleSampler) -> None:
        self._hole, self._sampler = hole, sampler
        self._templates: dict[Box, Box | None] = {}  # a video keeps them from one stretch to the next
        self._windows = {piece: around(piece, 2 * RING, hole.shape) for piece in pieces(hole)}

    def fill(
        self, maps: Sequence[Array], search: SearchArea, share: float = 1, known_frames: int = 0
    ) -> None:
        """Fill arrays (y, x, channels) or (t, y, x, channels) of any depth together, in place.

        This takes a `share` of the whole budget. The first `known_frames` frames are not changed.
        """
        left, total = self._hole.copy(), sum(map(area, self._windows.values()))
        ends = np.cumsum([pixels.shape[-1] for pixels in maps])
        for piece, box in self._windows.items():
            mine = np.zeros(shape_of(box), bool)
            mine[within(piece, box)] = left[slices(piece)]
            made = self._filled_window(maps, search, box, left, share * area(box) / total, known_frames)
            for pixels, own in zip(maps, np.split(made, ends[:-1], -1)):
                values = np.rint(own * white_of(pixels)) if pixels.dtype.kind == "u" else own
                cut(pixels, box)[known_frames:][..., mine, :] = values[known_frames:][..., mine, :]
            left[slices(piece)] = False

    def _filled_window(
        self, maps: Sequence[Array], search: SearchArea, box: Box, left: Mask, share: float, known_frames: int
    ) -> Array:
        window, hole = _floats(maps, box), left[slices(box)]
        region = search.region or around(box, _SEARCH + max(shape_of(box)), left.shape)
        given = _floats(search.maps, region)
        unusable = self._hole[slices(region)] if search.has_holes else np.zeros(shape_of(region), bool)
        unusable = unusable | ~np.isfinite(given).all(-1).reshape(-1, *unusable.shape).all(0)
        if len(maps) > 1 or any(x.dtype.kind == "f" for x in (*maps, *search.maps)):
            scale = _ValueRange([window[..., ~hole, :], given[..., ~unusable, :]], len(maps) > 1)
            window, given = scale.scaled(window), scale.scaled(given)
        else:
            scale = None
        free = torch.from_numpy(hole).float().repeat(1, 1, *window.shape[:-3], 1, 1)
        free[:, :, :known_frames] = 0
        with seeded(self._sampler.settings.seed):
            if box not in self._templates:
                self._templates[box] = find_template(window, hole, given, unusable)
            if place := self._templates[box]:
                template = lit_like(cut(given, place), window, hole)
                exemplar = _Template(template, free)
                guess = exemplar.codes
                if search.region:  # the border's patches come from there too, and need the same light
                    change = (template - cut(given, place))[..., hole, :]
                    given = (given + change.reshape(-1, change.shape[-1]).mean(0)).clip(0, 1)
            else:
                place = _clearest(unusable)
                exemplar = _KnownPixels(cut(given, place), unusable[slices(place)], free)
                guess = exemplar.noise((1, exemplar.codes.shape[1], *window.shape[:-1]))
            known = exemplar.encode(window)
            near = _square_around([(axis.start + axis.stop) // 2 for axis in place], unusable.shape)
            source = exemplar.encode(cut(given, near))
            guess = blend_border(torch.lerp(known, guess, free), hole, source, unusable[slices(near)])
        start, copied = (
            torch.lerp(known, guess, free),
            self._templates[box] is not None or is_all_border(hole),
        )
        made = exemplar.decode(self._sampler.fill(exemplar, start, free, share, copied))
        return scale.restored(made) if scale else made


def _square_around(centre: Sequence[int], size: Sequence[int]) -> Box:
    """Return the largest square that is learned from, as near that centre as a source of this size allows."""
    sides = [min(n, _LARGEST_SOURCE) for n in size]
    return box_at([min(max(0, c - side // 2), n - side) for c, side, n in zip(centre, sides, size)], sides)


def _clearest(unusable: Mask) -> Box:
    """Return the part of the source that has the fewest holes."""
    if ndimage.maximum_filter(unusable, _LEAST_CLEAR, mode="constant", cval=True).all() and (
        (~unusable).sum() < 4 * _LEAST_CLEAR**2 or unusable.mean() > 0.5
    ):
        raise InputError(
            "the mask leaves too little to learn from: mind that white marks the hole, or give template="
        )
    holes = ndimage.uniform_filter(unusable.astype(np.float32), _LARGEST_SOURCE, mode="constant", cval=1)
    return _square_around([int(at) for at in np.unravel_index(holes.argmin(), holes.shape)], holes.shape)
