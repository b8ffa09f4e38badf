"""The files that a fit keeps up to date."""

import hashlib
import itertools
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cgcnn.runtime.errors import InputError, ModelError, OutputError, first_line
from cgcnn.runtime.files import check_writable, write_file
from cgcnn.runtime.textures.loader import read_spec

_log = logging.getLogger("cgcnn")


def _is_unfinished(model: Path) -> bool:
    try:
        return read_spec(model).fit.get("finished") is False
    except ModelError:
        return False


class FitFiles:
    def __init__(self, model: Path, inputs: Sequence[Path]) -> None:
        if model.suffix.lower() != ".onnx":
            raise InputError(f"a model is an ONNX file, and {model} is not named like one: end it in .onnx")
        self.model, self.checkpoint = model, model.with_suffix(".checkpoint")
        self.preview = model.with_suffix(".preview.png")
        for path in (model, self.checkpoint, self.preview, self.preview.with_suffix(".wav")):
            check_writable(path, *inputs)
        self.partial = (
            model.with_suffix(".partial.onnx") if model.exists() and not _is_unfinished(model) else model
        )
        """Where the model goes until it is finished. Only a finished one replaces a finished one."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other fits off these files. The system frees the lock if the process is killed."""
        key = hashlib.sha256(os.fsencode(self.model.resolve())).hexdigest()[:32]
        lock = FileLock(Path(tempfile.gettempdir()) / f"cgcnn-{key}.lock", mode=0o666)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise OutputError(
                f"another fit is writing {self.model}: wait for it, or choose another name"
            ) from None
        except (OSError, NotImplementedError):
            _log.warning(f"cannot lock {self.model}, so start no other fit to it meanwhile")
        try:
            yield
        finally:
            lock.release()

    def set_checkpoint_aside(self) -> None:
        """Keep an earlier fit's checkpoint under another name, since a new fit would write over it."""
        if not self.checkpoint.is_file():
            return
        names = (self.checkpoint.with_suffix(f".old{n or ''}.checkpoint") for n in itertools.count())
        kept = next(name for name in names if not name.exists())
        try:
            self.checkpoint.rename(kept)
        except OSError as error:
            raise OutputError(
                f"cannot move {self.checkpoint} aside ({first_line(error)}): give resume=True, or delete it"
            ) from error
        _log.warning(
            f"starting anew, and keeping the unfinished fit as {kept}: to go on with that, "
            f"rename it to {self.checkpoint.name} and give resume=True"
        )

    def finish(self, model: bytes) -> None:
        """If the model cannot go to its place, it goes to another, which the error names."""
        try:
            write_file(self.model, model)
        except OutputError as error:
            for folder in (tempfile.gettempdir, Path.home, Path.cwd):
                with suppress(OutputError, OSError, RuntimeError):
                    write_file(
                        spare := Path(folder()) / f"{self.model.stem}-{os.urandom(3).hex()}.onnx", model
                    )
                    break
            else:
                raise OutputError(f"{error}, or make room and go on with resume=True") from error
            raise OutputError(f"{error}; the fitted model is safe in {spare}") from error
        for path in {self.checkpoint, self.partial} - {self.model}:
            with suppress(OSError):
                path.unlink()
