"""Where a writer's bytes go."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from cgcnn.runtime.errors import InputError, OutputError, first_line
from cgcnn.runtime.files import StrPath, replacing

PIPE = "-"


def suffix_of(target: StrPath, known: Collection[str], piped: str, medium: str) -> str:
    """The format that the target names, as a lower-case suffix."""
    suffix = piped if target == PIPE else Path(target).suffix.lower()
    if suffix not in known:
        raise InputError(f"cannot write {medium} as {target}: end the name in one of {' '.join(known)}")
    return suffix


@contextmanager
def opened(target: StrPath) -> Iterator[BinaryIO]:
    if target != PIPE:
        with replacing(target) as temporary, temporary.open("wb") as file:
            yield file
        return
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write to standard output ({first_line(error)}): name a file") from error
