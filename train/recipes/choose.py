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
from cgcnn.train.recipes.base import Recipe
from cgcnn.train.recipes.blend import BlendRecipe
from cgcnn.train.recipes.material import MaterialRecipe
from cgcnn.train.recipes.paper import PaperRecipe, TextureNetRecipe
from cgcnn.train.recipes.sound import SoundRecipe
from cgcnn.train.recipes.sound_blend import SoundBlendRecipe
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

    def recipe(self, settings: Settings) -> Recipe[Any]:
        first, method, preset = self.exemplars[0].content, settings.method, settings.preset
        if self.content and method != "mgan":
            raise InputError("--content goes with --method mgan: add that, or leave it out")
        if self.weights and method == "cgcnn":
            raise InputError("--weights goes with --method mgan or texturenet: add that, or leave it out")
        blend, standard = len(self.exemplars) > 1, method == "cgcnn" and preset != "paper"
        if (
            (self.excluded and (blend or not standard))
            or (blend and not standard)
            or (preset == "paper" and method != "cgcnn")
        ):
            raise InputError(
                "--blend, --exclude, --method and --preset paper do not combine: give one of them"
            )
        if blend:
            return self._blend()
        if standard and isinstance(first, Pixels) and first.maps[1:] and first.maps[0].name == "albedo":
            return MaterialRecipe(first, preset)
        if standard and isinstance(first, Pixels):
            return VisualRecipe([first], partial(design_for, first.medium == "video", preset))
        if isinstance(first, Pixels) and first.maps:
            raise InputError(
                "a material needs the default method and another preset than paper: give one image"
            )
        if preset == "paper":
            return PaperRecipe(first)
        if standard and isinstance(first, Recording):
            return SoundRecipe(first)
        if not isinstance(first, Pixels) or first.medium != "image":
            raise InputError(f"--method {method} is for images: leave it out")
        if method == "mgan":
            return StyleRecipe(first, preset, self.content, self.weights)
        return TextureNetRecipe(first, self.weights)

    def _blend(self) -> Recipe[Any]:
        names, contents = [e.name for e in self.exemplars], [e.content for e in self.exemplars]
        images = [content for content in contents if isinstance(content, Pixels)]
        sounds = [content for content in contents if isinstance(content, Recording)]
        if images and sounds:
            raise InputError("a blend is of images or of sounds, not of both: leave one kind out")
        return BlendRecipe(images, names) if images else SoundBlendRecipe(sounds, names)
