"""Simulate the exemplar of the shipped `smoke` model: python scripts/simulate_smoke.py smoke.mkv"""

import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cgcnn.runtime.writers.video import write_video

SIDE, FRAMES, RATE = 192, 48, 24
SETTLING = 60  # frames until the swirls are fully drawn out
RISE, SWIRL, MEMORY = 1.2, 0.9, 0.96


def frames() -> Iterator[NDArray[np.uint8]]:
    """Density on a torus, fed with soft blobs and carried by an updraught and by eddies that rise with it."""
    rng, total = np.random.default_rng(0), SETTLING + FRAMES

    def field(frames: float, pixels: float) -> NDArray[np.float64]:
        x = ndimage.gaussian_filter(
            rng.standard_normal((total, SIDE, SIDE)), (frames, pixels, pixels), mode="wrap"
        )
        return np.stack(
            [ndimage.shift(f, (-RISE * t, 0), mode="grid-wrap") for t, f in enumerate(x / x.std())]
        )

    eddies, sources = field(10, 10) + 0.25 * field(5, 4), field(6, 7)
    y, x = np.mgrid[:SIDE, :SIDE]
    density = np.zeros((SIDE, SIDE))
    for t in range(total):
        dy, dx = (np.roll(eddies[t], -1, axis) - np.roll(eddies[t], 1, axis) for axis in (0, 1))
        upstream = [y + RISE + 6 * SWIRL * dx, x - 6 * SWIRL * dy]
        density = MEMORY * ndimage.map_coordinates(density, upstream, mode="grid-wrap") + sources[t]
        if t >= SETTLING:
            cover = 1 / (1 + np.exp(-(density - 3) / 7))
            yield np.rint([14, 17, 24] + cover[..., None] ** 1.4 * [226, 226, 224]).astype(np.uint8)


if __name__ == "__main__":
    write_video(sys.argv[1], frames(), (SIDE, SIDE, 3), RATE, FRAMES, print)
