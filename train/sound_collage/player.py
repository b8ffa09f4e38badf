"""The graph of a sound collage: look up the pieces of each block, fade them, and resample them.

Five layers play at once: the bed, the events that belong to it, and three more of events for densities
above 1. A layer has two voices, since a block may hold the end of one piece and the start of the next.
All that decides what plays is whole numbers below 2**24, which float32 holds exactly, so back ends agree.
"""

import copy
import math

import numpy as np
import torch
import torch.nn.functional as F
from scipy import special
from torch import Tensor, nn

from cgcnn.export.marks import fp32_after, fp32_before
from cgcnn.runtime.format.spec import USUAL_DENSITY, Input
from cgcnn.train.nets.layers import reshape, take, trim
from cgcnn.train.sound.spectra import Array
from cgcnn.train.sound_collage.hum import Hum
from cgcnn.train.sound_collage.passages import BLOCK, OVERHANG, SPEEDS, WIDEST_FADE, Plan
from cgcnn.train.sound_collage.tracks import ROW, Tracks

_LAYERS = (0, 0, 1, 2, 3)
"""The density above which each layer begins to play. The first is the bed, which always does."""
_NOISE = 16  # bytes for each passage: its junction, and two for each layer
_LEVEL_DECIBELS = 1.5  # the most by which an event is louder or softer than it was recorded
_FRAME, _SINC_REACH = BLOCK // ROW, 15
_HALF = _FRAME // 2
_CEILING = 0.99
_LIMITER_FRAMES = 6  # how far the limiter looks each way


class Fades(nn.Module):
    """All that a sound collage learns: the width of its cross-fades, and their level in the middle."""

    def __init__(self, rate: int) -> None:
        super().__init__()
        self._usual = float(np.clip(0.025 * rate / ROW, 24, WIDEST_FADE / 1.5))
        self.width, self.lift = nn.Parameter(torch.zeros(())), nn.Parameter(torch.zeros(()))

    def forward(self) -> tuple[Tensor, Tensor]:
        """The width in rows, and a lift that keeps the middle within 0.5 dB of constant power."""
        return self._usual * 1.5 ** self.width.tanh(), 0.19 * self.lift.tanh()


def _index(x: Tensor, count: int) -> Tensor:
    """Convert to indices within constant bounds, which a player can verify before it runs the graph."""
    least, most = (torch.tensor(n, dtype=torch.int32, device=x.device) for n in (0, count - 1))
    return torch.minimum(torch.maximum(x.int(), least), most)


def _wrapped(x: Tensor, count: int) -> Tensor:
    return x - ((x + 0.5) * (1 / count)).floor() * count


def _one_hot(x: Tensor, values: Tensor) -> Tensor:
    return (1 - (x - values).abs()).relu()


