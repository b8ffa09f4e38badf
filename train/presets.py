"""How long each kind of fit runs under each preset, and how fast its networks learn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

Budgets = Mapping[str, tuple[int, float | None]]
"""For each preset its steps, and the minutes after which a slower machine stops."""


def slower(budgets: Budgets, effort: float) -> Budgets:
    """For steps that take that many times as long."""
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
    """Likewise the critic, below this hinge loss. Guessing gives 2."""
    as_published: bool = False
    """As in the paper: Adam at a constant rate for all, and D moves at every step."""
