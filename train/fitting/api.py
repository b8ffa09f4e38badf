"""The public way to fit a model: check the arguments, read the exemplar, and run."""

import numbers
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.format.spec import MOST_BLENDED
from cgcnn.train.exemplars.options import Corners, FileOrArray, ReadOptions
from cgcnn.train.exemplars.read import Given, paths_of
from cgcnn.train.fitting.checkpoint import Notes, load_checkpoint
from cgcnn.train.fitting.outputs import FitFiles
from cgcnn.train.fitting.request import read_exemplars
from cgcnn.train.fitting.run import Model, Run
from cgcnn.train.hardware import pick_device
from cgcnn.train.recipes.choose import Plan
from cgcnn.train.settings import Period, Progress, Settings, checked_settings


def fit(
    exemplar: Given | Sequence[Given],
    *,
    generator: str | None = None,
    blend: bool = False,
    method: str | None = None,
    content: StrPath | None = None,
    weights: StrPath | None = None,
    sound_track: bool = False,
    preset: str | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    size: int | None = None,
    seed: int | None = None,
    rate: float | None = None,
    period: Period | None = None,
    corners: Corners | None = None,
    maps: Mapping[str, StrPath] | None = None,
    keep_lighting: bool = False,
    exclude: FileOrArray | None = None,
    device: str | None = None,
    credit: str | None = None,
    output: StrPath | None = None,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Model:
    """Fit a model to one exemplar, and return it.

    Args:
        exemplar: An image, a video or a sound, as a path or an array; or a material, as a folder or a list
            of paths. With `blend`, a list of exemplars.
        generator: "collage" lays patches of the exemplar over each other, so the model holds the exemplar.
            "noise" is the paper's, which paints every pixel. "auto", the default, chooses and logs why.
        blend: Fit one model to 2 to 4 exemplars, which a weight for each then mixes.
        method: "cgcnn", "mgan" for a model that restyles images, or "texturenet".
        content: For "mgan", a folder of photos to learn from, in place of made-up guides.
        weights: For "mgan" and "texturenet", a VGG-19 file to use in place of the downloaded ResNet-18.
        sound_track: Of a video, learn the sound.
        preset: "draft", "default" or "best" sets the length of the fit. "paper" follows the paper exactly.
        minutes: Fit for this long.
        steps: Fit for this many steps. A seed then gives the same model again.
        size: Scale the exemplar's shorter side to this many pixels.
        seed: The seed of the fit's random draws; by default 0.
        rate: The samples a second of an array of sound, or the frames a second of a video.
        period: The lattice of an image, in its own pixels: a number, (width, height) with 0 for an axis that
            does not repeat, or "none". By default the fit looks for one.
        corners: Four points (x, y) of a photo, clockwise from the top left, that become a level rectangle.
        maps: For a material, the file of each map whose file name does not say what it is.
        keep_lighting: Do not even out a photo's gradient or vignette.
        exclude: A mask, as a path or an array, that is white where the fit must not look.
        device: A torch device, such as "cpu" or "cuda:1"; by default a GPU if there is one.
        credit: The exemplar's author and licence, which the model stores.
        output: The .onnx file to keep up to date, with a preview and a checkpoint beside it.
        resume: Go on from the checkpoint beside `output`, with the options that began the fit.
        progress: A function that is called after each step.
        stop: Setting this event ends the fit after the current step, with a usable model.
    """
    called = time.monotonic()
    settings = checked_settings(steps, minutes, size, seed, preset, keep_lighting, method, generator, period)
    notes = Notes(credit, None if rate is None else _number(rate), _flat(corners), bool(sound_track))
    sources: Any = exemplar if blend else [exemplar]
    if blend and not (isinstance(sources, list | tuple) and 2 <= len(sources) <= MOST_BLENDED):
        raise InputError(f"a blend takes 2 to {MOST_BLENDED} exemplars: give that many")
    inputs = [
        path for source in (*sources, exclude, weights, *(maps or {}).values()) for path in paths_of(source)
    ]
    files = None if output is None else FitFiles(Path(output), inputs)
    resumed = None
    if resume:
        if files is None:
            raise InputError("resume=True needs the output of the fit to go on with: give output=")
        resumed = load_checkpoint(files.checkpoint)
        _check_same(
            resumed.settings, steps=steps, minutes=minutes, size=size, seed=seed, preset=preset, method=method
        )
        _check_same(resumed.settings, keep_lighting=keep_lighting or None, period=settings.period)
        _check_same(resumed.settings, generator=None if generator == "auto" else generator)
        _check_same(resumed.notes, corners=notes.corners)
        given = {name: value for name, value in vars(notes).items() if value}
        settings, notes = resumed.settings, replace(resumed.notes, **given)
    where = pick_device(device)
    with files.claimed() if files else nullcontext():
        reading = ReadOptions(
            settings.size,
            notes.rate,
            settings.keep_lighting,
            exclude,
            notes.sound_track,
            corners=notes.corners,
            maps=maps,
            legacy=notes.legacy,
        )
        exemplars, settings = read_exemplars(sources, settings, reading, resume)
        plan = Plan(exemplars, *(None if path is None else Path(path) for path in (content, weights)))
        run = Run(plan, settings, where, files, notes, resumed)
        return run.finish(called, progress or (lambda _: None), stop or threading.Event())


def _number(rate: float) -> float:
    """A checkpoint can hold only Python's own numbers."""
    if not isinstance(rate, numbers.Real):
        raise InputError(f"rate= must be a number, not {rate!r}")
    return int(rate) if isinstance(rate, numbers.Integral) else float(rate)


def _flat(corners: Corners | None) -> tuple[float, ...] | None:
    try:
        return None if corners is None else tuple(np.array(corners, float).ravel().tolist())
    except (TypeError, ValueError):
        raise InputError(f"corners= must be four points (x, y), not {corners!r}") from None


def _check_same(recorded: Settings | Notes, **given: object) -> None:
    for name, value in given.items():
        if value is not None and value != getattr(recorded, name):
            raise InputError(
                f"the checkpoint was not made with {name} {value}: leave that out, or start anew"
            )
