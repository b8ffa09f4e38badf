"""The graph's inputs as pure functions of seed and position: hashed noise and periodic waves.

All arithmetic is on unsigned 64-bit integers and wraps, so it is exact at any coordinate and in
any language. docs/format.md specifies it.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.geometry import Box, Period, shape_of

_TURN = 2**64
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_Words = NDArray[np.uint64]


def _absorb(state: _Words, values: _Words) -> _Words:
    """Hash each of `values` into each of `state`, which gains an axis. The mixer is SplitMix64's."""
    x: _Words = state[..., None] + (values + np.uint64(1)) * _GOLDEN
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return x


def _words(values: Sequence[int]) -> _Words:
    return np.array([value % _TURN for value in values], np.uint64)


def _stream_key(seed: int, stream: int) -> _Words:
    return _absorb(_absorb(np.zeros((), np.uint64), _words([seed])), _words([stream])).reshape(())


def _coordinates(axis: range, wrap: int | None) -> _Words:
    values = np.arange(len(axis), dtype=np.int64) + np.int64(axis.start)
    return (values % wrap if wrap else values).view(np.uint64)


def noise(seed: int, stream: int, cells: Box, channels: int, wrap: Period) -> NDArray[np.uint8]:
    """Uniform bytes of shape (*cells, channels), eight to a hash. `wrap` is in cells."""
    *outer, last = map(_coordinates, cells, wrap)
    words = channels // 8
    state = _stream_key(seed, stream)
    for axis in (*outer, (last[:, None] * np.uint64(words) + np.arange(words, dtype=np.uint64)).ravel()):
        state = _absorb(state, axis)
    return state.astype("<u8", copy=False).view(np.uint8).reshape(*shape_of(cells), channels)


def _phase_step(frequency: float, period: int | None) -> int:
    """Cycles a sample in units of 2**-64. On an axis that wraps, whole cycles fit the period."""
    cycles = Fraction(int(np.floor(frequency * period + 0.5)), period) if period else Fraction(frequency)
    return int(cycles * _TURN)


def phases(
    fundamentals: Sequence[Sequence[float]],
    harmonics: Sequence[Sequence[int]],
    cells: Box,
    stride: Sequence[int],
    period: Period,
) -> NDArray[np.int32]:
    """Each harmonic's phase at each cell, in units of 2**-16 turns: shape (*cells, harmonics).

    No seed shifts it, so the joints of all seeds line up. On an axis that wraps, the cells wrap first, so
    that rounding cannot differ between two copies of a tile.
    """
    field, weights = np.zeros(len(harmonics), np.uint64), np.array(harmonics, np.int64).view(np.uint64)
    for axis, step, length, frequencies in zip(cells, stride, period, zip(*fundamentals), strict=True):
        advance = weights @ _words([step * _phase_step(f, length) for f in frequencies])
        field = field[..., None, :] + _coordinates(axis, length and length // step)[:, None] * advance
    return (field >> np.uint64(48)).astype(np.int32)


def waves(
    seed: int,
    fundamentals: Sequence[Sequence[float]],
    harmonics: Sequence[Sequence[int]],
    cells: Box,
    stride: Sequence[int],
    period: Period,
) -> NDArray[np.float32]:
    """Cosine and sine of each harmonic's phase at each cell: shape (*cells, 2 * harmonics)."""

    def phasor(phase: _Words) -> NDArray[np.complex64]:
        angle = (phase >> np.uint64(40)).astype(np.float32) * np.float32(2 * np.pi / 2**24)
        return np.stack([np.cos(angle), np.sin(angle)], -1).view(np.complex64)[..., 0]

    weights = np.array(harmonics, np.int64).view(np.uint64)
    field = phasor(weights @ _absorb(_stream_key(seed, -1), _words(range(len(fundamentals)))))
    for axis, step, length, frequencies in zip(cells, stride, period, zip(*fundamentals), strict=True):
        advance = weights @ _words([step * _phase_step(f, length) for f in frequencies])
        field = field[..., None, :] * phasor(_coordinates(axis, None)[:, None] * advance)
    return field.view(np.float32)
