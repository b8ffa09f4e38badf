"""The two networks that judge samples: the descriptor D, and a patch critic."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.train.nets.layers import Conv

Layer = tuple[int, tuple[int, ...], tuple[int, ...]]
"""Width, kernel and stride."""


class _UnitConv(Conv):
    """Filters of fixed length: D can turn them, but cannot raise the energy by growing them."""

    def filters(self) -> Tensor:
        length = self.weight.square().sum(list(range(1, self.weight.ndim)), keepdim=True).sqrt()
        return self.weight * (self.gain / length)


class Descriptor(nn.Module):
    """D of Eq. 11, with the paper's hard sigmoid. Returns its input and every layer's features."""

    def __init__(
        self, channels: int, layers: Sequence[Layer], first_gain: float = 0.5, gain: float = 1.4
    ) -> None:
        super().__init__()
        widths = [channels, *(layer[0] for layer in layers)]
        self.convs = nn.ModuleList(
            _UnitConv(widths[i], *layer, gain=gain if i else first_gain) for i, layer in enumerate(layers)
        )
        for name, bias in self.named_parameters():
            if name.endswith("bias"):
                nn.init.uniform_(bias, -0.1, 0.1)

    def forward(self, x: Tensor) -> list[Tensor]:
        features = [x]
        for conv in self.convs:
            features.append(F.hardtanh(conv(features[-1]), 0, 1))
        return features


class Critic(nn.Module):
    """MGAN's patch discriminator, on the signal itself. Statistics alone let shapes melt."""

    def __init__(self, channels: int, layers: Sequence[Layer]) -> None:
        super().__init__()
        widths = [channels, *(layer[0] for layer in layers)]
        convs = [Conv(width, *layer) for width, layer in zip(widths, layers)]
        with torch.no_grad():
            for conv in convs:
                conv.weight.mul_(1.39)  # He's gain for this slope
        verdict = Conv(widths[-1], 1, [1] * len(layers[0][1]))
        self.net = nn.Sequential(*(m for conv in convs for m in (conv, nn.LeakyReLU(0.2, True))), verdict)

    def hinge(self, real: Tensor, fake: Tensor) -> Tensor:
        """What the critic minimises."""
        on_real, on_fake = self.net(torch.cat([real, fake.detach().to(real.dtype)])).float().chunk(2)
        return F.relu(1 - on_real).mean() + F.relu(1 + on_fake).mean()

    def forward(self, fake: Tensor) -> Tensor:
        """What the generator minimises."""
        return F.softplus(-self.net(fake).float()).mean()
