"""The public way to inpaint. Torch is imported only after the arguments and the headers have been checked."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, needs_extra
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.probe import medium_of
from cgcnn.runtime.writers.target import PIPE, check_target
from cgcnn.train.exemplars.material import MaterialFiles, find_material
from cgcnn.train.exemplars.options import FileOrArray, ReadOptions
from cgcnn.train.exemplars.read import check_header, paths_of
from cgcnn.train.inpainting.options import InpaintOptions, Place, listed_spans, name_of, path_or_array
from cgcnn.train.settings import Progress, checked_settings
from cgcnn.train.synthesis.files import implies_sound_track

Source = FileOrArray | Sequence[StrPath] | Mapping[str, NDArray[Any]]
_IN_WORDS = {"image": "an image", "material": "a material", "video": "a video", "sound": "a sound"}


def inpaint(
    source: Source,
    *,
    mask: FileOrArray | None = None,
    invert_mask: bool = False,
    span: Place | Sequence[Place] | None = None,
    template: Source | None = None,
    region: Place | None = None,
    maps: Mapping[str, StrPath] | None = None,
    rate: float | None = None,
    sound_track: bool = False,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    device: str | None = None,
    output: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Any:
    """Fill the holes of an image, a material, a video or a sound with its own texture.

    Args:
        source: A path or an array. A material is a folder, a list of paths, or a dict with an array for
            each map. An array is never changed, and its floats may have any range.
        mask: A path or an array (height, width) that is white or true over the holes. Without it, the holes
            of an image are its pixels that are not opaque. A sound takes a boolean array (samples,).
        invert_mask: Whether black or false marks the holes.
        span: (start, end) in seconds, or "START:END", or a list of either. In a sound, each is a gap.
            In a video, the mask applies only then.
        template: Another source of the same kind to learn from.
        region: The part of the template, or else of the source, to learn from. It is (x, y, width, height)
            in pixels, or (start, end) in the seconds of a sound. By default it is searched for.
        maps: The file of each map of a material whose file name does not say what it is.
        rate: The samples a second of a sound array, which needs it, or the frames a second of a video.
        sound_track: Whether to take the sound of a video file. A sound file as `output` implies this.
        minutes: The time to work for in all.
        steps: The number of steps for each hole. With it, a seed repeats exactly.
        seed: The seed of all random choices, which is 0 by default.
        device: A torch device, such as "cpu" or "cuda:1". By default a GPU is used if there is one.
        output: A file to write in place of returning an array. It keeps the source's metadata, and a video
            or a sound is streamed. A material takes a folder, or a name that each map adds its own to.
        progress: A function that is called with a `Progress` after each step.
        stop: An event that ends the work early. Each hole that is left then gets a single step.

    Returns:
        An array of the source's shape and type, or a dict of them for a material, or None with `output`.
        An image file gives (height, width, channels) at its own depth, a video (frames, height, width,
        channels), and a sound file float32 (samples, channels).
    """
    started, paths = time.monotonic(), _paths(source)
    settings = checked_settings(steps, minutes, None, seed, None, False)
    if isinstance(source, list | tuple) and not source and not maps:
        raise InputError("no input was given: name an image, a material, a video or a sound")
    reading = ReadOptions(rate=rate, sound_track=sound_track or implies_sound_track(paths, output), maps=maps)
    kind, data = _identified(source, reading)
    given = None if template is None else _template_for(kind, template)
    marks = None if mask is None else path_or_array(mask)
    options = InpaintOptions(marks, bool(invert_mask), listed_spans(span), given, region, rate, output)
    _check_options(kind, name_of(data) if kind != "material" else "the input", options)
    inputs = [*paths, *_paths(mask), *_paths(template), *map(Path, (maps or {}).values())]
    if output == PIPE:
        raise InputError("inpainting writes no pipe: name a file with output=")
    if output is not None and kind != "material":
        check_target(output, *inputs, video=kind == "video")
    with needs_extra("train"):
        from cgcnn.train.inpainting.hole_sampler import HoleSampler
        from cgcnn.train.inpainting.image import inpaint_image
        from cgcnn.train.inpainting.material import inpaint_material
        from cgcnn.train.inpainting.sound import inpaint_sound
        from cgcnn.train.inpainting.video import inpaint_video
        from cgcnn.train.sampling.sampler import Sampler

    sampler = HoleSampler(settings, Sampler.on(device, progress, stop), started)
    if kind == "material":
        return inpaint_material(data, options, sampler, inputs)
    return {"image": inpaint_image, "video": inpaint_video, "sound": inpaint_sound}[kind](
        data, options, sampler
    )


def _paths(source: Source | None) -> list[Path]:
    return [] if isinstance(source, Mapping) else paths_of(source)


def _identified(source: Any, reading: ReadOptions) -> tuple[str, Any]:
    """Return the source's medium, or "material", and its path, array, `MaterialFiles` or dict of arrays."""
    if isinstance(source, Mapping):
        if not source or paths_of(list(source.values())):
            raise InputError("a dict holds an array for each map of a material: give files with maps=")
        return "material", {name: np.asarray(path_or_array(array)) for name, array in source.items()}
    header, paths = check_header(source, reading), paths_of(source)
    if header.material:
        return "material", find_material(paths, reading.maps)
    return header.medium, paths[0] if paths else path_or_array(source)


def _template_for(kind: str, template: Any) -> Any:
    """Return the template in the form of `_identified`. The shape of an array is checked when it is used."""
    paths = paths_of(template)
    found: Any = template if isinstance(template, Mapping) else paths and find_material(paths)
    if isinstance(found, MaterialFiles | Mapping):
        own = "material"
    elif paths:
        own, found = medium_of(paths[0], kind == "sound"), paths[0]
    else:
        own, found = kind.replace("material", "image"), path_or_array(template)
    if own != kind:
        raise InputError(
            f"the template is {_IN_WORDS[own]}, and the input is {_IN_WORDS[kind]}: give one of the same kind"
        )
    return found


def _check_options(kind: str, name: str, options: InpaintOptions) -> None:
    if kind == "sound" and isinstance(options.mask, Path):
        raise InputError(f"{name} is a sound, which takes no mask file: give its gap with span=")
    if kind == "sound" and options.mask is None and not options.spans:
        raise InputError(f'{name} is a sound: give its gap in seconds, as in span="1.5:2.25"')
    if kind in ("image", "material") and options.spans:
        raise InputError(f"{name} is {_IN_WORDS[kind]}, which takes no span=: give its hole with mask=")
    if kind in ("image", "material") and options.rate is not None:
        raise InputError(f"{name} is {_IN_WORDS[kind]}, which takes no rate=: leave it out")
    if kind == "video" and options.rate is not None and not 0.01 <= options.rate <= 1000:
        raise InputError(f"rate= cannot be {options.rate:g}: give 0.01 to 1000 frames a second")
    if options.invert_mask and options.mask is None:
        raise InputError("invert_mask= goes with mask=: add that, or leave it out")
