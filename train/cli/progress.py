"""Show the log and a meter during long work, and let Ctrl-C end it without losing the result."""

import logging
import signal
import threading
from collections.abc import Callable

from cgcnn.runtime.cli.console import Meter, say
from cgcnn.train.settings import Progress


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def watch(label: str) -> tuple[Callable[[Progress], None], threading.Event]:
    """Show the log from now on. Return what to pass as `progress` and as `stop`."""
    log = logging.getLogger("cgcnn")
    log.handlers, log.propagate = [_Say()], False
    log.setLevel(logging.INFO)
    meter, stop = Meter(label), threading.Event()

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C does not wait

    def show(progress: Progress) -> None:
        if not stop.is_set():  # not before the first step, since until then there is nothing to keep
            signal.signal(signal.SIGINT, interrupt)
        meter.update(progress.done, f"step {progress.steps}, loss {progress.loss:.2f}")

    return show, stop
