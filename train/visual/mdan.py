"""What MDAN and MGAN (Li and Wand) share: patches of pretrained features, and the losses of a guide."""

import random

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from cgcnn.runtime.files import StrPath
from cgcnn.train.nets.critic import Critic, RealAndFake
from cgcnn.train.nets.layers import channels_last
from cgcnn.train.nets.pretrained import Pretrained
from cgcnn.train.visual.architectures import IMAGE
from cgcnn.train.visual.colour import Colours
from cgcnn.train.visual.crops import crops
from cgcnn.train.visual.views import blurred

_PATCHES, _CONTENT = 4, 8
"""The strides of the features that the critic and the content loss read."""
_LAYERS = [(64, (3, 3), (1, 1))] * 3
_LUMA = (0.299, 0.587, 0.114)
_TONES = 16
_TONE_WEIGHT, _CONTENT_WEIGHT = 6.0, 1.0
_CHOICES, _SHADING = 24, 0.6


def _luma(rgb: Tensor) -> Tensor:
    return (rgb * rgb.new_tensor(_LUMA)[:, None, None]).sum(1, True)


class Markov(nn.Module):
    codes: Tensor
    tones: Tensor
    """The exemplar's colour codes from dark to light."""
    centre: Tensor
    spread: Tensor

    @torch.no_grad()
    def __init__(self, codes: Tensor, colours: Colours, weights: StrPath | None) -> None:
        super().__init__()
        colours.require_opaque()
        self._colours, self.network = colours, Pretrained(weights)
        order = _luma(colours.rgb(codes)).flatten().argsort()
        tones = torch.stack([part.mean(1) for part in codes[0].flatten(1)[:, order].tensor_split(_TONES, 1)])
        features = self.network(colours.rgb(codes), _PATCHES)[_PATCHES]
        spread = features.std((0, 2, 3), keepdim=True)
        buffers = {"codes": codes, "tones": tones, "centre": features.mean((0, 2, 3), True)}
        for name, value in (buffers | {"spread": spread + 0.1 * spread.mean()}).items():
            self.register_buffer(name, value, persistent=False)
        self.each_critic = Critic(features.shape[1], _LAYERS), Critic(codes.shape[1], IMAGE.critic)
        """The paper's, and one on pixels, since pooled features leave the finest detail free."""
        self.critics = nn.ModuleList(self.each_critic)

    def features(self, codes: Tensor, guided: bool = False) -> dict[int, Tensor]:
        return self.network(self._colours.rgb(codes), _CONTENT if guided else _PATCHES)  # type: ignore[no-any-return]

    def critic_inputs(self, codes: Tensor, features: dict[int, Tensor]) -> list[Tensor]:
        """What each critic reads."""
        return [(features[_PATCHES] - self.centre) / self.spread, channels_last(codes)]

    def pairs(self, real: Tensor, fake: list[Tensor]) -> list[RealAndFake]:
        with torch.no_grad():
            return list(map(RealAndFake, self.critic_inputs(real, self.features(real)), fake))

    def toned(self, rgb: Tensor) -> Tensor:
        """A guide's light and shade, in the exemplar's colours."""
        place = (_luma(rgb.float())[:, 0] * (_TONES - 1)).clamp(0, _TONES - 1.001)
        below = place.long()
        return torch.lerp(self.tones[below], self.tones[below + 1], (place - below)[..., None]).movedim(-1, 1)

    def content_loss(
        self, image: Tensor, features: dict[int, Tensor], toned: Tensor, wanted: Tensor
    ) -> Tensor:
        """The paper's, against the `wanted` features, and one on light and shade."""
        shade = blurred((image - toned)[:, -1:].float(), 5).square().mean()
        return (
            _TONE_WEIGHT * shade
            + _CONTENT_WEIGHT * F.mse_loss(features[_CONTENT].float(), wanted) / wanted.var()
        )

    @torch.no_grad()
    def content_of(self, toned: Tensor) -> Tensor:
        return self.features(toned, True)[_CONTENT].float()

    def crops_like(self, toned: Tensor, rng: random.Random) -> Tensor:
        """Crop and shade the exemplar to suit the guide, or the critics would tell them apart by tone."""
        choices = crops(self.codes, rng, toned.shape[2:], _CHOICES)
        gaps = torch.cdist(F.avg_pool2d(toned, 8).flatten(1), F.avg_pool2d(choices, 8).flatten(1))
        real = choices[gaps.argmin(1)]
        return real + _SHADING * (blurred(toned, 3) - blurred(real, 15))
