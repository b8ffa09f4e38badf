"""The patch critic, which scores samples beside D."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.train.nets.descriptor import Layer, touched
from cgcnn.train.nets.layers import Conv

_CRITIC_SHARE = 1.2


class RealAndFake(NamedTuple):
    """Crops of the exemplar, and as many samples."""

    real: Tensor
    fake: Tensor
    excluded: Tensor | None = None
    """1 where a crop must not be looked at."""


class Critic(nn.Module):
    """MGAN's patch discriminator, on the signal itself. Statistics alone let shapes melt."""

    def __init__(self, channels: int, layers: Sequence[Layer]) -> None:
        super().__init__()
        self._layers = layers
        widths = [channels, *(layer[0] for layer in layers)]
        convs = [Conv(width, *layer) for width, layer in zip(widths, layers)]
        with torch.no_grad():
            for conv in convs:
                conv.weight.mul_(1.39)  # He's gain for this slope
        verdict = Conv(widths[-1], 1, [1] * len(layers[0][1]))
        self.net = nn.Sequential(*(m for conv in convs for m in (conv, nn.LeakyReLU(0.2, True))), verdict)

    def hinge(self, pair: RealAndFake) -> Tensor:
        """What the critic minimises."""
        real, fake, excluded = pair
        on_real, on_fake = self.net(torch.cat([real, fake.detach().to(real.dtype)])).float().chunk(2)
        errors = F.relu(1 - on_real) + F.relu(1 + on_fake)
        return (errors if excluded is None else errors * (1 - touched(excluded, self._layers)[-1])).mean()

    def forward(self, fake: Tensor) -> Tensor:
        """What the generator minimises."""
        return F.softplus(-self.net(fake).float()).mean()


def balanced_copies(samples: Tensor) -> tuple[Tensor, Tensor]:
    """The samples for D and for the critic, whose gradient is held to about the size of D's.

    Unchecked, that of a critic that is winning grows to many times D's, and G escapes into low
    contrast with bursts.
    """
    return _Fork.apply(samples)  # type: ignore[no-untyped-call, no-any-return]


class _Fork(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, samples: Tensor) -> tuple[Tensor, Tensor]:
        return samples.view_as(samples), samples.view_as(samples)

    @staticmethod
    def backward(ctx: Any, energy: Tensor, critic: Tensor) -> Tensor:
        limit = _CRITIC_SHARE * energy.float().norm() / (critic.float().norm() + 1e-20)
        return torch.addcmul(energy, critic, limit.clamp(max=1).to(critic))
