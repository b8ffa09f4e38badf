"""Worker threads for one stream."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future


class Workers:
    """Runs jobs in order on up to `count` threads, which end as soon as no job waits.

    The standard thread pool refuses all work once the main thread has returned, though other threads may
    render for much longer.
    """

    def __init__(self, count: int) -> None:
        self._idle, self._lock = count, threading.Lock()
        self._jobs: deque[tuple[Callable[[], None], Future[None]]] = deque()

    def submit(self, job: Callable[[], None]) -> Future[None]:
        future: Future[None] = Future()
        with self._lock:
            self._jobs.append((job, future))
            if not self._idle:
                return future
            self._idle -= 1
        try:
            threading.Thread(target=self._work, name="cgcnn", daemon=False).start()
        except RuntimeError:  # some versions of Python start no thread after the main one has returned
            self._work()
        return future

    def cancel(self) -> None:
        """Drop the jobs that have not started. This takes no lock, so it is safe in a forked child."""
        self._jobs.clear()

    def _work(self) -> None:
        while True:
            with self._lock:
                try:
                    job, future = self._jobs.popleft()
                except IndexError:
                    self._idle += 1
                    return
            try:
                job()
            except BaseException as error:
                future.set_exception(error)
            else:
                future.set_result(None)
