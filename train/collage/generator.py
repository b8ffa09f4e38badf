"""What a collage learns: a depth for each pixel of the exemplar, a tint, and how softly patches join."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from cgcnn.train.collage.filters import enlarged, padded, smoothed
from cgcnn.train.collage.tables import DEPTH_RANGE
from cgcnn.train.collage.working import WorkingCopy
from cgcnn.train.nets.layers import Conv, channels_last
from cgcnn.train.visual.views import change_gain

_CELL = 4
_REACH = 22  # the pixels that the network reads before a cell
_WANDER = 0.1  # the spread of the depths that a fit starts from, without which joins run straight
_SOFTNESS, _WIDEST = 20, 90
_SHARPNESS, _FAST = 0.04, 1.1
_PACE = 4  # single numbers must travel further in a short fit than a network's weights


def _smoothness(codes: Tensor) -> float:
    """The correlation of pixels that lie two apart, along the axis on which it is higher."""
    steps = (
        codes.narrow(dim, 2, codes.shape[dim] - 2) - codes.narrow(dim, 0, codes.shape[dim] - 2)
        for dim in (-2, -1)
    )
    return max(0, 1 - min(float(step.square().mean()) for step in steps) / (2 * float(codes.var()) + 1e-9))


class CollageGenerator(nn.Module):
    """Its network reads the exemplar alone, so an exported model holds the depths and not the weights."""

    def __init__(self, copy: WorkingCopy, width: int) -> None:
        super().__init__()
        self._wraps, cells = copy.layout.wraps, [-(-n // _CELL) for n in copy.codes.shape[1:]]
        self._drift = [n / copy.layout.scale for n in copy.layout.drift]
        self.reader = nn.Sequential(
            Conv(len(copy.codes), width, (2 * _CELL,) * 2, (_CELL,) * 2, gain=0.6),
            nn.LeakyReLU(0.2),
            nn.Conv2d(width, width, 3, dilation=2),
            nn.LeakyReLU(0.2),
            last := nn.Conv2d(width, 1, 3, dilation=3),
        )
        with torch.no_grad():
            last.weight.mul_(0.1)
        # An image's cells each learn a depth of their own too. A video is fitted on a part, so its cannot.
        self.free = None if copy.layout.in_time else nn.Parameter(self._wander(cells).flatten())
        self.log_softness = nn.Parameter(torch.zeros(()))
        self.tint_odds = nn.Parameter(torch.zeros(copy.broad.shape[1]))
        self.dissolve_odds, self._softness = None, float(_SOFTNESS)
        if copy.layout.in_time:
            # Moving lines cannot be matched for long, so a smooth video starts with wide joins.
            self._softness = max(_SOFTNESS, _WIDEST * _smoothness(copy.codes) ** 4)
            # A fast video starts with a sharp dissolve, since its frames share little anyway.
            self.dissolve_odds = nn.Parameter(
                torch.tensor([0.2, 0 if change_gain(copy.codes[None]) < _FAST else -0.9])
            )

    def _wander(self, cells: Sequence[int]) -> Tensor:
        """Smooth random depths (y, x), which are the same in every fit."""
        field = smoothed(
            torch.randn(tuple(cells), generator=torch.Generator().manual_seed(0)), 1.7, self._wraps
        )
        return field * (_WANDER / field.std())

    def depth(self, codes: Tensor, first_frame: int = 0) -> Tensor:
        """Map a working copy's codes (components, *axes) to depths (*axes), from 0 to `DEPTH_RANGE`."""
        size = codes.shape[-2:]
        frames = padded(codes.movedim(0, -3).reshape(-1, len(codes), *size), _REACH, _REACH + 3, self._wraps)
        read = self.reader(channels_last(frames)).float()
        if self.free is not None:
            depth = enlarged(read[:, 0] + self.free.view_as(read[:, 0]), _CELL, size, self._wraps)
        else:  # a video's random depths travel with its detail
            wander = enlarged(self._wander(read.shape[2:]), _CELL, size, self._wraps).to(read)
            shifts = [[round(n * (first_frame + t)) for n in self._drift] for t in range(len(read))]
            depth = enlarged(read[:, 0], _CELL, size, self._wraps) + torch.stack(
                [wander.roll(s, (0, 1)) for s in shifts]
            )
        return ((depth.tanh() + 1) * (DEPTH_RANGE / 2)).view(codes.shape[1:])

    def softness(self) -> Tensor:
        return (_PACE * self.log_softness).exp() * self._softness

    def dissolve(self) -> Tensor:
        """A video's lift and sharpness.

        At a lift of 0 the weights add up to 1. At 1 their squares do, which keeps the contrast of unlike
        patches. With no sharpness all pixels fade together; with much, each turns quickly when depth says so.
        """
        if self.dissolve_odds is None:
            return self.log_softness.new_zeros(2)
        odds = _PACE * self.dissolve_odds
        return torch.stack([odds[0].sigmoid(), _SHARPNESS * odds[1].exp()])

    def tint(self, broad: Tensor) -> Tensor:
        """The colours that are mixed over whole patches: the widest changes, and a share of the others."""
        return broad[0] + broad[1] * (_PACE * self.tint_odds).sigmoid().view(-1, *[1] * (broad.ndim - 2))
