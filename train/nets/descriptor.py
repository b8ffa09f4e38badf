"""The descriptor network D, whose feature statistics define the energy."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.train.nets.layers import Conv

Layer = tuple[int, tuple[int, ...], tuple[int, ...]]
"""Width, kernel and stride."""
_ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "hard-sigmoid": partial(F.hardtanh, min_val=0, max_val=1),  # Eq. 23
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "relu": torch.relu,
}


def touched(excluded: Tensor, layers: Sequence[Layer]) -> list[Tensor]:
    """Return a mask for the input and for each layer, with 1 where it depends on an excluded value."""
    pool, masks = F.max_pool2d if excluded.ndim == 4 else F.max_pool3d, [excluded]
    for _, kernel, stride in layers:
        masks.append(pool(masks[-1], kernel, stride))
    return masks


class _UnitConv(Conv):
    """Filters of fixed length: D can turn them, but cannot raise the energy by growing them."""

    def filters(self) -> Tensor:
        length = self.weight.square().sum(list(range(1, self.weight.ndim)), keepdim=True).sqrt()
        return self.weight * (self.gain / length)


def layers_that_fit(layers: Sequence[Layer], size: Sequence[int]) -> list[Layer]:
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
        pairs = zip(self(x), touched(mask, self._layers))
        return [layer.movedim(1, -1)[(marks[:, 0] > 0) == touching].T[None] for layer, marks in pairs]

    def has_room(self, excluded: Tensor) -> bool:
        """Whether every layer has features that do not depend on the `excluded` part."""
        return not touched(excluded, self._layers)[-1].all()
