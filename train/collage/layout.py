"""The geometry of a collage: how large its patches are, and where in the exemplar they may come from."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cgcnn.train.nets.source import Fundamentals

_WORKING_PATCH = 128


@dataclass(frozen=True)
class Layout:
    """Lengths are in the exemplar's pixels or frames, and each tuple runs over (y, x) or (t, y, x)."""

    extent: tuple[int, ...]
    """The exemplar's own size."""
    patch: tuple[int, ...]
    """In space these are powers of two, so that tiles of the usual sizes hold whole patches."""
    wraps: tuple[bool, ...]
    """Where the exemplar's opposite edges join, so that a patch may reach across them."""
    run: int = 1
    """The graph copies this many pixels of a row at once, so patches start on multiples of it."""
    lattice: Fundamentals = ()
    """One or two frequencies, in cycles a pixel, whose phase every patch keeps."""
    snaps: tuple[bool, ...] = (False, False)
    """The axes along which thin joints must keep that phase to the pixel."""
    drift: tuple[float, ...] = (0.0, 0.0)
    """The pixels (y, x) that a video's detail travels in a frame."""

    @property
    def half(self) -> tuple[int, ...]:
        """The distance between the centres of neighbouring patches."""
        return tuple(n // 2 for n in self.patch)

    @property
    def in_time(self) -> int:
        """The number of axes before y: 1 for a video, and 0 for an image."""
        return len(self.patch) - 2

    @property
    def rim(self) -> tuple[int, ...]:
        """The width of the mirrored strip beyond each edge that does not join. Patches fade out within it."""
        spatial = zip(self.wraps[-2:], self.half[-2:])
        return (0,) * self.in_time + tuple(0 if wraps else half // 8 for wraps, half in spatial)

    @property
    def size(self) -> tuple[int, ...]:
        """The size of the exemplar with its rim, which is what gets stored and what coordinates count in."""
        return tuple(n + 2 * rim for n, rim in zip(self.extent, self.rim))

    @property
    def scale(self) -> int:
        """The networks see a working copy that is this many times smaller than the exemplar."""
        return max(1, min(self.patch[-2:]) // _WORKING_PATCH)

    @property
    def tint_stride(self) -> int:
        """The distance between the stored samples of the tint."""
        return max(self.scale, min(self.half[-2:]) // 16)

    @property
    def grids(self) -> list[tuple[int, ...]]:
        """For each grid of patches, 1 on the axes along which it is shifted back by half a patch."""
        return list(itertools.product((0, 1), repeat=len(self.patch)))

    def corners(self, axis: int) -> range:
        """Where a patch may start along an axis.

        In space, only its middle half must lie in the exemplar, since its neighbours can cover the rest.
        """
        size, patch = self.size[axis], self.patch[axis]
        if self.wraps[axis]:
            return range(size)
        overhang = patch // 4 - self.rim[axis] if axis >= self.in_time else 0
        return range(-overhang, size - patch + overhang + 1)

    def lattice_vectors(self) -> NDArray[np.float64]:
        """For each frequency, the shift that advances its phase by one turn and leaves the other's."""
        return np.asarray(np.linalg.pinv(np.array(self.lattice)).T)
