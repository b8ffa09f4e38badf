"""Find how the detail of a video travels, so that G's noise can travel with it."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_LAG = 4  # frames
_FASTEST = 8  # pixels a frame
_ALIKE = 0.3  # the least correlation after the lag, for detail that counts as lasting


def find_drift(video: NDArray[np.float32], cell: int) -> tuple[float, ...]:
    """Pixels a frame, down and right, at which the detail drawn by cells of this size travels.

    `video` is (t, y, x). The result is empty if such detail does not last.
    """
    size = video.shape[1:]
    window = np.outer(*(np.hanning(n) ** 0.5 for n in size))
    cycles = cell * np.hypot(fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1]))
    band = np.exp(-(np.log2(np.maximum(cycles, 1e-9) / 0.3) ** 2))
    spectra = fft.rfft2((video - video.mean((1, 2), keepdims=True)) * window) * band
    later, now = (fft.irfft2((spectra[n:] * spectra[: -n or None].conj()).mean(0), size) for n in (_LAG, 0))
    rows, columns = (np.arange(-reach, reach + 1) for reach in (min(_FASTEST * _LAG, n // 3) for n in size))
    near = later[np.ix_(rows, columns)]
    row, column = np.unravel_index(near.argmax(), near.shape)
    return (float(rows[row] / _LAG), float(columns[column] / _LAG)) if near.max() > _ALIKE * now[0, 0] else ()
