"""Plan the order of the pieces: passages of about 24 seconds, any of which can follow any other.

Each passage begins and ends in the middle of a junction, which is one of a few fixed pieces. There is a
passage from every junction to every other, so a player only has to draw a junction for each boundary.
Times are in blocks, and places in the recording are in rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cgcnn.train.sound.spectra import Array
from cgcnn.train.sound_collage.cuts import Spectrogram
from cgcnn.train.sound_collage.tracks import ROW

BLOCK = 4096
SPEEDS = (126, 127, 128, 129, 130)
"""The rows that a block plays, at each pitch. The middle one is the recording's own."""
WIDEST_FADE = 96
"""These lengths are in rows."""
OVERHANG = 0.4
"""The most that a fade reaches beyond its cut, in blocks."""
_ROWS = BLOCK // ROW
_SHORTEST = 1.87 * _ROWS  # rows: no block may then hold more than two pieces
_LONGEST_SECONDS, _PASSAGE_SECONDS = 4.5, 24
_TRIES = 4
_REHEARSALS = 40  # passages that are planned and dropped, until the use of the recording has evened out
# The weights of the costs. The first is that of a join between two cuts taken at random.
_JOIN = 2.0
_RECURRENCE = 10.0  # of playing again what has just played
_SAME_PITCH = 1.5  # of playing it at a pitch that it has had
_LEAP = 0.6  # of a large step in pitch at a join
_BREVITY = 2.5  # of a short piece, since it makes for more joins
_BALANCE = 1.5  # of letting the passage's statistics drift from the recording's
_USE = 0.15  # of each time that the piece has been used more than others
_CHANCE = 0.25


class Piece(NamedTuple):
    time: float
    """When it begins, from the start of its passage."""
    start: int
    stop: int
    pitch: int
    """An index into `SPEEDS`."""

    @property
    def end(self) -> float:
        return self.time + (self.stop - self.start) / SPEEDS[self.pitch]


@dataclass(frozen=True)
class Plan:
    blocks: int
    """The length of a passage."""
    junctions: int
    passages: list[list[Piece]]
    """Number i * junctions + j begins with junction i and ends with junction j."""


@dataclass(frozen=True)
class _Junction:
    piece: Piece
    cuts: tuple[int, int]
    before: Array
    """The segments that are left to the passage before it. The others are left to the one after it."""
    pitches: Array
    """(pitches, segments): the same for the pitches at which a segment is played."""


