"""From an exemplar and the user's choices to finished samples."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.checks import duration, whole
from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.hardware import seeded
from cgcnn.train.settings import Settings
from cgcnn.train.synthesis.canvas import MARGINS, Canvas
from cgcnn.train.synthesis.media.pixels import PixelSubject
from cgcnn.train.synthesis.media.sound import SHORTEST, SoundSubject
from cgcnn.train.synthesis.memory import check_memory
from cgcnn.train.synthesis.methods import CLASSES
from cgcnn.train.synthesis.methods.cgcnn import PAPER_STEPS
from cgcnn.train.synthesis.options import Choices
from cgcnn.train.synthesis.sampler import Sampler

_log = logging.getLogger("cgcnn")
_EFFORT = {"draft": 0.2, "default": 1, "best": 6}
_BUDGETS = {1: (1500, 4.7, 2**20), 2: (1500, 4.7, 512**2), 3: (1000, 9.6, 12 * 256**2)}
"""By the number of axes: steps, the most minutes, and the size up to which those minutes hold."""
_PAPER_ITERATIONS, _PAPER_SAMPLES = 5000, {1: 3, 2: 3, 3: 2}
_LARGEST_DEFAULT = {2: 512, 3: 256}
_FRAMES, _SECONDS = 12, 10
_SMALLEST = {1: (SHORTEST,), 2: (64, 64), 3: (6, 64, 64)}


@dataclass(frozen=True)
class Request:
    """The samples that are wanted. What is None follows the exemplar."""

    size: tuple[int, int] | None = None
    seconds: float | None = None
    frames: int | None = None
    tile: bool = False
    loop: bool = False
    samples: int | None = None

    def axes(self, exemplar: Pixels | Recording) -> tuple[int, ...]:
        if isinstance(exemplar, Recording):
            own = min(len(exemplar.samples), _SECONDS * exemplar.rate)
            return (own if self.seconds is None else duration(self.seconds, exemplar.rate),)
        *time, height, width, _ = exemplar.values.shape
        width, height = self.size or (min(n, _LARGEST_DEFAULT[len(time) + 2]) for n in (width, height))
        if not exemplar.rate:
            return height, width
        if self.seconds is not None:
            return duration(self.seconds, exemplar.rate), height, width
        return (
            whole("the number of frames", _FRAMES if self.frames is None else self.frames, 1),
            height,
            width,
        )


def _canvas_size(size: Sequence[int], wraps: Sequence[bool]) -> list[int]:
    """Along an axis that does not wrap, any size can be cut from a larger one."""
    least = _SMALLEST[len(size)]
    if any(wrap and n < fewest for wrap, n, fewest in zip(wraps, size, least)):
        sizes = {1: f"{least[0]} samples", 2: "64 pixels a side", 3: "6 frames and 64 pixels a side"}
        raise InputError(f"a tile or a loop needs at least {sizes[len(size)]}: ask for more")
    return [
        n if wrap else max(n, fewest) + 2 * margin
        for n, wrap, fewest, margin in zip(size, wraps, least, MARGINS[len(size)])
    ]


def budget(settings: Settings, axes: int, values: int) -> Settings:
    if settings.preset == "paper":
        return settings.or_else(_PAPER_ITERATIONS * PAPER_STEPS, None)
    (steps, minutes, usual), effort = _BUDGETS[axes], _EFFORT[settings.preset]
    return settings.or_else(round(effort * steps), effort * minutes * max(1, values / usual))


def synthesise(
    exemplar: Pixels | Recording,
    request: Request,
    choices: Choices,
    settings: Settings,
    sampler: Sampler,
    started: float,
) -> list[NDArray[Any]]:
    """Samples as floats (*axes, channels). The budget counts from the monotonic time `started`."""
    size, as_published = request.axes(exemplar), settings.preset == "paper"
    wraps = [request.loop] * (len(size) != 2) + [request.tile] * (2 * (len(size) > 1))
    made = _canvas_size(size, wraps)
    count = _PAPER_SAMPLES[len(size)] if as_published else 1
    count = count if request.samples is None else whole("the number of samples", request.samples, 1)
    heavy = as_published or choices.layers or choices.weights or choices.method == "shallow"
    check_memory(made, count, bool(heavy))
    with seeded(settings.seed):
        subject = (
            SoundSubject(exemplar, as_published)
            if isinstance(exemplar, Recording)
            else PixelSubject(exemplar, as_published)
        )
        method = CLASSES[choices.method](subject, choices, list(map(max, size, _SMALLEST[len(size)])))
        canvas = Canvas(method.start((count, subject.codes.shape[1], *made)), wraps, method.tilt)
    _log.info(f"sampling with {choices.method} on {sampler.device}")
    samples = sampler.sample(method, canvas, budget(settings, len(size), count * math.prod(size)), started)
    middle = tuple(slice((m - n) // 2, (m - n) // 2 + n) for m, n in zip(made, size))
    return [subject.decode(sample)[middle] for sample in samples[: request.samples or 1]]
