"""The paper's D: a deep and a shallow branch (Fig. 1), and for sound an atrous one on the waveform."""

from collections.abc import Sequence

from torch import Tensor, nn

from cgcnn.train.nets.descriptor import Descriptor, Layer, layers_that_fit

Branches = tuple[int, int]
"""The m and n of mD + nS."""
PRINTED: dict[str, Branches] = {"image": (9, 3), "video": (6, 0), "sound": (4, 0)}
_DEEP = [(64, 3, 1)] * 9
_SHALLOW = [(64, 12, 4), (64, 5, 2), (96, 5, 1)]
_WAVEFORM = [(128, 25, 5), *[(128, 25, 10)] * 3]
"""Width, kernel and stride. Each layer's taps lie as far apart as all the strides before it: atrous."""


def branch_layers(branches: Branches, size: Sequence[int]) -> list[list[Layer]]:
    """Return the layers for an input of this size. A video's kernels span 3 frames while it has them."""
    found = []
    for table in (
        (_WAVEFORM[: branches[0]],) if len(size) == 1 else (_DEEP[: branches[0]], _SHALLOW[: branches[1]])
    ):
        layers: list[Layer] = []
        for depth, (width, kernel, stride) in enumerate(table):
            frames = (3 if size[0] > 2 * depth + 2 else 1,) if len(size) == 3 else ()
            axes = len(size) - len(frames)
            layers.append((width, (*frames, *[kernel] * axes), (*[1] * len(frames), *[stride] * axes)))
        found.append(layers_that_fit(layers, size))
    return [layers for layers in found if layers]


class PaperDescriptor(nn.Module):
    def __init__(
        self, channels: int, branches: Branches, size: Sequence[int], activation: str = "hard-sigmoid"
    ) -> None:
        super().__init__()
        self.branches = nn.ModuleList(
            Descriptor(channels, layers, 1, 1.4, activation, unit_filters=False)
            for layers in branch_layers(branches, size)
        )

    def forward(self, x: Tensor) -> list[Tensor]:
        """Every layer's features of (batch, channels, *axes)."""
        return [
            layer for branch in self.branches for layer in branch(x[:, :, None] if x.ndim == 3 else x)[1:]
        ]
