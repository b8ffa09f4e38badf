"""Random crops of an exemplar (1, channels, *axes)."""

import itertools
import random
from collections.abc import Sequence

import torch
from torch import Tensor

_JITTER = 7  # pixels left out of a whole view, so that D's strides meet it at every offset


def _cut(x: Tensor, rng: random.Random, size: Sequence[int], places: Sequence[float]) -> Tensor:
    """`places` run from 0 to 1 along the last two axes. Their ends stick, or edges would seldom be seen."""
    for dim, (n, place) in enumerate(zip(size, [rng.random()] * (len(size) - 2) + list(places)), 2):
        room = x.shape[dim] - n
        slack = min(n, room) // 3
        x = x.narrow(dim, min(room, max(0, int(place * (room + 1 + 2 * slack)) - slack)), n)
    return x


def crops(x: Tensor, rng: random.Random, size: Sequence[int], count: int) -> Tensor:
    return torch.cat([_cut(x, rng, size, (rng.random(), rng.random())) for _ in range(count)])


def overview(x: Tensor, rng: random.Random, size: Sequence[int]) -> Tensor:
    """Nearly all of an image of up to four times `size`, and of a larger one a crop from each quarter."""
    *time, height, width = size
    whole = [n - _JITTER for n in x.shape[-2:]]
    if whole[0] * whole[1] <= 4 * height * width:
        return crops(x, rng, [*time, *whole], 1)
    size = [*time, min(height, whole[0]), min(width, whole[1])]
    quarters = itertools.product((0, 0.5), repeat=2)
    return torch.cat(
        [_cut(x, rng, size, [edge + rng.random() / 2 for edge in corner]) for corner in quarters]
    )