def _resampler(colour: Array) -> tuple[Array, Array]:
    """Two matrices that resample and colour the first and the second half of a frame of each pitch.

    The filters ring for half a frame, so each half gives a whole frame, and the second's begins half way.
    """
    firsts, seconds = [], []
    for speed in SPEEDS:
        time = np.arange(_FRAME + _HALF) * speed / _FRAME - _SINC_REACH
        offset = time - np.arange(speed + len(colour))[:, None]
        band = 0.97 * min(1, _FRAME / speed)
        window = special.i0(9 * np.sqrt((1 - (offset / _SINC_REACH) ** 2).clip(0))) / special.i0(9)
        sinc = band * np.sinc(band * offset) * window * (np.abs(offset) < _SINC_REACH)
        whole = np.sum([tap * sinc[i : i + speed] for i, tap in enumerate(colour)], 0)
        firsts.append(whole[: speed // 2, :_FRAME])
        seconds.append(whole[speed // 2 :, _HALF:])
    return np.vstack(firsts), np.vstack(seconds)


def _piece_table(plan: Plan) -> Array:
    """A row for each piece of each passage, in the order in which `CollagePlayer._voices` reads it."""
    rows = []
    for pieces in plan.passages:
        for i, piece in enumerate(pieces):
            speed, is_last = SPEEDS[piece.pitch], i == len(pieces) - 1
            origin = math.floor(piece.start - piece.time * speed + 0.5)
            # Golden steps spread the pieces that a density leaves out. Both halves of a junction get 0.
            draws = (0, 0) if is_last else (i * 158 % 256, i * i * 106 % 256)
            rows.append(
                [origin, speed, piece.start, piece.stop, math.floor(piece.time - OVERHANG), is_last, *draws]
            )
    return np.array(rows)


class CollagePlayer(nn.Module):
    values: Tensor
    steps: Tensor
    pieces: Tensor
    firsts: Tensor
    """The row of `pieces` at which each passage begins."""
    ends: Tensor
    """(passages, pieces): the last block in which each piece sounds."""
    first_halves: Tensor
    second_halves: Tensor
    tones: Tensor
    """(channels, 2 * tones, a frame): makes the hum from its phases at the start of each frame."""
    mix: Tensor
    fade: Tensor
    """What `Fades` gave."""

    def __init__(self, tracks: Tracks, plan: Plan, hum: Hum, mix: Array) -> None:
        """`mix` makes the output's channels from those of the tracks."""
        super().__init__()
        counts = [len(pieces) for pieces in plan.passages]
        ends = np.full((len(counts), max(counts)), 2 * plan.blocks)
        for row, pieces in zip(ends, plan.passages):
            row[: len(pieces)] = [math.floor(piece.end + OVERHANG) for piece in pieces]
        table = _piece_table(plan)
        turning = np.exp(2j * np.pi * hum.frequencies[:, None] * np.arange(_FRAME))
        tones = hum.amplitudes[..., None] * turning
        floats = {
            "tones": np.stack([tones.real, -tones.imag], 2).reshape(len(mix), 2 * len(turning), _FRAME),
            "steps": tracks.steps,
            # The second voice of the last passage reads one row further, and is silent.
            "pieces": np.pad(table, ((0, 1), (0, 0))),
            "firsts": np.cumsum([0, *counts[:-1]]),
            "ends": ends,
            **dict(zip(("first_halves", "second_halves"), _resampler(tracks.colour))),
            "mix": mix,
            "fade": np.array([WIDEST_FADE, 0]),
        }
        for name, x in floats.items():
            self.register_buffer(name, torch.tensor(x, dtype=torch.float32), persistent=False)
        self.register_buffer("values", torch.from_numpy(tracks.values), persistent=False)
        self._junctions, self._rows, self._pieces = plan.junctions, len(tracks.steps) // 2, len(table) + 1
        self._passages, self._most = ends.shape
        self._channels, self._mixes = len(mix), mix.shape[0] != mix.shape[1]
        self._oldest = 2 + math.ceil(
            max(piece.end - piece.time for pieces in plan.passages for piece in pieces)
        )
        self.inputs: tuple[Input, ...] = (
            Input("junctions", (plan.blocks * BLOCK,), ((1, 1),), _NOISE),
            Input("position", (BLOCK,), ((0, 0),), 2, "position"),
            Input("density", (BLOCK,), ((self._oldest, 1),), 1, "guide"),
        )
        if count := len(turning):
            units = tuple(tuple(row) for row in np.eye(count, dtype=int).tolist())
            self.inputs += (Input("hum", (_FRAME,), ((0, 2 * _LIMITER_FRAMES),), 2 * count, "waves", units),)

    def for_export(self, fades: Fades) -> "CollagePlayer":
        """A copy with those fades, whose tables become the graph's weights. A checkpoint leaves them out."""
        player = copy.deepcopy(self).cpu()
        player.fade = torch.stack(fades()).detach()
        for name, table in list(player.named_buffers()):
            player.register_buffer(name, table)
        return player

    def _constant(self, values: Array) -> Tensor:
        return torch.from_numpy(values.astype(np.float32)).to(self.steps.device)

    def _voices(self, noise: Tensor, position: Tensor, density: Tensor) -> tuple[Tensor, ...]:
        """Return each voice's first row in the block, speed, cuts and level, as (blocks, layers, 2, 1).

        There is one block more than the box has, since the filters read beyond it.
        """
        count, layers, noise = self._junctions, len(_LAYERS), noise.float()
        drawn = (noise[:, :1] * (count / 256)).floor()
        # A junction that was drawn twice in a row gives way to the next one.
        junctions = trim(drawn, 0, 1, 0) + _one_hot(trim(drawn, 0, 1, 0), trim(drawn, 0, 0, 1))
        junctions = _wrapped(junctions + self._constant(np.array(_LAYERS) * count // 4), count)
        boundaries = torch.cat([junctions, trim(noise, 0, 1, 0)[:, 1 : 1 + 2 * layers]], 1)
        cell, block = position[:, 0], position.float()[:, 1:]
        left, right = (take(trim(boundaries, 0, n, 1 - n), cell) for n in (0, 1))
        left, right = (reshape(torch.cat([x, x[-1:]]), (-1, 3, layers, 1, 1)) for x in (left, right))
        block = reshape(torch.cat([block, block[-1:] + 1]), (-1, 1, 1, 1))

        passage = _index(reshape(left[:, 0] * count + right[:, 0], (-1, layers, 1)), self._passages)
        ended = (block - take(self.ends, passage)).clamp(0, 1) @ self._constant(np.ones((self._most, 1)))
        number = reshape(ended, (-1, layers, 1)) + take(self.firsts, passage) + self._constant(np.arange(2))
        fields = take(self.pieces, _index(number, self._pieces))
        origin, speed, start, stop, began, is_last, *draws = (fields[..., i : i + 1] for i in range(8))
        chance, level = (
            _wrapped(draw + left[:, i] + is_last * (right[:, i] - left[:, i]), 256)
            for i, draw in enumerate(draws, 1)
        )

        # A piece plays or not by the density at the time when it began, so no change cuts an event short.
        ages = np.arange(self._oldest + 1)
        delays = self._constant(np.eye(len(ages))[::-1, None, None])
        history = F.conv2d(reshape(density.float(), (1, 1, 1, -1)), delays).permute(3, 0, 1, 2)
        wanted = _one_hot(block - began, self._constant(ages)) @ history
        lowest = np.array([-1, *_LAYERS[1:]])[:, None, None]
        plays = (wanted * (256 / USUAL_DENSITY) - self._constant(256 * lowest) - chance).clamp(0, 1)
        spread = self._constant((lowest >= 0) * _LEVEL_DECIBELS * math.log(10) / 20 / 128)
        # What follows a passage's last piece in the table belongs to another passage.
        is_real = torch.cat([is_last[:, :, :1] * 0 + 1, 1 - is_last[:, :, :1]], 2)
        return origin + block * speed, speed, start, stop, is_real * plays * ((level - 128) * spread).exp()

    def unlimited(
        self, noise: Tensor, position: Tensor, density: Tensor, width: Tensor, lift: Tensor
    ) -> Tensor:
        """(channels, frames, samples of a frame): the box, and all but a frame of the block after it."""
        first, speed, start, stop, level = self._voices(noise, position, density)
        voices, rows, channels = 2 * len(_LAYERS), max(SPEEDS), self._channels
        row = first + self._constant(np.arange(rows))
        ramp = (torch.minimum(row - (start - 0.5), (stop - 0.5) - row) / width + 0.5).clamp(0, 1)
        fade = (ramp * (math.pi / 2)).sin()
        track = self._constant(self._rows * (np.arange(len(_LAYERS)) > 0)[:, None, None])
        row = _index(row + track, 2 * self._rows)
        gain = fp32_before(reshape(fade * (1 + lift - lift * fade) * level * take(self.steps, row), (-1, 1)))
        sounds = reshape(take(self.values, row).float(), (-1, channels * ROW)) * gain
        # Each voice is added to the lane of its pitch, so only the lanes need to be resampled.
        routes = _one_hot(reshape(speed, (-1, 1, voices)), self._constant(np.array(SPEEDS)[:, None]))
        lanes = fp32_after(fp32_before(routes) @ reshape(sounds, (-1, voices, rows * channels * ROW)))
        lanes = reshape(lanes, (-1, len(SPEEDS), rows, channels, ROW)).permute(1, 3, 0, 2, 4)
        frames = [
            reshape(trim(lanes[i : i + 1], 3, 0, rows - n), (channels, -1, n)) for i, n in enumerate(SPEEDS)
        ]
        early = torch.cat([trim(x, 2, 0, n - n // 2) for x, n in zip(frames, SPEEDS)], 2) @ self.first_halves
        late = torch.cat([trim(x, 2, n // 2, 0) for x, n in zip(frames, SPEEDS)], 2) @ self.second_halves
        late = reshape(trim(reshape(late, (channels, -1)), 1, _HALF, _HALF), (channels, -1, _FRAME))
        return trim(early, 1, 1, 0) + late

    def _limited(self, frames: Tensor) -> Tensor:
        """Turn the sound down smoothly around any peak over the ceiling."""
        channels = int(frames.shape[0])
        peaks = F.max_pool2d(frames.abs()[None], (1, _FRAME)).permute(0, 3, 1, 2)
        gains = _CEILING / F.max_pool2d(peaks, (channels, 8), 1).clamp(min=_CEILING)
        # Each of the five gains that are averaged is low enough for both frames beside the knot.
        knots = reshape(F.conv2d(gains, self._constant(np.full((1, 1, 1, 5), 0.2))), (-1, 1))
        rising = np.arange(_FRAME) / _FRAME
        ends = torch.cat([trim(knots, 0, 0, 1), trim(knots, 0, 1, 0)], 1)
        return trim(frames, 1, _LIMITER_FRAMES, _LIMITER_FRAMES) * (
            ends @ self._constant(np.stack([1 - rising, rising]))
        )

    def forward(self, noise: Tensor, position: Tensor, density: Tensor, hum: Tensor | None = None) -> Tensor:
        frames = self.unlimited(noise, position, density, self.fade[0], self.fade[1])
        frames, channels = (
            trim(frames, 1, 0, BLOCK // _FRAME - 1 - 2 * _LIMITER_FRAMES),
            int(self.mix.shape[1]),
        )
        if hum is not None:
            frames = frames + hum @ self.tones
        if self._mixes:
            mixed = self.mix.permute(1, 0) @ reshape(frames, (self._channels, -1))
            frames = reshape(mixed, (channels, -1, _FRAME))
        return reshape(self._limited(frames), (channels, -1)).permute(1, 0)
