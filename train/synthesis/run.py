"""Set a method up for an exemplar, and run the sampler."""

import logging
import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.hardware import seeded
from cgcnn.train.presets import (
    PAPER_LANGEVIN_STEPS,
    PAPER_ROUNDS,
    SAMPLING_BUDGETS,
    SYNTHESIS_EFFORT,
)
from cgcnn.train.sampling.canvas import Canvas, middle_of
from cgcnn.train.sampling.options import MethodOptions
from cgcnn.train.sampling.pixels import EncodedPixels
from cgcnn.train.sampling.sampler import Sampler
from cgcnn.train.sampling.sizes import SMALLEST, canvas_size
from cgcnn.train.sampling.sound import EncodedSound
from cgcnn.train.settings import Settings
from cgcnn.train.synthesis.methods import method_class

_log = logging.getLogger("cgcnn")
_ENCODERS: dict[str, Any] = {"image": EncodedPixels, "video": EncodedPixels, "sound": EncodedSound}


def _with_budget(settings: Settings, medium: str, values: int) -> Settings:
    """Give the settings their preset's length for samples of that many values, unless they have one."""
    if settings.preset == "paper":
        return settings.or_else(PAPER_ROUNDS * PAPER_LANGEVIN_STEPS, None)
    (steps, minutes, usual), effort = SAMPLING_BUDGETS["synthesis", medium], SYNTHESIS_EFFORT[settings.preset]
    return settings.or_else(round(effort * steps), effort * minutes * max(1, values / usual))


def make_samples(
    content: Pixels | Recording,
    size: Sequence[int],
    wraps: Sequence[bool],
    count: int,
    options: MethodOptions,
    settings: Settings,
    sampler: Sampler,
    started: float,
) -> list[NDArray[Any]]:
    """Return samples as floats (*size, channels). The budget counts from the monotonic time `started`."""
    medium = content.medium
    made = canvas_size(medium, size, wraps)
    with seeded(settings.seed):
        exemplar = _ENCODERS[medium](content, settings.preset == "paper")
        method = method_class(options.method)(exemplar, options, list(map(max, size, SMALLEST[medium])))
        canvas = Canvas(medium, method.start((count, exemplar.codes.shape[1], *made)), wraps, method.tilt)
    _log.info(f"sampling with {options.method} on {sampler.device}")
    samples = sampler.sample(method, canvas, _with_budget(settings, medium, count * math.prod(size)), started)
    middle = tuple(slice((m - n) // 2, (m - n) // 2 + n) for m, n in zip(made, size))
    if isinstance(exemplar, EncodedPixels) and options.method == "cgcnn" and not exemplar.as_published:
        exemplar.match_colours(middle_of(samples, list(map(max, size, SMALLEST[medium]))))
    return [exemplar.decode(sample)[middle] for sample in samples]
