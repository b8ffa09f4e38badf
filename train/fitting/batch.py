"""One model for each exemplar in a folder. Jobs carry their data, so workers need no shared disk."""

import logging
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from cgcnn.runtime.checks import whole
from cgcnn.runtime.errors import CgcnnError, InputError, OutputError, first_line
from cgcnn.runtime.files import check_writable, write_file
from cgcnn.runtime.textures.loader import read_spec
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.read import Exemplar, checksum
from cgcnn.train.fitting.checkpoint import Notes
from cgcnn.train.fitting.outputs import FitFiles
from cgcnn.train.fitting.request import read_exemplars
from cgcnn.train.fitting.run import Run
from cgcnn.train.fitting.workers import Workers, cluster_workers, local_workers
from cgcnn.train.hardware import pick_device
from cgcnn.train.recipes.choose import Plan
from cgcnn.train.settings import Settings

_log = logging.getLogger("cgcnn")
_OURS = (".onnx", ".engine", ".checkpoint", ".preview.png", ".preview.wav")
_NO_EXEMPLARS = (*_OURS, ".txt", ".md", ".tsv", ".json", ".import", ".meta", "thumbs.db", "desktop.ini")


@dataclass
class Summary:
    fitted: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: dict[Path, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    settings: Settings
    device: str | None
    credit: str | None

    def run(self, folder: Path, output: Path, jobs: int | None, scheduler: str | None) -> Summary:
        jobs = None if jobs is None else whole("jobs", jobs, 1, 4096)
        summary, models = Summary(), _models(folder, output)
        summary.skipped = [path for path, model in models.items() if _is_done(model, path)]
        todo = {path: model for path, model in models.items() if path not in summary.skipped}
        if not todo:
            return summary
        place = (
            cluster_workers(scheduler, jobs)
            if scheduler
            else local_workers(jobs, len(todo), pick_device(self.device))
        )
        with place as workers, warnings.catch_warnings(action="ignore"):  # Dask's, of large messages
            _prepare(output)
            _log.info(f"fitting {len(todo)} of {len(models)} exemplars")
            pool = ThreadPoolExecutor(workers.count)
            try:
                started = {pool.submit(self._fit, workers, *pair): pair[0] for pair in todo.items()}
                for number, job in enumerate(_as_completed(started), 1):
                    path, error = started[job], job.exception()
                    if error:
                        summary.failed[path] = (
                            str(error) if isinstance(error, CgcnnError) else first_line(error)
                        )
                    else:
                        summary.fitted.append(path)
                    _log.info(
                        f"{number} of {len(todo)}: {f'{path} failed' if error else f'wrote {todo[path]}'}"
                    )
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
        return summary

    def _fit(self, workers: Workers, path: Path, model: Path) -> None:
        reading = ReadOptions(self.settings.size, None, self.settings.keep_lighting)
        (exemplar,), settings = read_exemplars([path], self.settings, reading)
        files = workers.run(partial(self._job, exemplar, settings))
        for suffix in (".preview.png", ".preview.wav", ".onnx"):  # last what marks it as done
            if suffix in files:
                write_file(model.with_suffix(suffix), files[suffix])

    def _job(self, exemplar: Exemplar, settings: Settings) -> dict[str, bytes]:
        """Run one fit on a worker, and return the model and its previews, by suffix."""
        with tempfile.TemporaryDirectory() as folder:
            files = FitFiles(Path(folder) / "m.onnx", [])
            run = Run(
                Plan([exemplar]), settings, pick_device(self.device), files, Notes(self.credit), untimed=True
            )
            run.finish(time.monotonic(), lambda _: None, threading.Event())
            return {"".join(path.suffixes): path.read_bytes() for path in Path(folder).iterdir()}


def _as_completed(jobs: Iterable[Future[None]]) -> Iterator[Future[None]]:
    """Yield jobs as they end. On Windows, Ctrl-C cannot interrupt a wait that has no time limit."""
    pending = set(jobs)
    while pending:
        done, pending = wait(pending, 0.5, FIRST_COMPLETED)
        yield from done


def _models(folder: Path, output: Path) -> dict[Path, Path]:
    """Map each file or subfolder to its model. Files that share a stem keep their suffixes."""
    try:
        found = sorted(
            path
            for path in folder.iterdir()
            if path.name[0] != "."
            and not path.name.lower().endswith(_NO_EXEMPLARS)
            and path.resolve() != output.resolve()
        )
    except OSError as error:
        raise InputError(f"cannot list {folder} ({first_line(error)}): give a folder of exemplars") from error
    if not found:
        raise InputError(f"there are no exemplars in {folder}: put images, videos or sounds in it")
    stems = {path: path.name if path.is_dir() else path.stem for path in found}
    uses = Counter(stem.lower() for stem in stems.values())
    return {
        path: output / f"{stem if uses[stem.lower()] == 1 else path.name}.onnx"
        for path, stem in stems.items()
    }


def _is_done(model: Path, exemplar: Path) -> bool:
    """Whether the model is finished, and was fitted to the exemplar as that is now."""
    try:
        spec = read_spec(model) if model.is_file() else None
        return bool(spec and spec.fit.get("finished") and spec.exemplar.get("sha256") == checksum(exemplar))
    except (CgcnnError, OSError):
        return False


def _prepare(output: Path) -> None:
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder {output} ({first_line(error)}): choose another") from error
    check_writable(output / "model.onnx")
