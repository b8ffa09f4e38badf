"""The two networks that judge samples: the descriptor D, and a patch critic."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.train.nets.layers import Conv

Layer = tuple[int, tuple[int, ...], tuple[int, ...]]
"""Width, kernel and stride."""
_CRITIC_SHARE = 1.2
_ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "hard-sigmoid": partial(F.hardtanh, min_val=0, max_val=1),  # Eq. 23
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "relu": torch.relu,
}


class Contest(NamedTuple):
    """Crops of the exemplar, and as many samples."""

    real: Tensor
    fake: Tensor
    excluded: Tensor | None = None
    """1 where a crop must not be looked at."""


def _touched(excluded: Tensor, layers: Sequence[Layer]) -> list[Tensor]:
    """For the input and each layer, 1 where it depends on an excluded value."""
    pool, masks = F.max_pool2d if excluded.ndim == 4 else F.max_pool3d, [excluded]
    for _, kernel, stride in layers:
        masks.append(pool(masks[-1], kernel, stride))
    return masks


class _UnitConv(Conv):
    """Filters of fixed length: D can turn them, but cannot raise the energy by growing them."""

    def filters(self) -> Tensor:
        length = self.weight.square().sum(list(range(1, self.weight.ndim)), keepdim=True).sqrt()
        return self.weight * (self.gain / length)


def fitting(layers: Sequence[Layer], size: Sequence[int]) -> list[Layer]:
    """The first of the layers, as far as an input of this size leaves each some output."""
    kept = []
    for layer in layers:
        size = [(n - k) // s + 1 for n, k, s in zip(size, layer[1], layer[2], strict=True)]
        if min(size) < 1:
            break
        kept.append(layer)
    return kept


class Descriptor(nn.Module):
    """D of Eq. 11. Returns its input and every layer's features."""

    def __init__(
        self,
        channels: int,
        layers: Sequence[Layer],
        first_gain: float = 0.5,
        gain: float = 1.4,
        activation: str = "hard-sigmoid",
        unit_filters: bool = True,
    ) -> None:
        super().__init__()
        self._layers, self._activation = layers, _ACTIVATIONS[activation]
        widths, kind = [channels, *(layer[0] for layer in layers)], _UnitConv if unit_filters else Conv
        self.convs = nn.ModuleList(
            kind(widths[i], *layer, gain=gain if i else first_gain) for i, layer in enumerate(layers)
        )
        for name, bias in self.named_parameters():
            if name.endswith("bias"):
                nn.init.uniform_(bias, -0.1, 0.1)

    def forward(self, x: Tensor) -> list[Tensor]:
        features = [x]
        for conv in self.convs:
            features.append(self._activation(conv(features[-1])))
        return features

    def chosen(self, x: Tensor, mask: Tensor, touching: bool) -> list[Tensor]:
        """The features that depend on the masked part of `x`, or the others: each (1, width, count)."""
        pairs = zip(self(x), _touched(mask, self._layers))
        return [layer.movedim(1, -1)[(marks[:, 0] > 0) == touching].T[None] for layer, marks in pairs]

    def has_room(self, excluded: Tensor) -> bool:
        """Whether every layer has features that do not depend on the `excluded` part."""
        return not _touched(excluded, self._layers)[-1].all()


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

    def hinge(self, contest: Contest) -> Tensor:
        """What the critic minimises."""
        real, fake, excluded = contest
        on_real, on_fake = self.net(torch.cat([real, fake.detach().to(real.dtype)])).float().chunk(2)
        errors = F.relu(1 - on_real) + F.relu(1 + on_fake)
        return (errors if excluded is None else errors * (1 - _touched(excluded, self._layers)[-1])).mean()

    def forward(self, fake: Tensor) -> Tensor:
        """What the generator minimises."""
        return F.softplus(-self.net(fake).float()).mean()


def for_both_judges(samples: Tensor) -> tuple[Tensor, Tensor]:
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
