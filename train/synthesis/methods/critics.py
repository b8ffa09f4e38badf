"""Patch critics that learn, while an image is optimised, to tell it from the exemplar."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from cgcnn.train.nets.adversaries import adversarial_loss, train_critics
from cgcnn.train.nets.critic import Critic, RealAndFake
from cgcnn.train.nets.muon import optimisers_for

CROP = (64, 64)
"""The size of the crops that the critics learn from."""
_RATE = 0.02


class PatchCritics(nn.Module):
    def __init__(self, critics: Sequence[Critic]) -> None:
        super().__init__()
        self.critics = nn.ModuleList(critics)
        self._optimisers = optimisers_for(self.critics, _RATE, 1e-3, (0.5, 0.99), torch.float32)

    def learn(self, pairs: Sequence[RealAndFake]) -> None:
        train_critics(self.critics, self._optimisers, pairs)

    def forward(self, seen: Sequence[Tensor]) -> Tensor:
        """Return the adversarial loss, given what each critic reads of the image."""
        return adversarial_loss(self.critics, seen)
