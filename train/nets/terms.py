"""What one training step hands to the loop."""

from dataclasses import dataclass, field

from torch import Tensor

from cgcnn.train.nets.critic import RealAndFake


@dataclass
class LossTerms:
    """The parts of one step's loss: features for D, crops for the critics, and any further penalty."""

    features: list[Tensor]
    """D's features, in the order of `Recipe.describe_exemplar`."""
    pairs: list[RealAndFake] = field(default_factory=list)
    """One for each critic."""
    penalty: Tensor | float = 0.0

    def __add__(self, other: "LossTerms") -> "LossTerms":
        return LossTerms(
            self.features + other.features, self.pairs + other.pairs, self.penalty + other.penalty
        )
