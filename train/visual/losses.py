"""The losses for one image or video: D at two scales, and a patch critic."""

import random
from collections.abc import Callable

import torch
from torch import Tensor, nn

from cgcnn.runtime.geometry import Box, box_at
from cgcnn.train.exemplars.pixels import Mask
from cgcnn.train.nets.critic import Critic, RealAndFake, balanced_copies
from cgcnn.train.nets.descriptor import Descriptor
from cgcnn.train.nets.energy import energy, moments
from cgcnn.train.nets.layers import channels_last
from cgcnn.train.nets.source import RandomSource, Slot, Source
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.visual.architectures import Design
from cgcnn.train.visual.crops import crops, overview
from cgcnn.train.visual.lattice import Lattice
from cgcnn.train.visual.views import change_gain, shrunk, with_changes

# With none, G escapes a motion that it cannot match into low contrast with bursts; at 8 it loses variety.
_HISTOGRAM_WEIGHT = 2
# Of the weight that a slow video's changes would get. At 1, G keeps detail steady by drawing its own grid.
_SLOW_CHANGES = 0.4


def _change_weight(codes: Tensor) -> float:
    gain = change_gain(codes)
    return min(gain, max(1, _SLOW_CHANGES * gain))


def _histogram_gap(real: Tensor, fake: Tensor, excluded: Tensor | None) -> Tensor:
    """The Wasserstein distance between the values of each channel, over every fifth place."""
    rows = [x.movedim(1, -1).flatten(0, -2)[::5].float() for x in (real, fake)]
    wanted, made = (x if excluded is None else x[excluded.flatten()[::5] == 0] for x in rows)
    return (made.sort(0).values - wanted.sort(0).values).norm() / max(1, made.numel()) ** 0.5  # type: ignore[no-any-return]


class TextureLoss(nn.Module):
    codes: Tensor
    """The exemplar in the networks' colours, (1, components, *axes). With a mask, that is a last channel."""
    phased: Tensor
    """The codes beside the periodic channels at each of their pixels."""

    def __init__(self, codes: Tensor, excluded: Mask | None, lattice: Lattice, design: Design) -> None:
        super().__init__()
        self._design, self._lattice, self._video = design, lattice, codes.ndim == 5
        marks = [] if excluded is None else [torch.from_numpy(excluded).float().expand_as(codes[:, :1])]
        self._masked, self._contrast = bool(marks), float(codes.std())
        self._gain, self._side_gain = _change_weight(codes), _change_weight(shrunk(codes))
        source = RandomSource([0], lattice.fundamentals, codes.device)
        phased = self._with_phases(codes, source, box_at([0] * (codes.ndim - 2), codes.shape[2:]))
        self.register_buffer("codes", torch.cat([codes, *marks], 1), persistent=False)
        self.register_buffer("phased", torch.cat([phased, *marks], 1), persistent=False)
        seen = 2 if self._video else 1
        self.fine, self._coarse = (Descriptor(seen * codes.shape[1], d) for d in (design.fine, design.coarse))
        self.descriptor = nn.ModuleList([self.fine, self._coarse])
        self.critic = Critic(seen * phased.shape[1], design.critic)

    def _with_phases(self, x: Tensor, source: Source, box: Box) -> Tensor:
        """The critic sees the lattice too, so G learns to stray from it as far as the exemplar does."""
        if not (harmonics := self._lattice.harmonics):
            return x
        return torch.cat([x, source(Slot("phases", (1, 1), 2 * len(harmonics), harmonics), box).to(x)], 1)

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        *time, height, width = self._design.view
        wide = [*time, 2 * height, 2 * width]
        return [
            *self._described(self.fine, lambda: overview(self.codes, rng, self._design.view), self._gain),
            *self._described(self._coarse, lambda: shrunk(overview(self.codes, rng, wide)), self._side_gain),
        ]

    def _described(self, descriptor: Descriptor, view: Callable[[], Tensor], gain: float) -> list[Tensor]:
        while True:
            x, excluded = self._unmasked(view())
            if excluded is None:
                return descriptor(with_changes(x, gain))  # type: ignore[no-any-return]
            if descriptor.has_room(excluded):
                return descriptor.chosen(with_changes(x, gain), excluded, touching=False)

    def _unmasked(self, x: Tensor) -> tuple[Tensor, Tensor | None]:
        """Crops of the exemplar apart from their mask, which is cut to match `with_changes`."""
        return (x[:, :-1], x[:, -1:, int(self._video) :].sign()) if self._masked else (x, None)

    def terms(
        self, image: Tensor, small: Tensor, rng: random.Random, phases: tuple[Source, Box] | None = None
    ) -> LossTerms:
        """Score G's samples and its small images. On a lattice, `phases` are the samples' source and box."""
        real, excluded = self._unmasked(crops(self.phased, rng, image.shape[2:], len(image)))
        real, penalty = with_changes(real, self._gain), torch.zeros((), device=image.device)
        if self._video:
            gap = _histogram_gap(real, with_changes(image, self._gain), excluded)
            penalty = _HISTOGRAM_WEIGHT / self._contrast * gap
        image, fake = balanced_copies(image)
        fake = self._with_phases(fake, *phases) if phases else fake
        return LossTerms(
            [
                *self.fine(with_changes(image, self._gain)),
                *self._coarse(with_changes(small, self._side_gain)),
            ],
            [RealAndFake(real, with_changes(fake, self._gain), excluded)],
            penalty,
        )


def unlikeness(descriptor: Descriptor, image: Tensor, wanted: Tensor) -> Tensor:
    """The energy against other images than the exemplar."""
    features = [descriptor(channels_last(x)) for x in (image, wanted)]
    with torch.autocast(image.device.type, enabled=False):  # a Gram matrix in bf16 breaks the Cholesky step
        made, targets = ([moments(f, pooled=True) for f in own] for own in features)
        return torch.stack(list(map(energy, made, targets))).sum()
