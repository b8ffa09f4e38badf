"""Simulate the exemplar of the shipped `sea` model: python scripts/simulate_sea.py sea.mkv"""

import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.writers.video import write_video

SIDE, FRAMES, RATE = 192, 48, 24
SQUASH = 2.2  # the water is seen at a slant
GRAVITY = 0.28  # pixels a frame, squared
DEEP, SHALLOW, SKY = np.array([6, 48, 78]), np.array([28, 116, 146]), np.array([205, 228, 238])


def frames() -> Iterator[NDArray[np.uint8]]:
    """Random deep-water waves that run before a wind, shaded by how much sky their slope reflects."""
    rng = np.random.default_rng(0)
    ky, kx = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(SIDE)] * 2, indexing="ij")
    ky = ky / SQUASH
    k = np.hypot(ky, kx) + 1e-9
    downwind = np.maximum(0, (0.8 * ky + 0.6 * kx) / k)
    height = np.exp(-((0.09 / k) ** 2) - (k / 0.6) ** 2) * downwind / k**2
    height = height * np.exp(2j * np.pi * rng.random(k.shape))
    for t in range(FRAMES):
        slope = np.fft.ifft2(1j * (ky + 0.3 * kx) * height * np.exp(-1j * np.sqrt(GRAVITY * k) * t)).real
        slope = slope[..., None] / slope.std()
        body, glint = 1 / (1 + np.exp(-1.3 * slope)), 1 / (1 + np.exp(-3.5 * (slope - 1.5)))
        water = DEEP + body * (SHALLOW - DEEP)
        yield np.rint(water + glint * (SKY - water)).astype(np.uint8)


if __name__ == "__main__":
    write_video(sys.argv[1], frames(), (SIDE, SIDE, 3), RATE, FRAMES, print)
