"""Fill one gap in a stretch of sound."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import linalg, signal

from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.hardware import seeded
from cgcnn.train.inpainting.hole_sampler import HoleSampler
from cgcnn.train.nets.energy import energy, moments
from cgcnn.train.sampling.sizes import SHORTEST_SOUND
from cgcnn.train.sampling.sound import EncodedSound
from cgcnn.train.sound.spectra import TAPS

Samples = NDArray[Any]
"""(samples, channels)."""
SOUND_RING = 4096
"""The samples on each side of a gap that a template has to match."""
_SILENCE = 1e-6
_LEAST_TEMPLATE, _CANDIDATES = 2 * TAPS, 24
_ORDER, _REACH = 512, 4096


def stretches_of(marks: NDArray[np.bool_]) -> list[range]:
    """Return each unbroken stretch of marked samples."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def best_excerpt(
    ring: Samples, source: Samples, usable: NDArray[np.bool_], length: int, rate: int
) -> Samples:
    """Return the stretch of about that length whose energy against the gap's surroundings is least."""
    stretches = stretches_of(usable)
    length = min(max(length, 2 * SHORTEST_SOUND), max(map(len, stretches), default=0))
    if length < _LEAST_TEMPLATE:
        raise InputError(
            f"no {_LEAST_TEMPLATE / rate:.2f} s in a row are left to learn from: mark less, or give template="
        )
    starts = [at for s in stretches for at in range(s.start, s.stop - length + 1, length // 4)]
    candidates = [source[at : at + length] for at in starts[:: -(-len(starts) // _CANDIDATES)]]
    if len(candidates) == 1 or len(ring) < SOUND_RING // 2:
        return candidates[0]
    loudest = max(candidates, key=lambda x: float(x.std()))
    if loudest.std(0).max() < _SILENCE:
        return loudest
    encoder = EncodedSound(Recording(loudest - loudest.mean(0), rate))
    descriptor = encoder.descriptor(None, "hard-sigmoid", [length])
    with torch.no_grad():
        wanted, *others = (
            [moments(x) for x in encoder.describe(descriptor, encoder.encode(y))] for y in (ring, *candidates)
        )
    return candidates[int(np.argmin([float(sum(map(energy, layers, wanted))) for layers in others]))]


def _continued(past: Samples, model: Samples, length: int) -> Samples:
    """Continue `past` by linear prediction from the spectrum of `model`."""
    columns = []
    for history, example in zip(past.T.astype(np.float64), model.T.astype(np.float64)):
        example = example * signal.windows.tukey(len(example), 0.2)
        lags = signal.correlate(example, example, method="fft")[len(example) - 1 :][: _ORDER + 1]
        lags[0] = lags[0] * (1 + 1e-9) + 1e-20
        poles = np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:])]
        state = signal.lfiltic([1], poles, history[::-1][:_ORDER])
        columns.append(signal.lfilter([1], poles, np.zeros(length), zi=state)[0])
    return np.stack(columns, 1)


def joined(sound: Samples, fill: Samples, gap: range, model: Samples) -> Samples:
    """Return the gap's part of `fill`, adjusted to continue the wave on both sides without a click."""
    error, length = sound - fill, min(_REACH, len(gap))
    fade = np.cos(np.linspace(0, np.pi / 2, length))[:, None] ** 2
    inside = fill[gap.start : gap.stop].astype(np.float64)
    inside[:length] += fade * _continued(error[: gap.start], model, length)
    inside[-length:] += (fade * _continued(error[gap.stop :][::-1], model, length))[::-1]
    return inside


def fill_gap(
    sound: Samples,
    known: NDArray[np.bool_],
    gap: range,
    source: tuple[Samples, NDArray[np.bool_]],
    rate: int,
    sampler: HoleSampler,
    share: float,
    seed: int,
) -> Samples:
    """Return the samples for `gap`. The template comes from the usable part of `source`."""
    first, last = gap.start, gap.stop
    while first and known[first - 1] and gap.start - first < SOUND_RING:
        first -= 1
    while last < len(sound) and known[last] and last - gap.stop < SOUND_RING:
        last += 1
    window, gap = sound[first:last], range(gap.start - first, gap.stop - first)
    with seeded(seed):
        template = best_excerpt(np.delete(window, gap, 0), *source, len(gap), rate)
        offset = template.mean(0)
        template, window = template - offset, window - offset
        if template.std(0).max() < _SILENCE:
            return np.tile(offset, (len(gap), 1))
        exemplar = EncodedSound(Recording(template, rate))
        # A rough fill first, or whitening would smear the gap's contents into its surroundings.
        size = max(SHORTEST_SOUND, -(-len(window) // 512) * 512)
        rough = np.resize(template, (size, template.shape[1]))
        inside = joined(window, rough[: len(window)], gap, template)
        rough[: len(window)], rough[gap.start : gap.stop] = window, inside
        free = torch.ones(1, 1, size)
        free[..., : gap.start] = free[..., gap.stop : len(window)] = 0
        start = torch.lerp(exemplar.encode(rough), exemplar.noise((1, exemplar.codes.shape[1], size)), free)
    made = exemplar.decode(sampler.fill(exemplar, start, free, share))
    return joined(window, made[: len(window)], gap, template) + offset  # type: ignore[no-any-return]
