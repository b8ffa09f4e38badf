"""How every command talks: one-line errors, and progress on standard error."""

import logging
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import click

from cgcnn.runtime.cli.flags import as_flags, naming_flags
from cgcnn.runtime.cli.streams import open_closed_streams, silence
from cgcnn.runtime.errors import CgcnnError, first_line, is_closed_pipe

T = TypeVar("T")
INTERRUPTED = 130


def say(message: str) -> None:
    """Print one line on standard error, with the library's keywords as the running command's flags."""
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""
    _show(clear + printable(as_flags(message)) + "\n")


def _show(text: str) -> None:
    try:
        click.echo(text, nl=False, err=True)
    except OSError:  # nobody reads the messages any more, which is no reason to lose the work
        silence(sys.stderr)


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def showing_log() -> Iterator[None]:
    """Print the library's notes while the block runs."""
    log = logging.getLogger("cgcnn")
    handlers, level = log.handlers, log.level
    log.handlers = [_LogHandler()]
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers = handlers
        log.setLevel(level)


def _interrupt_on_signals() -> None:
    """Treat a request to end like Ctrl-C, so that half-written files are removed. nohup keeps its effect."""
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
            if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.default_int_handler)


class Command(click.Command):
    """A command whose every foreseen failure is one line and a non-zero exit."""

    def main(self, args: Sequence[str] | None = None, *rest: Any, **kwargs: Any) -> NoReturn:
        open_closed_streams()
        _interrupt_on_signals()
        with naming_flags(self, sys.argv[1:] if args is None else args):
            self._run(args, *rest, **kwargs)

    def _run(self, *args: Any, **kwargs: Any) -> NoReturn:
        try:
            sys.exit(super().main(*args, **{**kwargs, "standalone_mode": False}))
        except click.ClickException as error:
            message, code = f"{error.format_message().rstrip('.')} (see --help)", 2
        except CgcnnError as error:
            message, code = str(error), 1
        except OSError as error:
            message, code = (
                f"{error.filename or 'a file or a stream'} failed ({first_line(error)}): check it",
                1,
            )
        except (click.Abort, KeyboardInterrupt):
            message, code = "interrupted", INTERRUPTED
        except (MemoryError, RuntimeError) as error:  # torch raises the latter
            if not isinstance(error, MemoryError) and not re.search(
                "allocate|bad_alloc|of memory", str(error)
            ):
                raise
            message, code = "out of memory: ask for a smaller size", 1
        say(f"error: {message}")
        try:
            sys.stdout.flush()
        except OSError:
            silence(sys.stdout)
        sys.exit(code)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            silence(sys.stdout)  # the reader has had enough


class Meter:
    """Shows progress as a bar on a terminal, and as an occasional line elsewhere."""

    def __init__(self, label: str) -> None:
        self._label, self._bar = label, sys.stderr.isatty()
        self._interval = 0.2 if self._bar else 15
        self._started = self._shown = time.monotonic()

    def update(self, done: float, detail: str = "") -> None:
        now = time.monotonic()
        if now - self._shown < self._interval:
            return
        self._shown = now
        minutes, seconds = divmod(round(now - self._started), 60)
        status = f"{done:4.0%} {minutes}:{seconds:02d} {detail}".rstrip()
        if self._bar:
            _show(f"\r\x1b[K{self._label} [{'#' * round(24 * done):24}] {status}")
        else:
            say(f"{self._label} {status}")


def metered(
    items: Iterable[T], total: int | None, weight: Callable[[T], int], opening: str | None
) -> Iterator[T]:
    """Pass items on, and show how far their weights have come towards `total`."""
    if opening:  # said only once nothing has been refused
        say(opening)
    meter, done = Meter("making"), 0
    for item in items:
        yield item
        done += weight(item)
        if total:
            meter.update(done / total)
