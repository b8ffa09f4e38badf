"""How long each fit, synthesis and fill runs, how wide its networks are, and how fast they learn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Budgets = Mapping[str, tuple[int, float | None]]
"""A budget gives each preset its steps, and the minutes after which a slower machine stops."""
BUDGETS: Mapping[str, Budgets] = {
    "image": {"draft": (450, 0.9), "default": (2400, 4.8), "best": (8000, 29.5)},
    "video": {"draft": (900, 1.9), "default": (4800, 9.7), "best": (24000, 59)},
    "sound": {"draft": (600, 0.9), "default": (2000, 2.8), "best": (10000, 15)},
    "image collage": {"draft": (60, 0.5), "default": (160, 1.2), "best": (600, 5)},
    "video collage": {"draft": (40, 1), "default": (100, 4), "best": (400, 15)},
    "sound collage": {"draft": (20, 0.9), "default": (60, 2.8), "best": (300, 15)},
}
WIDTHS: Mapping[str, tuple[int, ...]] = {
    "image": (64, 64, 48, 48),
    "draft image": (64, 64, 64, 48, 16),
    "image of many channels": (64, 64, 64, 48, 32),
    "best image": (96, 96, 96, 64, 32),
    "image descriptor": (32, 64, 64, 96, 96, 128),
    "image side descriptor": (32, 64, 64, 96),
    "image critic": (32, 64, 64, 64),
    "video": (48, 48, 48, 32),
    "draft video": (48, 48, 48, 32, 16),
    "video descriptor": (32, 48, 64, 64),
    "video side descriptor": (32, 48, 64),
    "video critic": (32, 64, 64),
    "sound": (32, 64, 64, 64, 48, 32),
    "sound descriptor": (64,),
    "collage": (32, 2048, 40),
    "sound collage": (24,),
}
"""The channels of each network's layers. A generator's are multiples of 16, to which ONNX Runtime pads them.

A noise generator's levels have strides of 32, 16, 8, 4 and 2 pixels. Without the last it runs much faster,
but needs more steps than a draft has.
A collage has the width of its network, the places in its pool, and the rank of their matching.
A sound collage has the number of its junctions.
"""
Kernels = Mapping[str, tuple[tuple[int, ...], ...]]
KERNELS: Kernels = {
    "image": ((3, 3), (3, 3), (3, 3), (3, 3), (2,)),
    "draft image": ((3, 3), (3, 3), (3, 3), (3, 3), (3, 3), (3,)),
    "image of many channels": ((3, 3), (3, 3), (3, 3), (3, 3), (3, 3), (3,)),
    "best image": ((3, 3), (3, 3), (3, 3), (3, 3), (3, 3), (3,)),
    "video": ((3, 3, 3), (3, 3, 3), (3, 3, 2), (2, 3, 2), (2,)),
    "draft video": ((3, 3, 3), (3, 3, 3), (3, 3, 3), (3, 3, 3), (1, 3, 3), (3,)),
}
"""The sides of the two kernels in each level of a noise generator, from coarse to fine, and then its head's.

A video's level begins with the number of frames that its first kernel spans.
"""


@dataclass(frozen=True)
class Architecture:
    """What decides the shapes of a fit's tensors. A checkpoint records it, so defaults can change."""

    widths: Mapping[str, tuple[int, ...]] = field(default_factory=lambda: dict(WIDTHS))
    kernels: Kernels = field(default_factory=lambda: dict(KERNELS))
    survey: Mapping[str, Any] = field(default_factory=dict)
    """What a recipe has decided from its exemplar, such as a collage's layout. It is empty in a new fit."""


def slower(budgets: Budgets, effort: float) -> Budgets:
    """Allow more minutes, for steps that take that many times as long."""
    return {preset: (steps, minutes and effort * minutes) for preset, (steps, minutes) in budgets.items()}


@dataclass(frozen=True)
class Rates:
    """Learning rates. All but `others` are Muon's, for matrices."""

    generator: float
    others: float
    """Adam's, for G's biases and thin layers."""
    descriptor: float
    critic: float = 0.0
    most_energy: float = math.inf
    """Above this energy D waits for G to catch up."""
    least_hinge: float = 0.0
    """Below this hinge loss the critic waits too. Guessing gives 2."""
    as_published: bool = False
    """Whether to follow the paper: Adam at a constant rate for all, and D moves at every step."""


class SamplingBudget(NamedTuple):
    steps: int
    """Inpainting takes this many for each piece of a hole."""
    minutes: float
    """The time after which a slower machine stops."""
    usual_size: int = 1
    """The number of pixels or samples above which a synthesis gets proportionally more time."""


SAMPLING_BUDGETS = {
    ("synthesis", "image"): SamplingBudget(1500, 4.7, 512**2),
    ("synthesis", "video"): SamplingBudget(1000, 9.6, 12 * 256**2),
    ("synthesis", "sound"): SamplingBudget(1500, 4.7, 2**20),
    ("inpainting", "image"): SamplingBudget(150, 1.6),
    ("inpainting", "video"): SamplingBudget(150, 4.5),
    ("inpainting", "sound"): SamplingBudget(600, 1.7),
}
SYNTHESIS_EFFORT = {"draft": 0.2, "default": 1, "best": 6}
"""The factor by which each preset multiplies the steps and the minutes."""
PAPER_ROUNDS, PAPER_LANGEVIN_STEPS = 5000, 10
"""The paper's synthesis moves D this many times, with this many Langevin steps before each move."""
PAPER_SAMPLES = {"image": 3, "video": 2, "sound": 3}
"""The number of samples that the paper optimises together."""
