"""What cgcnn-run was asked for, and the way of each medium's stream to its writer."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes, with_channels
from cgcnn.runtime.checks import duration
from cgcnn.runtime.cli.console import metered, say
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import free_name
from cgcnn.runtime.inputs.guide import load_guide, mix_bytes, what_it_takes
from cgcnn.runtime.inputs.mix import Mix, keyframes
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.loader import AnyTexture
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.textures.video import VideoTexture
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.material import map_paths, write_material
from cgcnn.runtime.writers.target import PIPE, check_target

Array = NDArray[Any]
_IMAGE_SIDE, _VIDEO_SIZE = 1024, (512, 512)
_VIDEO_SECONDS, _SOUND_SECONDS = 10, 30


@dataclass(frozen=True)
class RenderJob:
    model: str
    output: str | None
    seed: int
    size: tuple[int, int] | None
    origin: tuple[int, int]
    tile: bool
    seconds: float | None
    frames: int | None
    start: float
    loop: bool
    guide: Path | None
    mix: list[list[float]] | None
    play: bool

    @property
    def streams(self) -> bool:
        return self.output == PIPE or self.play

    def write(self, texture: AnyTexture) -> str:
        """Returns what was written."""
        spec = texture._spec
        for weights in self.mix or ():
            mix_bytes(spec, weights)
        if self.guide and (spec.guide is None or spec.medium != "image"):
            raise InputError(f"{what_it_takes(spec)}: leave the guide out")
        if self.guide and self.mix:
            raise InputError("--guide and --mix both steer the image: give one of them")
        suffix, write = self._route(texture)
        maps = texture.maps if isinstance(texture, ImageTexture) else ()

        def paths_of(name: str) -> list[Path]:
            return map_paths(name, maps) or [Path(name)]

        derived = not (self.output or self.play)  # such a name could well be the exemplar's
        with (
            free_name(Path(self.model).stem, suffix, paths_of)
            if derived
            else nullcontext(self.output or PIPE) as target
        ):
            for path in paths_of(target):
                check_target(path, self.model, self.guide, video=suffix == ".mp4")
            return write(target)

    def _route(self, texture: AnyTexture) -> tuple[str, Callable[[str], str]]:
        """The usual suffix, and what writes the target."""
        if isinstance(texture, SoundTexture):
            return ".wav", partial(self._sound, texture)
        if isinstance(texture, VideoTexture):
            return ".mp4", partial(self._video, texture)
        if self.guide:
            from cgcnn.runtime.readers.probe import medium_of  # FFmpeg is slow to import

            if medium_of(self.guide) == "video":
                return ".mp4", partial(self._restyled_video, texture, self.guide)
        return ".png", partial(self._image, texture)

    def _metered(
        self, texture: AnyTexture, items: Iterable[Array], total: int | None, weight: Callable[[Array], int]
    ) -> Iterator[Array]:
        opening = f"streaming with the {texture.backend} back end" if self.streams else None
        return metered(items, total, weight, opening)

    def _size_for(self, texture: ImageTexture, guide: Array | None) -> tuple[int, int]:
        """A photo keeps its size. A map keeps its shape, and a small one is enlarged."""
        if self.size or guide is None:
            return self.size or (_IMAGE_SIDE, _IMAGE_SIDE)
        height, width = guide.shape[:2]
        scale = 1 if texture.info["guide"]["kind"] == "picture" else max(1, _IMAGE_SIDE / max(height, width))
        return round(scale * width), round(scale * height)

    def _image(self, texture: ImageTexture, target: str) -> str:
        if self.mix and self.mix[1:]:
            raise InputError("only a sound's mix can glide: give one list of weights, or a map with --guide")
        guide = load_guide(texture._spec, self.guide) if self.guide else None
        width, height = self._size_for(texture, guide)
        mix = self.mix[0] if self.mix else None
        bands = texture.bands(
            width, height, seed=self.seed, origin=self.origin, tile=self.tile, guide=guide, mix=mix
        )
        bands = self._metered(texture, bands, height, len)
        if texture.maps:
            return ", ".join(map(str, write_material(target, bands, height, width, texture)))
        write_image(target, bands, (height, width, len(texture.channels)), texture.dtype)
        return target

    def _restyled_video(self, texture: ImageTexture, path: Path, target: str) -> str:
        from cgcnn.runtime.readers.video import open_video
        from cgcnn.runtime.writers.video import write_video

        if texture.maps:
            raise InputError(f"{path} is a video, and a material makes images: give one map as the guide")
        video = open_video(path)
        if (first := next(video.frames, None)) is None:
            raise InputError(f"{path} has no frames: give an image or a video")
        (width, height), count = self._size_for(texture, first), video.count()
        guides = (with_channels(frame, 3) for frame in itertools.chain([first], video.frames))
        made = texture.frames(
            width, height, guides=guides, seed=self.seed, origin=self.origin, tile=self.tile
        )
        frames = (to_bytes(with_channels(x, 3)) for x in made)
        write_video(
            target,
            self._metered(texture, frames, count, lambda _: 1),
            (height, width, 3),
            video.rate,
            count,
            say,
        )
        return target

    def _video(self, texture: VideoTexture, target: str) -> str:
        from cgcnn.runtime.writers.video import write_video

        count, (width, height) = self.frames, self.size or _VIDEO_SIZE
        if count is None and (seconds := self._length(_VIDEO_SECONDS)) is not None:
            count = duration(seconds, texture.rate)
        frames = texture.frames(
            width,
            height,
            seed=self.seed,
            origin=self.origin,
            start=self.start,
            count=count,
            tile=self.tile,
            loop=self.loop,
        )
        write_video(
            target,
            self._metered(texture, frames, count, lambda _: 1),
            (height, width, 3),
            texture.rate,
            count,
            say,
        )
        return target

    def _length(self, usual: float) -> float | None:
        """Seconds, or None for a stream without end."""
        return usual if self.seconds is None and (self.loop or not self.streams) else self.seconds

    def _sound(self, texture: SoundTexture, target: str) -> str:
        from cgcnn.runtime.writers.sound import BLOCK, play_sound, write_sound

        seconds = self._length(_SOUND_SECONDS)
        length = None if seconds is None else duration(seconds, texture.rate)
        mix: Mix | None = self.mix[0] if self.mix else None
        if self.mix and self.mix[1:]:
            if seconds is None:
                raise InputError("a mix that glides needs a length: give --seconds")
            mix = keyframes(self.mix, self.start, seconds)
        blocks = texture.blocks(
            BLOCK, seed=self.seed, start=self.start, seconds=seconds, loop=self.loop, mix=mix
        )
        blocks = self._metered(texture, blocks, length, len)
        if self.play:
            play_sound(blocks, texture.rate, len(texture.channels))
        else:
            write_sound(target, blocks, texture.rate, len(texture.channels), length)
        return target
