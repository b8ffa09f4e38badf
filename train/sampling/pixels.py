"""An image or a video, encoded for sampling in a space of decorrelated colours."""

import random
from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from numpy.typing import NDArray
from scipy import signal
from torch import Tensor, nn

from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.nets.descriptor import Descriptor, Layer, layers_that_fit
from cgcnn.train.nets.paper_descriptor import PRINTED, Branches, PaperDescriptor, branch_layers
from cgcnn.train.sampling.canvas import middle_of
from cgcnn.train.sampling.exemplar import EncodedExemplar
from cgcnn.train.visual.architectures import IMAGE, VIDEO
from cgcnn.train.visual.colour import centred_colours, matched_colours, principal_colours
from cgcnn.train.visual.crops import overview
from cgcnn.train.visual.generator import SIDE_SCALE
from cgcnn.train.visual.views import change_gain, shrunk, with_changes

_EXCESS_WEIGHT = 100
_START = 0.7  # of the exemplar's contrast
_VIEW, _VIEW_FRAMES = {"image": 256, "video": 96}, 12


class MultiscaleDescriptor(nn.Module):
    """D as branches, each of which sees its input shrunk by its own scale."""

    def __init__(self, codes: Tensor, branches: Sequence[tuple[int, list[Layer]]], activation: str) -> None:
        super().__init__()
        channels = codes.shape[1] * (codes.ndim - 3)
        self._nets = [Descriptor(channels, layers, activation=activation) for _, layers in branches]
        self.nets = nn.ModuleList(self._nets)
        self._scales = [(scale, change_gain(shrunk(codes, scale))) for scale, _ in branches]

    def forward(self, x: Tensor, mask: Tensor | None = None, touching: bool = False) -> list[Tensor]:
        """Return the features. With a mask, return only those that are `touching` it, or only the others."""
        features = []
        for net, (scale, gain) in zip(self._nets, self._scales):
            seen = with_changes(shrunk(x, scale), gain)
            if mask is None:
                features += net(seen)
            else:
                marks = shrunk(mask, scale)
                features += net.chosen(
                    seen, marks if x.ndim == 4 else marks[:, :, 1:] + marks[:, :, :-1], touching
                )
        return features


class EncodedPixels(EncodedExemplar):
    def __init__(self, pixels: Pixels, as_published: bool = False) -> None:
        super().__init__()
        self.medium, self.as_published = pixels.medium, as_published
        rows = torch.from_numpy(pixels.seen())
        self.colours = centred_colours(rows) if as_published else principal_colours(rows, ())
        self.register_buffer("codes", self.encode(pixels.values))

    def encode(self, values: NDArray[Any]) -> Tensor:
        return self.colours.encode(torch.from_numpy(values))[None].movedim(-1, 1)

    def decode(self, sample: Tensor) -> NDArray[Any]:
        return self.colours.decode(sample.movedim(0, -1)).clamp(0, 1).numpy()

    def match_colours(self, samples: Tensor) -> None:
        """Make `decode` give these samples the exemplar's mean and covariance of colour."""
        made, wanted = (x.cpu().movedim(1, -1).flatten(0, -2) for x in (samples, self.codes))
        self.colours = matched_colours(self.colours, made, wanted)

    def noise(self, shape: tuple[int, ...]) -> Tensor:
        """Return noise with the exemplar's spectrum, which lays out rows further than D can see."""
        if self.as_published:
            return super().noise(shape)
        size, axes = shape[2:], list(range(2, len(shape)))
        spot = middle_of(self.codes, list(map(min, size, self.codes.shape[2:])))
        for dim in (-2, -1):  # hard edges would add streaks
            taper = torch.from_numpy(signal.windows.tukey(spot.shape[dim], 0.2)).float()
            spot = spot * taper.view(-1, *[1] * (-1 - dim))
        white = torch.fft.rfftn(torch.randn(shape[0], 1, *size), dim=axes).sgn()
        noise: Tensor = torch.fft.irfftn(white * torch.fft.rfftn(spot, size, axes), size, axes)
        return noise * (_START * self.codes.std() / (noise.std() + 1e-9))

    def excess(self, samples: Tensor) -> Tensor:
        pixels = self.colours.decode(samples.movedim(1, -1))
        return _EXCESS_WEIGHT * F.relu((pixels - 0.5).abs() - 0.5).square().mean()

    def view(self, rng: random.Random) -> Tensor:
        frames = [min(n, _VIEW_FRAMES) for n in self.codes.shape[2:-2]]
        return overview(self.codes, rng, [*frames, *[_VIEW[self.medium]] * 2])

    def descriptor(self, branches: Branches | None, activation: str, size: Sequence[int]) -> nn.Module:
        size = [min(pair) for pair in zip(size, self.view(random.Random(0)).shape[2:])]
        if self.as_published:
            return PaperDescriptor(self.codes.shape[1], branches or PRINTED[self.medium], size, activation)
        *frames, height, width = size
        frames = [n - 1 for n in frames]  # the first has no change
        if branches:
            return MultiscaleDescriptor(
                self.codes, [(1, b) for b in branch_layers(branches, [*frames, height, width])], activation
            )
        design = VIDEO if self.medium == "video" else IMAGE
        scaled = (1, design.fine), (SIDE_SCALE, design.coarse)
        fitted = [(s, layers_that_fit(layers, [*frames, height // s, width // s])) for s, layers in scaled]
        return MultiscaleDescriptor(self.codes, [(s, layers) for s, layers in fitted if layers], activation)

    def describe_exemplar(self, descriptor: nn.Module, rng: random.Random) -> list[Tensor]:
        return descriptor(self.view(rng))  # type: ignore[no-any-return]
