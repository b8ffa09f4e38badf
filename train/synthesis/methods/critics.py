"""Patch critics that learn, while an image is optimised, to tell it from the exemplar."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from cgcnn.train.nets.critic import Critic, RealAndFake
from cgcnn.train.nets.muon import optimisers_for, step_all

CROP = (64, 64)
"""The size of what they learn from."""
_RATE = 0.02


class PatchCritics(nn.Module):
    def __init__(self, critics: Sequence[Critic]) -> None:
        super().__init__()
        self._critics, self.critics = critics, nn.ModuleList(critics)
        self._optimisers = optimisers_for(self.critics, _RATE, 1e-3, (0.5, 0.99), torch.float32)

    def learn(self, pairs: Sequence[RealAndFake]) -> None:
        self.requires_grad_(True)
        torch.autograd.backward([c.hinge(pair) for c, pair in zip(self._critics, pairs, strict=True)])
        step_all(self._optimisers)
        self.requires_grad_(False)

    def forward(self, seen: Sequence[Tensor]) -> Tensor:
        """Their verdict, given what each reads of the image."""
        return torch.stack([critic(x) for critic, x in zip(self._critics, seen, strict=True)]).sum()
