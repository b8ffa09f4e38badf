"""The samples under optimisation."""

import random
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from cgcnn.train.sampling.sizes import MARGINS

_REACH = 24  # pixels of a tile's far sides that a method without random views sees beside it
_CORNER = 0.02  # cycles a pixel


def wrap_padded(x: Tensor, dim: int, before: int, after: int) -> Tensor:
    return x.index_select(dim, torch.arange(-before, x.shape[dim] + after, device=x.device) % x.shape[dim])


def middle_of(x: Tensor, size: Sequence[int]) -> Tensor:
    for dim, n in enumerate(size, x.ndim - len(size)):
        x = x.narrow(dim, (x.shape[dim] - n) // 2, n)
    return x


class Canvas(nn.Module):
    """Samples (count, channels, *axes), held as a start plus a learned change wherever `free` is 1."""

    start: Tensor
    free: Tensor
    gains: Tensor

    def __init__(
        self, medium: str, start: Tensor, wraps: Sequence[bool], tilt: float, free: Tensor | None = None
    ) -> None:
        """The change of pixels is filtered by frequency ** -`tilt`, which speeds up large shapes."""
        super().__init__()
        self._wraps, self._tilted = wraps, tilt > 0 and medium != "sound"
        self._margins = MARGINS[medium]
        self.change = nn.Parameter(torch.zeros(start.shape))
        self.register_buffer("start", start.clone())
        self.register_buffer("free", torch.ones(()) if free is None else free)
        if self._tilted:
            cycles = torch.hypot(
                torch.fft.fftfreq(start.shape[-2])[:, None], torch.fft.rfftfreq(start.shape[-1])
            )
            gains = (cycles + _CORNER) ** -tilt
            self.register_buffer("gains", gains / gains.square().mean().sqrt())

    def forward(self) -> Tensor:
        change: Tensor = self.change
        if self._tilted:
            change = torch.fft.irfft2(torch.fft.rfft2(change) * self.gains, change.shape[-2:])
        return self.start + self.free * change

    @torch.no_grad()
    def restart(self, start: Tensor) -> None:
        self.start.copy_(start)
        self.change.zero_()

    def view(self, x: Tensor, rng: random.Random | None) -> Tensor:
        """Return the samples as a method sees them.

        With `rng` they are shifted at random, so that D's strides and a tile's seam fall anywhere.
        """
        for dim, (wraps, margin) in enumerate(zip(self._wraps, self._margins), 2):
            if wraps:
                x = x.roll(rng.randrange(x.shape[dim]), dim) if rng else wrap_padded(x, dim, _REACH, _REACH)
            elif rng and margin > 1 and not self.free.ndim:
                x = x.narrow(dim, rng.randrange(margin), x.shape[dim] - margin)
        return x
