"""Measure where a recording is eventful, where it can be cut, and which cuts join well.

Nothing here imports torch, since the choice of the generator depends on these measures.
"""

import itertools

import numpy as np
from scipy import fft, ndimage, signal

from cgcnn.train.sound.spectra import Array, mel_bank

_BANDS = 48
_BED_PERCENTILE = 20
_INAUDIBLE = 1e-6  # of the strongest band's power
_QUIET_PERCENTILE = 35
_CLOSEST_CUTS_SECONDS = 0.06
_CONTEXT_SECONDS = (0, 0.008, 0.02, 0.05, 0.12, 0.3)


def octaves_above_usual(rate: int) -> int:
    """By how many doublings a window must grow to last about as long as it does at 44.1 kHz."""
    return round(float(np.log2(rate / 44100)))


class Spectrogram:
    """The power in mel bands, in frames of about 6 ms. Frame n is centred on sample n * hop."""

    def __init__(self, samples: Array, rate: int) -> None:
        self.hop = hop = 2 ** max(6, 8 + octaves_above_usual(rate))
        self.rate = rate / hop
        """Frames a second."""
        window = signal.windows.hann(4 * hop, sym=False).astype(np.float32)
        bank = mel_bank(2 * hop + 1, _BANDS, rate).T.astype(np.float32)
        padded = np.pad(samples, ((2 * hop, 2 * hop - 1), (0, 0)), "reflect")
        frames = np.lib.stride_tricks.sliding_window_view(padded, 4 * hop, 0)[::hop]
        parts = (frames[start : start + 512] * window for start in range(0, len(frames), 512))
        self.power = np.concatenate([np.mean(np.abs(fft.rfft(part)) ** 2, 1) @ bank for part in parts])
        bed = np.percentile(self._smoothed(self.power, 0.015), _BED_PERCENTILE, axis=0)
        self._ratio = self.power / (bed + _INAUDIBLE * self.power.mean(0).max())
        excess = (np.maximum(self._ratio, 1) ** 0.3 - 1).mean(1)
        self.eventful: Array = np.mean([self._smoothed(excess, s) for s in (0.008, 0.04, 0.12)], 0)
        """How far the loudness stands above the bed's. It is blurred, so a gap within a call counts too."""

    def _smoothed(self, x: Array, seconds: float) -> Array:
        return np.asarray(ndimage.gaussian_filter1d(x, seconds * self.rate, axis=0))

    def cuts(self, margin: int, longest: int) -> Array:
        """The frames at which a piece may begin or end: up to `longest` apart, `margin` from the ends."""
        inner = self.eventful[margin:-margin]
        valleys = signal.find_peaks(-inner, distance=max(1, _CLOSEST_CUTS_SECONDS * self.rate))[0]
        quiet = valleys[inner[valleys] <= np.percentile(inner, _QUIET_PERCENTILE)]
        cuts = [-1, *quiet, len(inner)]
        while (gaps := np.diff(cuts)).max() > longest:
            widest = int(gaps.argmax())
            first, last = cuts[widest] + gaps[widest] // 5, cuts[widest + 1] - gaps[widest] // 5
            cuts.insert(widest + 1, first + inner[first:last].argmin())
        # An end may lie inside an event, so it is no cut. An event near it is kept if a valley parts them.
        for outer in (np.arange(cuts[1]), np.arange(len(inner) - 1, cuts[-2], -1)):
            if len(outer) > 3 * _CLOSEST_CUTS_SECONDS * self.rate:
                valley = outer[inner[outer[: len(outer) // 2]].argmin()]
                if inner[valley] < inner[outer].max() / 2:
                    cuts.insert(1 if valley < cuts[1] else -1, valley)
        return np.asarray(np.add(cuts[1:-1], margin))

    def mismatch(self, cuts: Array) -> Array:
        """(cuts, cuts): how much the surroundings of two cuts differ, where 1 is usual.

        Near a cut they are compared frame by frame, which keeps a trill in step. Further off they are
        compared more coarsely, which keeps the pauses between events as long as the recording has them.
        """
        level, features = np.log1p(self._ratio), []
        for seconds in _CONTEXT_SECONDS:
            blurred = self._smoothed(level, max(seconds / 2.5, 0.002))
            for step in sorted({round(sign * seconds * self.rate) for sign in (-1, 1)}):
                features.append(blurred.take(cuts + step, 0, mode="clip") / (1 + seconds / 0.1))
        x = np.hstack(features).astype(np.float64)
        squares = np.square(x).sum(1)
        distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * x @ x.T, 0))
        return np.asarray(distance / (np.median(distance) + 1e-9))

    def statistics(self, edges: Array) -> Array:
        """(edges - 1, values): how the mean and the Gram matrix between two edges depart from the whole's.

        They are sums over frames, so those of several stretches add up.
        """
        x = (self.power.reshape(len(self.power), -1, 2).sum(2) + 1e-30) ** 0.25
        x = (x - x.mean(0)) / (x.std(0) + 1e-12)
        usual, parts = x.T @ x / len(x), (x[a:b] for a, b in itertools.pairwise(edges))
        return np.array([[*3 * part.sum(0), *(part.T @ part - len(part) * usual).flat] for part in parts])
