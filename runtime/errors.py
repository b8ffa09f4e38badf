"""The errors that cgcnn raises. Each message is one line that names the cause and the cure."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class CgcnnError(Exception):
    """The base class of every error that cgcnn raises on purpose."""


class InputError(CgcnnError, ValueError):
    """An argument or an exemplar cannot be used."""


class ModelError(CgcnnError):
    """A model or a checkpoint cannot be read, run or exported."""


class OutputError(CgcnnError):
    """A file or a device cannot be written."""


class BackendError(CgcnnError):
    """A back end cannot start or run."""


class FitError(CgcnnError):
    """A fit diverged."""


class MissingExtraError(CgcnnError, ImportError):
    """An optional dependency is not installed."""


def first_line(error: BaseException) -> str:
    """What a dependency's error says, cut to fit into one of our messages."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return text.splitlines()[0][:160].rstrip(".")


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of a pipe has left. Windows reports that as an invalid argument."""
    on_windows = sys.platform == "win32"
    return isinstance(error, BrokenPipeError) or (
        on_windows and error.errno == errno.EINVAL and error.filename is None
    )


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import into the line that installs what is missing."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'{error.name} is not installed: in the cgcnn folder, run pip install ".[{extra}]"'
        ) from error
