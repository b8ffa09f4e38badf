"""How a sound collage is fitted. Its pieces and their order are measured, and only its fades are learned."""

import logging
import random
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cgcnn.runtime.format.spec import DENSITY, Spec
from cgcnn.runtime.geometry import box_at
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.nets.terms import LossTerms
from cgcnn.train.presets import BUDGETS, Architecture, Rates
from cgcnn.train.previews.sound import write_preview
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.recipes.sound import CROP, SAMPLES, crop_starts
from cgcnn.train.sound.descriptor import SoundDescriptor
from cgcnn.train.sound.spectra import WINDOW, Array, distinct_channels
from cgcnn.train.sound_collage.excerpt import excerpt
from cgcnn.train.sound_collage.hum import without_hum
from cgcnn.train.sound_collage.passages import BLOCK, Piece, Plan, Planner
from cgcnn.train.sound_collage.player import CollagePlayer, Fades
from cgcnn.train.sound_collage.tracks import stored

_log = logging.getLogger("cgcnn")
_MOST_VALUES = 2 * 40 * 44100  # samples times distinct channels: 40 s of stereo at 44.1 kHz
_LEAST_HELD_SECONDS = 10
_TILE = 2**17


def _surveyed(whole: Array, rate: int, most: int, junctions: int) -> dict[str, Any]:
    """Choose up to `most` samples to hold, and plan their passages, in a form that a checkpoint can store."""
    samples, survey = excerpt(whole, rate, most), {}
    if len(samples) < len(whole):
        _log.info(f"keeping the {len(samples) / rate:.0f} s that are most typical of the whole recording")
        survey["excerpt"] = torch.from_numpy(samples)
    planner = Planner(samples, rate, int(torch.randint(2**31, ())))
    _log.info(f"found {len(planner.cuts)} quiet places at which to cut")
    plan = planner.plan(junctions)
    passages = [[(float(time), *map(int, rest)) for time, *rest in pieces] for pieces in plan.passages]
    return {**survey, "blocks": int(plan.blocks), "junctions": plan.junctions, "passages": passages}


class SoundCollageRecipe(Recipe[Fades]):
    descriptor: SoundDescriptor
    entropy = 0.65
    rates = Rates(generator=0.05, others=0.05, descriptor=0.04)

    def __init__(self, recording: Recording, architecture: Architecture) -> None:
        super().__init__()
        self.budgets = BUDGETS["sound collage"]
        self._recording, rate = recording, recording.rate
        kept, mix = distinct_channels(recording.samples)
        most = max(_MOST_VALUES // len(kept), _LEAST_HELD_SECONDS * rate)
        whole, hum = without_hum(recording.samples[:, kept], rate)
        if len(hum.frequencies):
            _log.info(f"steady tones at {', '.join(f'{f * rate:.4g}' for f in sorted(hum.frequencies))} Hz")
        if architecture.survey:  # another machine's rounding could lead to another excerpt or plan
            self.survey = architecture.survey
        else:
            self.survey = _surveyed(whole, rate, most, *architecture.widths["sound collage"])
        samples = self.survey["excerpt"].numpy() if "excerpt" in self.survey else whole
        passages = [[Piece(*piece) for piece in pieces] for pieces in self.survey["passages"]]
        plan = Plan(self.survey["blocks"], self.survey["junctions"], passages)
        self.player = CollagePlayer(stored(samples, rate), plan, hum, mix)
        self.generator = Fades(rate)
        spec = recording.spec(self.player.inputs, tuple((float(f),) for f in hum.frequencies))
        self._spec = replace(spec, guide=DENSITY, generator="collage", best_tile=(_TILE,))

        samples = np.tile(samples, (-(-CROP // len(samples)), 1))  # D's widest filters must fit
        self._length, (width,) = len(samples), architecture.widths["sound descriptor"]
        exemplar, flat = torch.from_numpy(samples.T.copy())[None], np.ones(WINDOW // 2 + 1)
        self.descriptor = SoundDescriptor(exemplar, flat, rate, width=width)
        self.critics = nn.ModuleList()

    def describe_exemplar(self, rng: random.Random) -> list[Tensor]:
        return self.descriptor.of_exemplar(crop_starts(self._length, rng), CROP)

    def sample(self, rng: random.Random) -> LossTerms:
        sounds = []
        with torch.autocast(self.device.type, enabled=False):  # looking up pieces needs whole numbers
            for _ in range(SAMPLES):
                box = box_at([BLOCK * rng.randrange(2**20)], [CROP])
                inputs = graph_inputs(self._spec, box, rng.getrandbits(63), (None,)).values()
                noise, position, density, *_ = (torch.from_numpy(x).to(self.device) for x in inputs)
                frames = self.player.unlimited(noise, position, density, *self.generator())
                sounds.append(frames.flatten(1)[:, :CROP])
        return LossTerms(self.descriptor(torch.stack(sounds)))

    def graph(self, generator: Fades) -> tuple[nn.Module, Spec]:
        return self.player.for_export(generator), self._spec

    def preview(self, texture: AnyTexture, image: Path) -> None:
        assert isinstance(texture, SoundTexture)
        write_preview(self._recording, texture, image)
