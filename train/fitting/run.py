"""A fit in progress: run the loop within its budget, and keep what it makes safe."""

import copy
import importlib.metadata
import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import torch

from cgcnn.export.trace import to_onnx
from cgcnn.runtime.errors import FitError, InputError, ModelError, OutputError
from cgcnn.runtime.files import StrPath, write_file
from cgcnn.runtime.textures.loader import AnyTexture, from_bytes
from cgcnn.train.fitting.checkpoint import Checkpoint, Notes
from cgcnn.train.fitting.loop import Trainer
from cgcnn.train.fitting.outputs import FitFiles
from cgcnn.train.hardware import pick_precision, seeded
from cgcnn.train.presets import Architecture
from cgcnn.train.recipes.choose import Plan
from cgcnn.train.settings import Progress, Settings

_log = logging.getLogger("cgcnn")
_SAVE_SECONDS = 30
_SAVE_SHARE = 0.04  # of the time, at most: on a slow machine an export takes seconds
_GOOD_STEPS = 50  # between the states to which a diverged fit falls back
_RUNAWAY = 1e4  # a healthy loss is under 100


class Model:
    """A fitted, exported and verified model, in memory."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def save(self, path: StrPath) -> None:
        """Write the model to `path` as an ONNX file. The file appears whole or not at all."""
        write_file(path, self._data)

    def texture(self, *, threads: int | None = None) -> AnyTexture:
        """Open the model on the CPU, as `cgcnn.runtime.load` would open the saved file with `threads`."""
        return from_bytes(self._data, "the fitted model", "cpu", threads)


def _check_same_exemplar(checkpoint: Checkpoint, plan: Plan) -> None:
    if checkpoint.exemplar != plan.sha256:
        raise InputError("the checkpoint belongs to another exemplar: give that one, or start anew")
    if checkpoint.excluded != plan.excluded:
        raise InputError(
            "the checkpoint was made with another mask, or none: exclude the same, or start anew"
        )


class Run:
    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        device: torch.device,
        files: FitFiles | None,
        notes: Notes,
        resumed: Checkpoint | None = None,
        untimed: bool = False,
    ) -> None:
        """An `untimed` fit takes all of its preset's steps, however long they take."""
        if resumed:
            _check_same_exemplar(resumed, plan)
        architecture = resumed.architecture if resumed else Architecture()
        with seeded(settings.seed):
            self._recipe = plan.recipe(settings, architecture).to(device)
        self._architecture = replace(architecture, survey=dict(self._recipe.survey))
        steps, minutes = self._recipe.budgets[settings.preset]
        settings = settings.or_else(steps, None if untimed else minutes)
        self._settings, self._files, self._notes, self._plan = settings, files, notes, plan
        precision = pick_precision(device)
        self._trainer = Trainer(self._recipe, settings.seed, precision)
        self._seconds = 0.0
        threads = f" with {torch.get_num_threads()} threads" if device.type == "cpu" else ""
        _log.info(f"fitting on {device}{threads}, in {'bf16' if precision == torch.bfloat16 else 'fp32'}")
        if resumed:
            self._restore(resumed)
        elif files:
            files.set_checkpoint_aside()

    def _restore(self, checkpoint: Checkpoint) -> None:
        try:
            self._trainer.load_state_dict(checkpoint.trainer)
        except (RuntimeError, KeyError, ValueError, TypeError) as error:
            raise ModelError("the checkpoint does not fit this exemplar's networks: start anew") from error
        self._seconds = checkpoint.seconds
        _log.info(f"resuming from step {self._trainer.steps}")

    def finish(self, called: float, progress: Callable[[Progress], None], stop: threading.Event) -> Model:
        trainer, started = self._trainer, called - self._seconds
        good, due = trainer.state_dict(), time.monotonic() + _SAVE_SECONDS / 3
        done = self._settings.share_done(trainer.steps, self._seconds)
        while done < 1 and not stop.is_set():
            before = trainer.state_dict() if trainer.steps % _GOOD_STEPS == 0 else None
            loss = trainer.step(done)
            if not math.fabs(loss) < _RUNAWAY:
                raise self._diverged(good)
            good = before or good
            self._seconds = time.monotonic() - started
            done = self._settings.share_done(trainer.steps, self._seconds)
            progress(Progress(trainer.steps, done, loss))
            if self._files and done < 1 and time.monotonic() > due and trainer.is_finite():
                due = self._save_meanwhile()
        if not trainer.is_finite():
            raise self._diverged(good)
        return self._publish(finished=done >= 1)

    def _save_meanwhile(self) -> float:
        """Save the fit as it stands, and return the monotonic time at which to do so again."""
        began = time.monotonic()
        try:
            self._publish(finished=False)
        except (OutputError, ModelError) as error:  # by the end there may be room again, or other weights
            _log.warning(str(error))
        return began + max(_SAVE_SECONDS, (time.monotonic() - began) / _SAVE_SHARE)

    def _diverged(self, good: dict[str, Any]) -> FitError:
        step, kept = self._trainer.steps, ""
        self._trainer.load_state_dict(good)
        if self._files and self._trainer.steps:
            self._publish(finished=False)
            kept = f", so {self._files.partial} holds the model of step {self._trainer.steps}"
        return FitError(f"the fit diverged at step {step}{kept}: try another seed")

    def _publish(self, finished: bool) -> Model:
        """Export the model as it stands, and write whatever files this fit keeps."""
        if self._files and not finished:
            self._save_checkpoint(self._files)
        try:
            data = self._exported(finished)
        except ModelError:
            if self._files and finished:
                self._save_checkpoint(self._files)
            raise
        if files := self._files:
            if finished:
                files.finish(data)
            else:
                write_file(files.partial, data)
            try:
                self._recipe.preview(Model(data).texture(), files.preview)
            except OutputError as error:
                _log.warning(str(error))
        return Model(data)

    def _save_checkpoint(self, files: FitFiles) -> None:
        plan, state = self._plan, self._trainer.state_dict()
        Checkpoint(
            self._settings, plan.sha256, plan.excluded, self._seconds, state, self._architecture, self._notes
        ).save(files.checkpoint)

    def _exported(self, finished: bool) -> bytes:
        generator = copy.deepcopy(self._trainer.average).cpu()
        # A model that is saved along the way can do without its levels: the runtime then shrinks its output.
        levels = self._recipe.smaller_graphs(generator) if finished else {}
        module, spec = self._recipe.graph(generator)
        record = asdict(self._settings) | {"steps": self._trainer.steps, "finished": finished}
        record["version"] = importlib.metadata.version("cgcnn")
        origin = spec.exemplar | {"sha256": self._plan.sha256, "credit": self._notes.credit}
        return to_onnx(module, replace(spec, exemplar=origin, fit=record), levels)
