"""Where the fits of a batch run: on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

import torch

from cgcnn.runtime.errors import BackendError, FitError, first_line, needs_extra
from cgcnn.runtime.textures.loader import core_count

T = TypeVar("T")
_CONNECT_SECONDS = 10
_MOST_JOBS = 8  # each holds a copy of torch


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many jobs to keep going."""

    def run(self, job: Callable[[], T]) -> T:
        """Wait for a job, which must pickle. Several threads may do so at once."""


def _usable_cores() -> int:
    """The cores that OMP_NUM_THREADS allows, if it is set, and otherwise all of them."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(core_count(), int(limit)) if limit.isdecimal() and int(limit) else core_count()


def _start_child(threads: int) -> None:
    def follow(parent: Any) -> None:
        wait([parent.sentinel])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, with no traceback
    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()
    torch.set_num_threads(threads)


class _Processes:
    """Each job has a process of its own, so that a crash takes no other with it."""

    def __init__(self, count: int) -> None:
        self.count = count

    def run(self, job: Callable[[], T]) -> T:
        threads, context = max(1, _usable_cores() // self.count), multiprocessing.get_context("spawn")
        try:
            with ProcessPoolExecutor(1, context, _start_child, (threads,)) as pool:
                return pool.submit(job).result()
        except BrokenProcessPool as error:
            raise FitError("its process died, perhaps for want of memory: try fewer jobs=") from error


@contextmanager
def local_workers(jobs: int | None, most: int, device: torch.device) -> Iterator[Workers]:
    """By default one a core, since a fit gains little from a second, or one on a GPU."""
    others = set(multiprocessing.active_children())
    try:
        yield _Processes(min(most, jobs or (min(_usable_cores(), _MOST_JOBS) if device.type == "cpu" else 1)))
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()


class _Cluster:
    def __init__(self, client: Any, jobs: int | None) -> None:
        self._client = client
        self.count = jobs or sum(client.nthreads().values()) + 1  # one waits, so that no worker does

    def run(self, job: Callable[[], T]) -> T:
        from distributed import KilledWorker

        try:
            return self._client.submit(job, pure=False).result()  # type: ignore[no-any-return]
        except KilledWorker as error:
            raise FitError("every worker that tried it died: give the workers more memory") from error
        except (CancelledError, OSError) as error:
            raise BackendError("the scheduler went away: start it, and run the batch again") from error


@contextmanager
def cluster_workers(address: str, jobs: int | None) -> Iterator[Workers]:
    """The scheduler gives a dead worker's job to another."""
    with needs_extra("dask"):
        from distributed import Client
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise BackendError(
            f"no Dask scheduler answers at {address} ({first_line(error)}): start one, or check the address"
        ) from error
    with client:
        workers = _Cluster(client, jobs)
        if not client.nthreads():  # type: ignore[no-untyped-call]
            raise BackendError(f"the scheduler at {address} has no workers: run dask worker {address}")
        yield workers
