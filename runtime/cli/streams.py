"""Keep a command working when its standard streams are closed, full or shared with noisy libraries."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO


def open_closed_streams() -> None:
    """Put the null device where a stream was closed, or the next file to be opened would take its place.

    Standard output stays unwritable, so that data sent there is an error and is not lost in silence.
    """
    for number, name, flags in (
        (0, "stdin", os.O_RDONLY),
        (1, "stdout", os.O_RDONLY),
        (2, "stderr", os.O_WRONLY),
    ):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, flags)
            setattr(sys, name, os.fdopen(null, "w" if number else "r", errors="replace", closefd=False))


def silence(stream: TextIO) -> None:
    """Point a stream that has failed at the null device, or the flush at exit would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """GPU libraries print banners as they start, from Python and from C. None may reach a pipe."""
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