class Planner:
    """Chooses piece after piece at the least cost. A segment is what lies between two neighbouring cuts."""

    def __init__(self, samples: Array, rate: int, seed: int) -> None:
        self._rng, spectrogram = np.random.default_rng(seed), Spectrogram(samples, rate)
        self._frame, second, total = spectrogram.hop // ROW, rate / ROW, len(samples) // ROW
        self._usual = max(min(total / 10, 1.8 * second), 0.4 * second, 1.5 * _SHORTEST)
        longest = max(min(_LONGEST_SECONDS * second, total / 3), 1.5 * _SHORTEST)
        frames = spectrogram.cuts(WIDEST_FADE // 2 // self._frame + 2, int(longest / self._frame))
        self.cuts = cuts = frames * self._frame
        self._lengths, self._span = np.diff(cuts), cuts[-1] - cuts[0]
        self._memory = min(self._span / 2.5, 16 * second) / _ROWS
        self._pitch_memory = 18 * second / _ROWS
        self.blocks = 2 ** int(np.clip(round(float(np.log2(_PASSAGE_SECONDS * rate / BLOCK))), 6, 10))

        eventful = spectrogram.eventful - spectrogram.eventful.min()
        self._eventful = eventful / (np.median(eventful) + eventful.mean() / 50 + 1e-9)
        self._joins = (
            _JOIN * spectrogram.mismatch(frames) + (self._eventful[frames, None] + self._eventful[frames]) / 2
        )
        # Two pieces that nearly continue each other would be heard as an echo during their fade.
        self._joins[np.abs(cuts[:, None] - cuts) < 2 * WIDEST_FADE] += _RECURRENCE
        spans = cuts - cuts[:, None]
        shortest = np.where(spans >= _SHORTEST, spans, np.inf).min(1, keepdims=True)
        self._starts, self._stops = np.nonzero(
            (spans >= shortest) & (spans <= np.maximum(shortest, 1.6 * self._usual))
        )
        self._spans = spans[self._starts, self._stops]

        sums = np.pad(spectrogram.statistics(frames).cumsum(0), ((1, 0), (0, 0)))
        sums -= sums[-1] * ((cuts - cuts[0]) / self._span)[:, None]
        products = sums @ sums.T
        sizes = products.diagonal()[:, None] + products.diagonal() - 2 * products
        scale = _BALANCE / (sizes[self._starts, self._stops].mean() + 1e-9)
        self._products, self._sizes = scale * products, scale * sizes
        self._uses = np.zeros(len(self._lengths))

    def plan(self, count: int) -> Plan:
        junctions = [self._junction((i + 0.5) / count) for i in self._rng.permutation(count)]
        for left, right in self._rng.integers(count, size=(min(_REHEARSALS, count**2), 2)):
            self._best_passage(junctions[left], junctions[right])
        passages = {
            int(n): self._best_passage(junctions[n // count], junctions[n % count])
            for n in self._rng.permutation(count**2)
        }
        return Plan(self.blocks, count, [passages[n] for n in range(count**2)])

    def _junction(self, share: float) -> _Junction:
        """A piece from near that share of the way through the recording."""
        cuts, rng = self.cuts, self._rng
        middles = (cuts[self._starts] + cuts[self._stops]) / 2 - cuts[0]
        costs = np.abs(middles - share * self._span) + np.abs(self._spans - self._usual) / 2
        costs += self._span * (self._spans > (self.blocks / 2 - 2) * _ROWS)
        chosen = int((costs + rng.random(len(costs)) * self._usual / 4).argmin())
        start, stop, pitch = self._starts[chosen], self._stops[chosen], int(rng.integers(1, len(SPEEDS) - 1))
        length = self._spans[chosen] / SPEEDS[pitch]
        time = -OVERHANG - rng.uniform(0.3, 0.7) * (length - 1 - 2 * OVERHANG)
        stretch = max(self._span / 8, 2 * self._usual)
        before = (cuts[:-1] / stretch + 2 * rng.random()) % 2 < 1
        pitches = rng.permutation(len(SPEEDS))[:, None] < 2 + before
        return _Junction(Piece(time, cuts[start], cuts[stop], pitch), (start, stop), before, pitches)

    def _best_passage(self, left: _Junction, right: _Junction) -> list[Piece]:
        pieces = min((self._passage(left, right) for _ in range(_TRIES)), key=lambda pair: pair[0])[1]
        middles = self.cuts[:-1] + self._lengths / 2
        for piece in pieces[:-1]:
            self._uses += (piece.start < middles) & (middles < piece.stop)
        self._uses -= self._uses @ self._lengths / self._span
        return pieces

    def _passage(self, left: _Junction, right: _Junction) -> tuple[float, list[Piece]]:
        """The cost of one attempt, and its pieces with both junctions."""
        last = right.piece._replace(time=right.piece.time + self.blocks)
        heard, due = np.where(left.before, 0.0, -np.inf), np.where(right.before, np.inf, self.blocks)
        due[slice(*right.cuts)] = last.time
        heard_at, due_at = (np.full(left.pitches.shape, never) for never in (-np.inf, np.inf))  # by pitch
        due_at[last.pitch, slice(*right.cuts)] = last.time
        # The statistics so far are the cuts' running sums with these weights.
        weights = np.zeros(len(self.cuts))
        for junction, share in ((left, -0.5), (right, 0.5)):
            weights[list(junction.cuts)] += -share, share
        pieces, (start, stop), total = [left.piece], left.cuts, 0.0
        while True:
            time = pieces[-1].end
            heard[start:stop], heard_at[pieces[-1].pitch, start:stop] = time, time
            weights[[start, stop]] += -1, 1
            leaps = np.abs(np.arange(len(SPEEDS)) - pieces[-1].pitch) > 2
            taken = 2.0 * (np.minimum(time - heard_at, due_at - time) < self._pitch_memory)
            for theirs, away in ((left.pitches, time), (~right.pitches, self.blocks - time)):
                taken += theirs * np.clip(1.5 * (1 - away / self._pitch_memory), 0, 1)
            room = int((last.time - time) * SPEEDS[0])
            gaps = np.minimum(time - heard, due - time - min(room, self._usual) / _ROWS)
            recurrence = _RECURRENCE * (1 - gaps / self._memory).clip(0, 1) ** 2
            fits = self._spans <= room - max(_SHORTEST, self._usual / 2)
            closes = not fits.any() or room <= 1.6 * self._usual
            if closes:  # its length depends on its pitch, which is therefore chosen first
                pitch = int(self._rng.choice(np.flatnonzero(~leaps)))
                room = round((last.time - time) * SPEEDS[pitch])
                recurrence += _SAME_PITCH * taken[pitch]
                starts, stops, costs = self._closing(room, right.cuts[0])
            else:
                starts, stops = self._starts[fits], self._stops[fits]
                costs = np.zeros(len(starts))
            repeats, uses = (np.append(0, np.cumsum(x * self._lengths)) for x in (recurrence, self._uses))
            spans = np.maximum(self.cuts[stops] - self.cuts[starts], 1)
            costs += self._joins[stop, starts] + (repeats[stops] - repeats[starts]) / np.minimum(
                spans, self._usual
            )
            pull = self._products @ weights
            balance = 2 * (pull[stops] - pull[starts]) + self._sizes[starts, stops]
            others = balance + _USE * (uses[stops] - uses[starts]) / spans
            others += _BREVITY * (1 - spans / self._usual).clip(0)
            best = int((costs + others - _CHANCE * self._rng.gumbel(size=len(costs))).argmin())
            start, stop, total = starts[best], stops[best], total + costs[best] ** 2
            if closes:
                closing = Piece(time, self.cuts[start], self.cuts[start] + room, pitch)
                return total / len(pieces), [*pieces, closing, last]
            clashes = taken[:, start:stop] @ self._lengths[start:stop] / self._usual
            pitch = int((clashes + _LEAP * leaps + _CHANCE / 2 * self._rng.random(len(leaps))).argmin())
            pieces.append(Piece(time, self.cuts[start], self.cuts[stop], pitch))
            total += (_SAME_PITCH * clashes[pitch]) ** 2

    def _closing(self, room: int, following: int) -> tuple[Array, Array, Array]:
        """The pieces of just that length: their first cuts, the cuts nearest their ends, and their costs."""
        starts = np.flatnonzero(self.cuts + room <= max(self.cuts[-1], self.cuts[0] + room))
        ends = self.cuts[starts] + room
        stops = np.searchsorted(self.cuts[:-1] + self._lengths / 2, ends)
        missed = np.abs(self.cuts[stops] - ends) / self._frame
        eventful = self._eventful.take(ends // self._frame, mode="clip")
        return starts, stops, self._joins[stops, following] + np.minimum(missed / 2, 3) + 3 * eventful
