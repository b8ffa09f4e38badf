"""Shorten a recording that is too long for a model to hold, and keep its mixture of events."""

import numpy as np

from cgcnn.train.sound.spectra import Array
from cgcnn.train.sound_collage.cuts import Spectrogram

_STRETCHES = 16  # about how many make up the excerpt
_TRIES = 24
_FADE_FRAMES = 4  # on either side of a join


def excerpt(samples: Array, rate: int, most: int) -> Array:
    """Choose up to that many samples, as stretches whose statistics together are nearest the whole's."""
    if len(samples) <= most:
        return samples
    spectrogram = Spectrogram(samples, rate)
    hop, room = spectrogram.hop, most // spectrogram.hop - 2 * _FADE_FRAMES
    edges = _edges(spectrogram, room // _STRETCHES, room // 6)
    chosen = _most_typical(spectrogram.statistics(edges), np.diff(edges), room)
    runs = edges[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].reshape(-1, 2)
    fade = 2 * _FADE_FRAMES * hop
    rising = np.sin(np.linspace(0, np.pi / 2, fade, dtype=np.float32))[:, None]
    joined, *others = (samples[a * hop - fade // 2 : b * hop + fade // 2] for a, b in runs)
    for other in others:
        overlap = joined[-fade:] * rising[::-1] + other[:fade] * rising
        joined = np.concatenate([joined[:-fade], overlap, other[fade:]])
    return joined


def _edges(spectrogram: Spectrogram, usual: int, longest: int) -> Array:
    """The quietest cuts that leave stretches of about the usual length between them."""
    cuts = spectrogram.cuts(_FADE_FRAMES + 1, longest)
    edges: list[int] = []
    for cut in cuts[np.argsort(spectrogram.eventful[cuts])]:
        if all(abs(cut - edge) > usual // 2 for edge in edges):
            edges.append(cut)
    return np.sort(edges)


def _most_typical(statistics: Array, lengths: Array, room: int) -> Array:
    """Which stretches to keep. From random beginnings, one is exchanged for another while that helps."""
    rng, count = np.random.default_rng(0), len(lengths)
    # A last stretch of no length stands for none, so an exchange can also add or drop one.
    products, lengths = np.pad(statistics @ statistics.T, (0, 1)), np.append(lengths, 0)
    own, found = products.diagonal(), []
    for _ in range(_TRIES):
        chosen, order = np.zeros(count + 1, bool), rng.permutation(count)
        chosen[order[lengths[order].cumsum() <= room]] = True
        least = np.inf
        while True:
            leaving, coming = (np.append(np.flatnonzero(x[:-1]), count) for x in (chosen, ~chosen))
            pull = products @ chosen
            error = pull @ chosen + (own - 2 * pull)[leaving, None] + (own + 2 * pull)[coming]
            error -= 2 * products[np.ix_(leaving, coming)]
            total = lengths @ chosen - lengths[leaving, None] + lengths[coming]
            error = np.where(total <= room, (np.abs(error) + 1) * (room / np.maximum(total, 1)) ** 8, np.inf)
            if not error.min() < 0.999 * least:
                break
            least, (out, into) = error.min(), divmod(int(error.argmin()), len(coming))
            chosen[leaving[out]], chosen[coming[into]] = False, True
        found.append((least, chosen[:-1]))
    return min(found, key=lambda pair: pair[0])[1]
