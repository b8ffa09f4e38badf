"""The public way to fit a model: check the arguments, read the exemplar, and run."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.format.spec import MOST_BLENDED
from cgcnn.train.exemplars.options import FileOrArray, ReadOptions
from cgcnn.train.exemplars.read import Given, paths_of, read_exemplar
from cgcnn.train.fitting.checkpoint import load_checkpoint
from cgcnn.train.fitting.outputs import FitFiles
from cgcnn.train.fitting.run import Model, Run
from cgcnn.train.hardware import pick_device
from cgcnn.train.recipes.choose import Plan
from cgcnn.train.settings import Progress, Settings, checked_settings


def fit(
    exemplar: Given | Sequence[Given],
    *,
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
    keep_lighting: bool = False,
    exclude: FileOrArray | None = None,
    device: str | None = None,
    credit: str | None = None,
    output: StrPath | None = None,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Model:
    """Fit a model to an image, a material, a video or a sound. docs/python.md describes each argument.

    With `output`, the model, a preview and a checkpoint are kept up to date there. Setting `stop`
    ends the fit after the current step, with a usable model.
    """
    called = time.monotonic()
    settings = checked_settings(steps, minutes, size, seed, preset, keep_lighting, method)
    sources: Any = exemplar if blend else [exemplar]
    if blend and not (isinstance(sources, list | tuple) and 2 <= len(sources) <= MOST_BLENDED):
        raise InputError(f"a blend takes 2 to {MOST_BLENDED} exemplars: give that many")
    inputs = [path for source in (*sources, exclude, weights) for path in paths_of(source)]
    files = None if output is None else FitFiles(Path(output), inputs)
    resumed = None
    if resume:
        if files is None:
            raise InputError("resume needs the output of the fit to go on with: give it")
        resumed = load_checkpoint(files.checkpoint)
        settings = resumed.settings
        _check_same(settings, steps=steps, minutes=minutes, size=size, seed=seed, preset=preset)
        _check_same(settings, keep_lighting=keep_lighting or None, method=method)
    where = pick_device(device)
    with files.claimed() if files else nullcontext():
        reading = ReadOptions(settings.size, rate, settings.keep_lighting, exclude, sound_track)
        extras = (None if path is None else Path(path) for path in (content, weights))
        run = Run(
            Plan([read_exemplar(source, reading) for source in sources], *extras),
            settings,
            where,
            files,
            credit,
        )
        if resumed:
            run.restore(resumed)
        return run.finish(called, progress or (lambda _: None), stop or threading.Event())


def _check_same(recorded: Settings, **given: object) -> None:
    for name, value in given.items():
        if value is not None and value != getattr(recorded, name):
            raise InputError(
                f"the checkpoint was not made with {name} {value}: leave that out, or start anew"
            )
