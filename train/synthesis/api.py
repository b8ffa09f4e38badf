"""The public way to synthesise. Torch is imported only after the arguments have been checked."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.checks import whole
from cgcnn.runtime.errors import InputError, needs_extra
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.inputs.guide import read_photo
from cgcnn.runtime.readers.image import required_header
from cgcnn.runtime.writers.content import Content
from cgcnn.train.exemplars.options import FileOrArray, ReadOptions
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.read import check_header, paths_of, read_exemplar
from cgcnn.train.presets import PAPER_SAMPLES
from cgcnn.train.sampling.options import MethodOptions, parse_layers
from cgcnn.train.sampling.sizes import canvas_size, check_memory
from cgcnn.train.settings import Progress, checked_settings
from cgcnn.train.synthesis.files import (
    check_format,
    checked_targets,
    finished,
    implies_sound_track,
    write_sample,
)
from cgcnn.train.synthesis.request import LARGEST_DEFAULT, Request, checked_size


def synthesise(
    exemplar: FileOrArray,
    *,
    method: str = "cgcnn",
    size: int | tuple[int, int] | None = None,
    seconds: float | None = None,
    frames: int | None = None,
    tile: bool = False,
    loop: bool = False,
    samples: int | None = None,
    preset: str | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    rate: float | None = None,
    sound_track: bool = False,
    keep_lighting: bool = False,
    statistic: str = "gram",
    activation: str = "hard-sigmoid",
    layers: str | None = None,
    fixed: bool = False,
    no_critic: bool = False,
    filters: str = "multiscale",
    guide: FileOrArray | None = None,
    weights: StrPath | None = None,
    device: str | None = None,
    output: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> NDArray[Any]:
    """Make a new sample of an image, a video or a sound by optimising the sample itself.

    Args:
        exemplar: A path, or an array as `fit` takes it.
        method: "cgcnn", or for an image "gatys", "spectrum", "shallow", "gcnn", "coopnet" or "mdan".
        size: The side, or (width, height), in pixels. By default the exemplar's, up to 512 (video 256).
        seconds: The length of a video or a sound. A sound has its exemplar's by default, up to 10 s.
        frames: The length of a video in frames, which is 12 by default.
        tile: Whether opposite edges join.
        loop: Whether the end leads into the beginning.
        samples: A number of samples to make at once. The result then has one more axis in front.
        preset: "draft", "default" or "best" for how long it takes, or "paper" for the paper's settings.
        minutes: The time to work for, in place of the preset's.
        steps: The number of steps, in place of the preset's. With it, a seed repeats exactly.
        seed: The seed of all random choices, which is 0 by default.
        rate: The samples a second of a sound array, which needs it, or the frames a second of a video.
        sound_track: Whether to take the sound of a video file. A sound file as `output` implies this.
        keep_lighting: Whether to keep a photo's gradient or vignette, which is otherwise evened out.
        statistic: For "cgcnn", what the energy compares: "gram" or "mean".
        activation: For "cgcnn", the activation of D: "hard-sigmoid", "tanh" or "sigmoid".
        layers: For "cgcnn", the paper's deep and shallow layers to use as D, such as "9D+3S".
        fixed: For "cgcnn", whether D keeps its random weights.
        no_critic: For "cgcnn", whether to leave out the patch critic, as the four options above also do.
        filters: For "shallow", the filter bank: "multiscale", "random", "fourier", "pca" or "kmeans".
        guide: For "mdan", an image that the sample follows, and whose size it has by default.
        weights: For "gatys", "spectrum" and "mdan", a file of VGG-19 or ResNet-18 weights.
        device: A torch device, such as "cpu" or "cuda:1". By default a GPU is used if there is one.
        output: A file to write as well. Further samples go to NAME-2, NAME-3 and so on.
        progress: A function that is called with a `Progress` after each step.
        stop: An event that ends the work early. The sample is then returned as it stands.

    Returns:
        An image (height, width, channels), a video (frames, height, width, channels) or a sound (samples,
        channels). Pixels are uint8 or uint16 like the exemplar's, or float32 in its range. Sound is float32.
    """
    started, paths = time.monotonic(), paths_of(exemplar)
    settings = checked_settings(steps, minutes, None, seed, preset, keep_lighting)
    sound_track = sound_track or implies_sound_track(paths, output)
    reading = ReadOptions(rate=rate, keep_lighting=keep_lighting, sound_track=sound_track)
    header = check_header(exemplar, reading)
    if header.material:
        raise InputError("a material is several images: give one of them, or fit a model to them all")
    medium, photo = header.medium, None if guide is None else read_photo(guide)
    branches, network = (
        None if layers is None else parse_layers(layers),
        None if weights is None else Path(weights),
    )
    options = MethodOptions(
        method, statistic, activation, branches, fixed, no_critic, filters, network, photo
    )
    options.check(medium, settings.preset)
    request = Request(checked_size(size) or _size_of(photo), seconds, frames, bool(tile), bool(loop))
    request.check(medium)
    as_published = settings.preset == "paper"
    kept = 1 if samples is None else whole("samples=", samples, 1)
    count = PAPER_SAMPLES[medium] if as_published and samples is None else kept
    large_network = bool(as_published or branches or network or method == "shallow")
    if request.size:  # a size that is hopeless by itself is refused without reading the exemplar
        check_memory(medium, request.size, count, large_network)
    inputs = [*paths, *paths_of(guide), *paths_of(weights)]
    targets = [] if output is None else checked_targets(output, kept, medium, inputs)

    content = read_exemplar(exemplar, reading).content
    axes, wraps = request.axes(content), request.wraps(medium)
    check_memory(medium, canvas_size(medium, axes, wraps), count, large_network)
    if output is not None:
        check_format(output, content, axes)
    with needs_extra("train"):
        from cgcnn.train.sampling.sampler import Sampler
        from cgcnn.train.synthesis.run import make_samples

    sampler = Sampler.on(device, progress, stop)
    made = make_samples(content, axes, wraps, count, options, settings, sampler, started)[:kept]
    results = [finished(sample, content) for sample in made]
    floats = isinstance(content, Pixels) and _holds_floats(exemplar, content)
    for target, result in zip(targets, results):
        write_sample(target, result, content, floats)
    if floats and isinstance(content, Pixels):
        results = list(map(Content(ranges=content.ranges).values, made))
    return results[0] if samples is None else np.stack(results)


def _size_of(guide: NDArray[Any] | None) -> tuple[int, int] | None:
    """Return the guide's width and height, scaled down to the largest default size."""
    if guide is None:
        return None
    height, width, _ = guide.shape
    scale = min(1, LARGEST_DEFAULT["image"] / max(height, width))
    return max(1, round(scale * width)), max(1, round(scale * height))


def _holds_floats(exemplar: FileOrArray, content: Pixels) -> bool:
    if not (paths := paths_of(exemplar)):
        return np.asarray(exemplar).dtype.kind == "f"
    if content.medium == "video":
        return False
    return bool(content.ranges) or paths[0].suffix.lower() == ".exr" or required_header(paths[0]).bits > 16
