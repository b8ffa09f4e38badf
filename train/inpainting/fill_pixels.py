"""Fill the holes of an image, or of a stretch of a video."""

import logging
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor, nn

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import Box, box_at, shape_of, within
from cgcnn.train.exemplars.pixels import Mask, Pixels, full_scale
from cgcnn.train.hardware import seeded
from cgcnn.train.inpainting.holes import area, around, cut, pieces, slices
from cgcnn.train.inpainting.job import Job
from cgcnn.train.inpainting.seams import knitted
from cgcnn.train.inpainting.template import RING, find_template, lit_like
from cgcnn.train.nets.paper_descriptor import Branches
from cgcnn.train.synthesis.media.pixels import PixelSubject

Array = NDArray[Any]
_log = logging.getLogger("cgcnn")
_ROWS = 4  # for each of its channels, the fewest places that make a layer's statistics worth matching
_SEARCH = 128  # pixels around a piece in which its template is sought
_LEAST_CLEAR = 16  # the side of the square that must be left to learn from
_LARGEST_FALLBACK = 256


def _counts(layer: Tensor) -> bool:
    """The pixels themselves always do."""
    _, channels, places = layer.shape
    return places > (_ROWS * channels if channels > 8 else 0)


class _Template(PixelSubject):
    """Only the features that the hole can change are compared, with the same ones of the template."""

    mask: Tensor

    def __init__(self, template: Array, free: Tensor) -> None:
        super().__init__(Pixels(template))
        self.register_buffer("mask", free)

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return [layer for layer in descriptor(samples, self.mask, True) if _counts(layer)]

    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        return self.describe(descriptor, self.codes)

    def view(self, rng: random.Random) -> Tensor:
        return self.codes


class _Leftovers(_Template):
    """Where no template fits, the exemplar is whatever is not a hole."""

    unusable: Tensor

    def __init__(self, source: Array, unusable: Mask, free: Tensor) -> None:
        PixelSubject.__init__(self, Pixels(source, excluded=unusable))
        self.register_buffer("mask", free)
        self.register_buffer("unusable", torch.from_numpy(unusable).float().expand(1, 1, *source.shape[:-1]))
        self.codes *= 1 - self.unusable
        self._found: list[bool] = []

    def descriptor(self, branches: Branches | None, activation: str, size: Sequence[int]) -> nn.Module:
        descriptor = super().descriptor(branches, activation, size)
        both = zip(descriptor(self.codes, self.unusable, False), descriptor(self._blank(), self.mask, True))
        self._found = [bool(ours.numel() and _counts(theirs)) for ours, theirs in both]
        return descriptor

    def _blank(self) -> Tensor:
        return self.mask.expand(1, self.codes.shape[1], *self.mask.shape[2:])

    def describe(self, descriptor: nn.Module, samples: Tensor) -> list[Tensor]:
        return [x for x, found in zip(descriptor(samples, self.mask, True), self._found) if found]

    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        return [x for x, found in zip(descriptor(self.codes, self.unusable, False), self._found) if found]


def _floats(pixels: Array, box: Box) -> Array:
    part = cut(pixels, box)
    return np.asarray(part / np.float32(full_scale(part, "the image")), np.float32)


@dataclass(frozen=True)
class Source:
    """Where templates come from: pixels, the box (y, x) to search, and whether they have the holes too."""

    pixels: Array
    region: Box | None
    holed: bool


class Filler:
    def __init__(self, hole: Mask, job: Job) -> None:
        self._hole, self._job, self._pieces = hole, job, pieces(hole)
        self._templates: dict[Box, Box | None] = {}  # a video keeps to them from one stretch to the next
        self._windows = {piece: around(piece, 2 * RING, hole.shape) for piece in self._pieces}

    def fill(self, pixels: Array, source: Source, share: float = 1, known_frames: int = 0) -> None:
        """In place, in (y, x, channels) or (t, y, x, channels) at any depth."""
        left, total = self._hole.copy(), sum(map(area, self._windows.values()))
        for piece, window in self._windows.items():
            mine = np.zeros(shape_of(window), bool)
            mine[within(piece, window)] = left[slices(piece)]
            made = self._made(pixels, source, window, left, share * area(window) / total, known_frames)
            part = cut(pixels, window)
            made = np.rint(made * full_scale(part, "")) if pixels.dtype.kind == "u" else made
            part[known_frames:][..., mine, :] = made[known_frames:][..., mine, :]
            left[slices(piece)] = False

    def _made(self, pixels: Array, source: Source, box: Box, left: Mask, share: float, known: int) -> Array:
        window, hole = _floats(pixels, box), left[slices(box)]
        region = source.region or around(box, _SEARCH + max(shape_of(box)), left.shape)
        given = _floats(source.pixels, region)
        unusable = self._hole[slices(region)] if source.holed else np.zeros(shape_of(region), bool)
        free = torch.from_numpy(hole).float().repeat(1, 1, *window.shape[:-3], 1, 1)
        free[:, :, :known] = 0
        with seeded(self._job.settings.seed):
            if box not in self._templates:
                self._templates[box] = find_template(window, hole, given, unusable)
            if place := self._templates[box]:
                template = lit_like(cut(given, place), window, hole)
                subject = _Template(template, free)
                guess = subject.codes
            else:
                subject = _Leftovers(*_clearest(given, unusable), free)
                guess = subject.noise((1, subject.codes.shape[1], *window.shape[:-1]))
            known_part = subject.encode(window)
            guess = knitted(torch.lerp(known_part, guess, free), hole, subject.encode(given), unusable)
        start = torch.lerp(known_part, guess, free)
        return subject.decode(self._job.fill(subject, start, free, share))


def _clearest(source: Array, unusable: Mask) -> tuple[Array, Mask]:
    """The part with the fewest holes."""
    if ndimage.maximum_filter(unusable, _LEAST_CLEAR, mode="constant", cval=True).all() and (
        (~unusable).sum() < 4 * _LEAST_CLEAR**2 or unusable.mean() > 0.5
    ):
        raise InputError(
            "the mask leaves too little to learn from: mind that white marks the hole, or give a --template"
        )
    holes = ndimage.uniform_filter(unusable.astype(np.float32), _LARGEST_FALLBACK, mode="constant", cval=1)
    centre = np.unravel_index(holes.argmin(), holes.shape)
    corner = [
        min(max(0, int(c) - _LARGEST_FALLBACK // 2), max(0, n - _LARGEST_FALLBACK))
        for c, n in zip(centre, holes.shape)
    ]
    part = box_at(corner, [_LARGEST_FALLBACK] * 2)
    return cut(source, part), unusable[slices(part)]
