"""Which recipe fits which exemplars."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.read import Exemplar, joint_checksum
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.presets import Architecture
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.recipes.blend import BlendRecipe
from cgcnn.train.recipes.collage import CollageRecipe
from cgcnn.train.recipes.material import MaterialRecipe
from cgcnn.train.recipes.paper import PaperRecipe, TextureNetRecipe
from cgcnn.train.recipes.sound import SoundRecipe
from cgcnn.train.recipes.sound_blend import SoundBlendRecipe
from cgcnn.train.recipes.sound_collage import SoundCollageRecipe
from cgcnn.train.recipes.style import StyleRecipe
from cgcnn.train.recipes.visual import VisualRecipe
from cgcnn.train.settings import Settings
from cgcnn.train.visual.architectures import design_for


@dataclass(frozen=True)
class Plan:
    exemplars: Sequence[Exemplar]
    """Several are blended."""
    content: Path | None = None
    weights: Path | None = None

    @property
    def sha256(self) -> str:
        return joint_checksum([exemplar.sha256 for exemplar in self.exemplars])

    @property
    def excluded(self) -> str | None:
        return self.exemplars[0].excluded

    def recipe(self, settings: Settings, architecture: Architecture) -> Recipe[Any]:
        """The recipe for these exemplars. `settings` name a generator that suits their other options."""
        self._check(settings)
        first, preset = self.exemplars[0].content, settings.preset
        if len(self.exemplars) > 1:
            return self._blend(architecture)
        if preset == "paper" or settings.method != "cgcnn":
            return self._published(first, settings, architecture)
        if isinstance(first, Recording):
            return (SoundCollageRecipe if settings.generator == "collage" else SoundRecipe)(
                first, architecture
            )
        if settings.generator == "collage":
            return CollageRecipe(first, architecture)
        if first.maps[1:] and first.maps[0].name == "albedo":
            return MaterialRecipe(first, architecture, preset)
        return VisualRecipe([first], partial(design_for, architecture, first.medium, preset))

    def _check(self, settings: Settings) -> None:
        if self.content and settings.method != "mgan":
            raise InputError('content= goes with method="mgan": add that, or leave it out')
        if self.weights and settings.method == "cgcnn":
            raise InputError('weights= goes with method="mgan" or texturenet: add that, or leave it out')
        given = (
            len(self.exemplars) > 1,
            bool(self.excluded),
            settings.method != "cgcnn",
            settings.preset == "paper",
        )
        if sum(given) > 1:
            raise InputError('blend=, exclude=, method= and preset="paper" do not combine: give one of them')

    def _published(
        self, exemplar: Pixels | Recording, settings: Settings, architecture: Architecture
    ) -> Recipe[Any]:
        """The papers' own methods."""
        if isinstance(exemplar, Pixels) and exemplar.maps:
            raise InputError(
                "a material needs the default method and another preset than paper: give one image"
            )
        if settings.preset == "paper":
            return PaperRecipe(exemplar)
        if not isinstance(exemplar, Pixels) or exemplar.medium != "image":
            raise InputError(f'method="{settings.method}" is for images: leave it out')
        if settings.method == "mgan":
            return StyleRecipe(exemplar, architecture, settings.preset, self.content, self.weights)
        return TextureNetRecipe(exemplar, self.weights)

    def _blend(self, architecture: Architecture) -> Recipe[Any]:
        names, contents = [e.name for e in self.exemplars], [e.content for e in self.exemplars]
        images = [content for content in contents if isinstance(content, Pixels)]
        sounds = [content for content in contents if isinstance(content, Recording)]
        if images and sounds:
            raise InputError("a blend is of images or of sounds, not of both: leave one kind out")
        return (
            BlendRecipe(images, names, architecture)
            if images
            else SoundBlendRecipe(sounds, names, architecture)
        )
