"""The forms in which D and the critic see an image or a video (batch, channels, *axes)."""

import random
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from cgcnn.train.nets.layers import channels_last
from cgcnn.train.visual.generator import SIDE_SCALE


def shrunk(x: Tensor, scale: int = SIDE_SCALE) -> Tensor:
    if scale == 1:
        return x
    return F.avg_pool2d(x, scale) if x.ndim == 4 else F.avg_pool3d(x.float(), (1, scale, scale))


def with_changes(x: Tensor, gain: float) -> Tensor:
    """Put each of a video's frames beside its change. An image stays as it is."""
    return channels_last(x if x.ndim == 4 else torch.cat([x[:, :, 1:], gain * x.diff(dim=2)], 1))


def change_gain(x: Tensor) -> float:
    """What makes a video's changes weigh as much as its frames."""
    return float(x.std() / (x.diff(dim=2).std() + 1e-3))


def blurred(x: Tensor, side: int) -> Tensor:
    """An image's mean over a square of an odd side."""
    for kernel in (side, 1), (1, side):
        x = F.avg_pool2d(x, kernel, 1, [n // 2 for n in kernel], count_include_pad=False)
    return x


def smooth_field(rng: random.Random, shape: Sequence[int], cell: int) -> Tensor:
    """Noise (batch, channels, y, x) of about unit variance, which changes over `cell` pixels."""
    *leading, height, width = shape
    draws = torch.Generator().manual_seed(rng.getrandbits(63))
    coarse = torch.randn(*leading, height // cell + 3, width // cell + 3, generator=draws)
    return F.interpolate(coarse, (height, width), mode="bicubic")
