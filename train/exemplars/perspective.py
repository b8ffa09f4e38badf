"""Notice that a texture's scale changes across a photo, as it does under perspective."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image

_SMALLEST_SIDE = 256
_VISIBLE = 0.2  # the least change of scale across an image, in natural logarithms, that is reported
_TILES = 4
_DISTINCT = 8  # how much more variance a trend in the grain must explain than chance would
_SIDE = 160  # of the copy in which a pattern is sought
_SHARPER = 1.5  # how much a keystone correction must sharpen a pattern's spectrum


def scale_change(grey: NDArray[np.float32]) -> float:
    """Return by what share the texture grows from one side of an image to the other, or 0 if it is steady."""
    if min(grey.shape) < _SMALLEST_SIDE:
        return 0
    logarithm = np.log(grey + np.float32(0.02))  # so that the light does not count
    change = max(_grain_change(logarithm), _pattern_change(logarithm))
    return math.expm1(change) if change > _VISIBLE else 0


def _grain_change(image: NDArray[np.float32]) -> float:
    """Fit a plane to the logarithm of each tile's mean wavelength. This suits irregular textures."""
    height, width = (n // _TILES for n in image.shape)
    tiles = image[: _TILES * height, : _TILES * width].reshape(_TILES, height, _TILES, width).swapaxes(1, 2)
    window = np.outer(np.hanning(height), np.hanning(width)) ** 0.5
    spectra = np.abs(np.fft.rfft2((tiles - tiles.mean((2, 3), keepdims=True)) * window)) ** 2
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
    band = (frequency > 2 / min(height, width)) & (frequency < 0.4)
    weights = spectra[..., band].reshape(_TILES**2, -1) * frequency[band] + 1e-12
    scales = -weights @ np.log(frequency[band]) / weights.sum(1)
    places = (np.indices((_TILES, _TILES)).reshape(2, -1).T + 0.5) / _TILES - 0.5
    slopes = np.linalg.lstsq(places, scales - scales.mean(), rcond=None)[0]
    trend = places @ slopes
    distinct = trend.var() / 2 > _DISTINCT * (scales - trend).var() / (_TILES**2 - 3)
    return float(np.abs(slopes).sum()) if distinct else 0


def _pattern_change(image: NDArray[np.float32]) -> float:
    """Seek the keystone correction that gives the sharpest spectrum. This suits bricks and tiles."""
    small = Image.fromarray(image).resize((_SIDE, _SIDE), Image.Resampling.LANCZOS)
    rings = np.rint(_SIDE * np.hypot(np.fft.fftfreq(_SIDE)[:, None], np.fft.rfftfreq(_SIDE))).astype(int)
    band = (rings >= 6) & (rings < _SIDE // 3)
    groups, window = rings[band] // 6 - 1, np.outer(*[np.hanning(_SIDE)] * 2) ** 0.5
    centred = np.array([[1, 0, -_SIDE / 2], [0, 1, -_SIDE / 2], [0, 0, _SIDE]])

    def sharpness(tilt: tuple[float, float]) -> float:
        matrix = np.linalg.inv(centred) @ [[0.8, 0, 0], [0, 0.8, 0], [*tilt, 1]] @ centred
        coefficients = (matrix / matrix[2, 2]).ravel()[:8].tolist()
        level = np.asarray(
            small.transform(small.size, Image.Transform.PERSPECTIVE, coefficients, Image.Resampling.BILINEAR)
        )
        power = np.abs(np.fft.rfft2((level - level.mean()) * window)[band]) ** 2 + 1e-12
        return float(np.mean((power / (np.bincount(groups, power) / np.bincount(groups))[groups]) ** 2))

    steps = np.linspace(-0.3, 0.3, 7).tolist()
    tilts = [(x, y) for x, y in itertools.product(steps, steps) if abs(x) + abs(y) < 0.41]
    best = max(tilts, key=sharpness)
    best = max(((best[0] + x / 3, best[1] + y / 3) for x in steps[2:5] for y in steps[2:5]), key=sharpness)
    # Areas go with the cube of the map's denominator, so lengths go with its power of 1.5.
    return 1.5 * (abs(best[0]) + abs(best[1])) / 0.8 if sharpness(best) > _SHARPER * sharpness((0, 0)) else 0
