"""f-cgCNN as it is printed, and TextureNet: the same G against a fixed, pretrained D (Eq. 5 and 6)."""

import random
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.nets.energy import Moments, gram_loss, published_energy
from cgcnn.train.nets.layers import as_image_batch, reshape
from cgcnn.train.nets.paper_descriptor import PRINTED, PaperDescriptor
from cgcnn.train.nets.paper_generator import TextureNet
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.nets.source import RandomSource, Source, Traceable, random_box
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import Rates
from cgcnn.train.previews import sound as sound_preview
from cgcnn.train.previews import visual as visual_preview
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.visual.architectures import IMAGE
from cgcnn.train.visual.colour import centred_colours
from cgcnn.train.visual.crops import crops

_SIZES = {"image": (256, 256), "video": (12, 128, 128), "sound": (50_000,)}
_SAMPLES = {"image": 3, "video": 2, "sound": 3}
_ITERATIONS = 5000


class _Output(nn.Module):
    mean: Tensor

    def __init__(self, generator: TextureNet, mean: Tensor, scale: float, least: int, as_bytes: bool) -> None:
        super().__init__()
        self.generator, self._scale, self._least, self._bytes = generator, scale, least, as_bytes
        self.register_buffer("mean", mean.cpu().view(-1, 1, 1))

    def forward(self, source: Source, box: Box) -> Tensor:
        x: Tensor = (self.generator(source, box) * self._scale + self.mean).clamp(self._least, 1)
        if len(box) == 2:
            x = as_image_batch(x)
        else:
            x = (
                x.permute(0, 2, 3, 1)
                if len(box) == 3
                else reshape(x.permute(0, 2, 3, 1), (-1, len(self.mean)))
            )
        return (255 * x + 0.5).to(torch.uint8) if self._bytes else x


class PaperRecipe(Recipe[TextureNet]):
    codes: Tensor
    mean: Tensor
    entropy = 1.0
    rates = Rates(generator=1e-3, others=1e-3, descriptor=1e-3, as_published=True)

    def __init__(self, exemplar: Pixels | Recording) -> None:
        super().__init__()
        self._exemplar, self.budgets = exemplar, {"paper": (_ITERATIONS, None)}
        if isinstance(exemplar, Recording):
            medium, self._scale = "sound", float(np.abs(exemplar.samples).max())
            values = torch.from_numpy(
                np.tile(exemplar.samples, (-(-_SIZES[medium][0] // len(exemplar.samples)), 1))
            )
        else:
            medium, self._scale, values = (
                "video" if exemplar.rate else "image",
                1.0,
                torch.from_numpy(exemplar.values),
            )
        self.register_buffer("mean", values.flatten(0, -2).mean(0), persistent=False)
        self.register_buffer(
            "codes", ((values - self.mean) / self._scale)[None].movedim(-1, 1), persistent=False
        )
        self._size, self._samples = list(map(min, _SIZES[medium], values.shape)), _SAMPLES[medium]
        self.generator = TextureNet(len(self._size), values.shape[-1])
        self.descriptor = PaperDescriptor(values.shape[-1], PRINTED[medium], self._size)
        self.critics = nn.ModuleList()

    def _described(self, x: Tensor) -> list[Tensor]:
        return self.descriptor(x)  # type: ignore[no-any-return]

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        if len(self._size) == 1:
            return self._described(
                self.codes.narrow(2, rng.randint(0, self.codes.shape[2] - self._size[0]), self._size[0])
            )
        return self._described(crops(self.codes, rng, self._size, 1))

    def sample(self, rng: random.Random) -> LossTerms:
        source = RandomSource([rng.getrandbits(63) for _ in range(self._samples)], (), self.device)
        x = self.generator(source, random_box(rng, self._size))
        # Eq. 18, for each value. It has no upper bound, so it stops counting at the exemplar's own spread.
        spread = (x - x.roll(1, 0)).float().std().clamp(max=2**0.5 * float(self.codes.std()))
        return LossTerms(self._described(x), [], -self.entropy * spread)

    def energy(self, samples: Moments, exemplar: Moments) -> Tensor:
        return published_energy(samples, exemplar)

    def graph(self, generator: TextureNet) -> tuple[nn.Module, Spec]:
        is_sound, as_bytes = (
            isinstance(self._exemplar, Recording),
            getattr(self._exemplar, "bit_depth", 0) == 8,
        )
        graph = Traceable(_Output(generator, self.mean, self._scale, -is_sound, as_bytes), generator.block)
        return graph, self._exemplar.spec(graph.inputs, ())

    def preview(self, texture: AnyTexture, image: Path) -> None:
        if isinstance(self._exemplar, Recording):
            assert isinstance(texture, SoundTexture)
            sound_preview.write_preview(self._exemplar, texture, image)
        else:
            assert not isinstance(texture, SoundTexture)
            visual_preview.write_preview([self._exemplar], texture, image)


class TextureNetRecipe(PaperRecipe):
    """The TextureNet baseline, with our optimiser and small crops so that it learns in minutes."""

    entropy = 0.0
    rates = Rates(generator=0.02, others=0.005, descriptor=0)

    def __init__(self, exemplar: Pixels, weights: Path | None) -> None:
        super().__init__(exemplar)
        self._colours = centred_colours(self.mean[None])
        self._colours.require_opaque()
        self.descriptor, self.budgets = Pretrained(weights), IMAGE.budgets
        self._size, self._samples = list(map(min, self._size, IMAGE.crop)), 2

    def _described(self, x: Tensor) -> list[Tensor]:
        return [x, *self.descriptor(self._colours.rgb(x), 8).values()]

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        return self._described(crops(self.codes, rng, self._size, 8))

    def energy(self, samples: Moments, exemplar: Moments) -> Tensor:
        return gram_loss(samples, exemplar)
