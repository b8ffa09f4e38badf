"""How long synthesis and inpainting run, unless the user says."""

from typing import NamedTuple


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
