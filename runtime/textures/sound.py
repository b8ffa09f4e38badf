"""An endless sound."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.checks import duration, seed_of, ticks, whole
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.geometry import timeline
from cgcnn.runtime.inputs.mix import Density, GuideCurve, Mix, sound_guide
from cgcnn.runtime.inputs.steer import constant
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.textures.base import Texture

Samples = NDArray[np.float32]
_CHUNKS_AHEAD = 2
_JOIN_SECONDS = 0.25
_COLLAGE_JOIN_SECONDS, _COLLAGE_SEARCH_SECONDS = 0.05, 4


class SoundTexture(Texture):
    """A model of a sound, which is endless."""

    @property
    def rate(self) -> int:
        """The number of samples in a second."""
        return round(self._spec.rate or 0)

    def sound(
        self,
        seconds: float,
        *,
        seed: int = 0,
        start: float = 0,
        loop: bool = False,
        mix: Mix | None = None,
        density: Density | None = None,
    ) -> Samples:
        """Make a sound, as a float32 array of (samples, channels) within [-1, 1].

        Args:
            seconds: The length.
            seed: Another seed gives another sound of the same texture.
            start: The time of the first sample in seconds. Seeking costs nothing.
            loop: Make the end lead into the beginning.
            mix: For a blend, the weight of each of its sounds, or a function from the time in seconds to
                those weights. The function is called once for each 4,096 samples, in order of time,
                beginning a little before `start`.
            density: For a collage, how frequent its events are, from 0 to 4, where 1 is as in the exemplar.
                It may be a function of the time, as `mix` may, whose calls begin a few seconds before
                `start`. An event that has begun always plays to its end.
        """
        length = duration(seconds, self.rate)
        return np.concatenate(list(self._chunks(seed, start, length, loop, mix, density)))

    def blocks(
        self,
        size: int,
        *,
        seed: int = 0,
        start: float = 0,
        seconds: float | None = None,
        loop: bool = False,
        mix: Mix | None = None,
        density: Density | None = None,
    ) -> Iterator[Samples]:
        """Stream the samples that `sound` gives, in blocks of (size, channels).

        Work is done ahead, so only the first block has to be waited for.

        Args:
            size: The number of samples in a block. Only the last block can be shorter.
            seed: Another seed gives another sound of the same texture.
            start: The time of the first sample in seconds.
            seconds: The length; by default the stream has no end.
            loop: Make the end lead into the beginning. This needs `seconds`.
            mix: As for `sound`. A function is called shortly before its samples are due, so it may return
                a value that a game changes. Only for a loop are all its values asked for at once.
            density: As for `sound`. A function is called at the same times as one for `mix`.
        """
        length = None if seconds is None else duration(seconds, self.rate)
        return rebatch(
            self._chunks(seed, start, length, loop, mix, density), whole("the block size", size, 1)
        )

    def _chunks(
        self,
        seed: int,
        start: float,
        length: int | None,
        loop: bool,
        mix: Mix | None,
        density: Density | None,
    ) -> Iterator[Samples]:
        seed, first = seed_of(seed), ticks("start=", start, self.rate)
        if loop and length is None:
            raise InputError("a loop needs a length: give seconds=")
        period, spec = (length if loop else None,), self._spec
        collage, guide = spec.generator == "collage", sound_guide(spec, mix, density)
        reach = round((_COLLAGE_SEARCH_SECONDS if collage else _JOIN_SECONDS) * self.rate)
        join = min(reach, length) if loop and length else 0
        known = length + join if length and loop else 0
        curve = GuideCurve(spec, guide, first, known) if callable(guide) else None
        steer = None if guide is None or callable(guide) else constant(guide)

        def stream(first: int, length: int | None) -> Iterator[Samples]:
            # A guide that changes is followed in short chunks, and only just ahead.
            boxes = ((span,) for span in timeline(first, length, (spec.block if curve else spec.tile)[0]))
            orders = (
                (
                    box,
                    partial(
                        self._run, seed=seed, period=period, steer=curve.steer_for(box) if curve else steer
                    ),
                )
                for box in boxes
            )
            return self._stream(orders, np.float32, 1 if curve else _CHUNKS_AHEAD, eager=not curve)

        if not loop or length is None:
            return stream(first, length)
        # Squeezing to the period, as images do, would change the pitch. So what follows the loop's
        # end fades into its beginning. If the period is whole blocks, the two are the same anyway.
        after, head = (np.concatenate(list(stream(at, join))) for at in (first + length, first))
        fade = _quietest(after, head, round(_COLLAGE_JOIN_SECONDS * self.rate)) if collage else slice(0, join)
        opening = [after[: fade.start], _cross_fade(after[fade], head[fade]), head[fade.stop :]]
        return itertools.chain([np.concatenate(opening)], stream(first + join, length - join))


def _quietest(a: Samples, b: Samples, length: int) -> slice:
    """The stretch of that length around which both sounds are quietest, so that a fade cuts no event."""
    if len(a) <= 3 * length:
        return slice(0, len(a))
    # Differences leave out the rumble, which would drown the events.
    power = sum(np.square(np.diff(x, axis=0, prepend=x[:1]), dtype=np.float64).sum(1) for x in (a, b))
    total = np.cumsum(power)
    start = length + int((total[3 * length :] - total[: -3 * length]).argmin())
    return slice(start, start + length)


def _cross_fade(leaving: Samples, coming: Samples) -> Samples:
    """Fade from one sound to the other at constant power, however far the two are correlated."""
    angle = np.linspace(0, np.pi / 2, len(coming))[:, None]
    out, into = np.cos(angle), np.sin(angle)
    a, b = leaving.astype(np.float64), coming.astype(np.float64)
    correlation = max(-0.5, (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum() + 1e-60))
    mixed = (out * a + into * b) / np.sqrt(1 + 2 * correlation * out * into)
    faded: Samples = mixed.clip(-1, 1).astype(np.float32)
    return faded
