"""Find out whether an image is periodic, as bricks and weaves are, and at which frequencies."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from cgcnn.train.nets.source import Fundamentals, Harmonics

_PADDING = 4  # spectrum samples to a frequency bin
_PROMINENCE = 40  # over the bins around a peak; the tallest peak of noise reaches about 15
_STRONG, _WEAK = 0.04, 0.004  # share of the variance in the strongest peak, and in any other
_MOST_PEAKS = 8


@dataclass(frozen=True)
class Lattice:
    """Each harmonic is a whole-number sum of fundamentals, so they stay in step in a rounded tile."""

    fundamentals: Fundamentals = ()
    harmonics: Harmonics = ()

    def frequencies(self) -> NDArray[np.float64]:
        """Cycles a pixel of each harmonic along each axis."""
        return np.asarray(np.dot(self.harmonics, self.fundamentals))


def on_one_basis(lattices: Sequence[Lattice]) -> list[Lattice]:
    """Return the same frequencies, with each lattice holding the fundamentals of all."""
    shared = sum((lattice.fundamentals for lattice in lattices), ())
    starts = itertools.accumulate((len(lattice.fundamentals) for lattice in lattices), initial=0)
    return [
        Lattice(shared, tuple((0,) * at + h + (0,) * (len(shared) - at - len(h)) for h in lattice.harmonics))
        for lattice, at in zip(lattices, starts)
    ]


def rectangular_lattice(width: float, height: float) -> Lattice:
    """The lattice with these periods, of which one that is 0 is left out, and its first few harmonics."""
    fundamentals = tuple((y / n, x / n) for (y, x), n in (((1, 0), height), ((0, 1), width)) if n)
    sums = ((1,), (2,), (3,)) if len(fundamentals) == 1 else ((1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2))
    return Lattice(fundamentals, sums if fundamentals else ())


def find_lattice(grey: NDArray[np.float32]) -> Lattice:
    """Find the lattice of an image (y, x) from its spectrum. It is empty unless the image is periodic."""
    size = np.array(grey.shape)
    fundamentals: list[NDArray[np.float64]] = []
    harmonics: list[tuple[int, ...]] = []
    for peak in sorted(_peaks(grey), key=lambda f: float(np.hypot(*f))):
        sums = sorted(
            itertools.product(range(-4, 5), repeat=len(fundamentals)), key=lambda w: np.abs(w).sum()
        )
        fits = (
            w for w in sums if w and np.abs((np.array(w) @ np.array(fundamentals) - peak) * size).max() < 0.6
        )
        if weights := next(fits, None):
            harmonics.append(weights)
        elif len(fundamentals) < 4:
            harmonics.append((0,) * len(fundamentals) + (1,))
            fundamentals.append(peak)
    return Lattice(
        tuple(tuple(map(float, f)) for f in fundamentals),
        tuple(w + (0,) * (len(fundamentals) - len(w)) for w in harmonics),
    )


def _peaks(grey: NDArray[np.float32]) -> list[NDArray[np.float64]]:
    """Frequencies of the strongest narrow peaks of the spectrum, one of each mirrored pair."""
    height, width = grey.shape
    window = np.outer(np.hanning(height), np.hanning(width)).astype(np.float32)
    shape = _PADDING * height, _PADDING * width
    power = np.abs(fft.fft2((grey - np.average(grey, weights=window)) * window, shape)) ** 2
    share = power * (
        2 * 2.25 * _PADDING**2 / (power.sum() + 1e-30)
    )  # 2.25 bins to a Hann peak, and its mirror
    fy, fx = fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1])
    top = (share == ndimage.maximum_filter(share, 3 * _PADDING + 1, mode="wrap")) & (share > _WEAK)
    top &= (np.hypot(fy * height, fx * width) > 2.5) & ((fy > 0) | (fy == 0) & (fx > 0))
    around = _PADDING * np.arange(-4, 5)
    found = []
    for y, x in np.argwhere(top):
        # Long streaks make a ridge in the spectrum, so a peak must also stand out along its ray.
        ray = np.array([fy[y, 0] * height, fx[x] * width])
        dy, dx = np.round(np.outer(ray / np.hypot(*ray), _PADDING * np.r_[-7:-1, 2:8])).astype(int)
        along = np.median(share[(y + dy) % shape[0], (x + dx) % shape[1]])
        nearby = np.median(share[np.ix_((y + around) % shape[0], (x + around) % shape[1])])
        if share[y, x] > _PROMINENCE * max(nearby, along):
            found.append((float(share[y, x]), np.array([fy[y, 0], fx[x]])))
    found.sort(key=lambda pair: -pair[0])
    return [f for _, f in found[:_MOST_PEAKS]] if found and found[0][0] > _STRONG else []
