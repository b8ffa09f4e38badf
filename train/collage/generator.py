"""What a collage learns: a depth for each pixel of the exemplar, a tint, and how softly patches join."""

import torch
from torch import Tensor, nn

from cgcnn.train.collage.filters import enlarged, padded, smoothed
from cgcnn.train.collage.tables import DEPTH_RANGE
from cgcnn.train.collage.working import WorkingCopy
from cgcnn.train.nets.layers import Conv, channels_last

_CELL = 4
_REACH = 22  # the pixels that the network reads before a cell
_WANDER = 0.13  # the spread of the depths that a fit starts from, without which joins run straight
_SOFTNESS = 20
_PACE = 3  # single numbers must travel further in a short fit than a network's weights


class CollageGenerator(nn.Module):
    """Its network reads the exemplar alone, so an exported model holds the depths and not the weights."""

    def __init__(self, copy: WorkingCopy, width: int) -> None:
        super().__init__()
        self._wraps, cells = copy.layout.wraps, [-(-n // _CELL) for n in copy.codes.shape[1:]]
        self.reader = nn.Sequential(
            Conv(len(copy.codes), width, (2 * _CELL,) * 2, (_CELL,) * 2, gain=0.6),
            nn.LeakyReLU(0.2),
            nn.Conv2d(width, width, 3, dilation=2),
            nn.LeakyReLU(0.2),
            last := nn.Conv2d(width, 1, 3, dilation=3),
        )
        with torch.no_grad():
            last.weight.mul_(0.1)
        # An image's cells each get a depth of their own too. A video is fitted on a part, so its cannot.
        start = smoothed(torch.randn(cells[-2:]), 1.7, self._wraps).flatten()
        self.free = None if copy.layout.in_time else nn.Parameter(start * (_WANDER / start.std()))
        self.log_softness = nn.Parameter(torch.zeros(()))
        self.tint_odds = nn.Parameter(torch.zeros(len(copy.broad)))
        self.lift_odds = nn.Parameter(torch.full((), 0.3)) if copy.layout.in_time else None

    def depth(self, codes: Tensor) -> Tensor:
        """Map a working copy's codes (components, *axes) to depths (*axes), from 0 to `DEPTH_RANGE`."""
        size = codes.shape[-2:]
        frames = padded(codes.movedim(0, -3).reshape(-1, len(codes), *size), _REACH, _REACH + 3, self._wraps)
        read = self.reader(channels_last(frames)).float()
        coarse = read[:, 0] if self.free is None else read[:, 0] + self.free.view_as(read[:, 0])
        depth = enlarged(coarse, _CELL, size, self._wraps)
        return ((depth.tanh() + 1) * (DEPTH_RANGE / 2)).view(codes.shape[1:])

    def softness(self) -> Tensor:
        return (_PACE * self.log_softness).exp() * _SOFTNESS

    def lift(self) -> Tensor:
        return (
            torch.zeros_like(self.log_softness)
            if self.lift_odds is None
            else (_PACE * self.lift_odds).sigmoid()
        )

    def tint(self, broad: Tensor) -> Tensor:
        """The part of the broad changes of colour (channels, *axes) that is mixed over whole patches."""
        return broad * (_PACE * self.tint_odds).sigmoid().view(-1, *[1] * (broad.ndim - 1))
