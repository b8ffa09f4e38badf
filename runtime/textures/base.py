"""What the textures of all media share: any box of the output, made in tiles on worker threads."""

import json
import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cgcnn.runtime.backends.engine import Engine
from cgcnn.runtime.errors import BackendError, InputError, ModelError
from cgcnn.runtime.format.spec import Spec
from cgcnn.runtime.geometry import Box, Period, align, box_at, shape_of, split, within
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.steer import Steer
from cgcnn.runtime.textures.workers import Workers

Maker = Callable[[Box], NDArray[Any]]


class Texture:
    """A loaded model, which `load` returns.

    It keeps no state between calls, so several threads may use it at once. It can be pickled, for
    example to send it to the workers of `multiprocessing`.
    """

    def __init__(
        self,
        engine: Engine,
        threads: int,
        reopen: "Callable[[], Texture] | None" = None,
        level: "Callable[[int], tuple[int, Texture] | None]" = lambda _: None,
    ) -> None:
        """`reopen` is a picklable function that loads the same model again, in another process.

        `level` opens the smallest level of detail that the file holds within that many halvings, if any.
        """
        self._level = level
        self._spec, self._threads, self._backend, self._reopen = engine.spec, threads, engine.backend, reopen
        self._engines = {os.getpid(): engine}

    def __reduce__(self) -> tuple[Any, ...]:
        if self._reopen is None:
            raise TypeError("only a texture that load() returned can be pickled")
        return self._reopen, ()

    @property
    def _engine(self) -> Engine:
        """This process's engine. A forked child opens its own, since the parent's may hold a lock."""
        if (process := os.getpid()) not in self._engines:
            if self._backend != "cpu" or self._reopen is None:
                raise BackendError(
                    f"the {self._backend} back end does not survive a fork: "
                    'start processes with multiprocessing.get_context("spawn")'
                )
            self._engines[process] = self._reopen()._engine
        return self._engines[process]

    @property
    def spec(self) -> Spec:
        """The parsed description, for the rest of cgcnn. Programs use `info`, whose layout is stable."""
        return self._spec

    @property
    def backend(self) -> str:
        """The name of the back end that runs the model."""
        return self._backend

    @property
    def medium(self) -> str:
        """The kind of output: one of "image", "video" and "sound"."""
        return self._spec.medium

    @property
    def channels(self) -> tuple[str, ...]:
        """What each channel of the output means."""
        return self._spec.channels

    @property
    def info(self) -> dict[str, Any]:
        """The model's description of itself, as docs/format.md lays it out."""
        return dict(json.loads(self._spec.to_json()))

    def _run(self, box: Box, seed: int, period: Period, steer: Steer | None) -> NDArray[Any]:
        """Make any box, from one run of the graph or, on a back end that keeps to one shape, from a few."""
        spec = self._spec

        def part_of(blocks: Box, part: Box) -> NDArray[Any]:
            output = self._engine.run(graph_inputs(spec, blocks, seed, period, steer))
            if (output.shape, output.dtype.type) != spec.tensors(shape_of(blocks))["out"]:
                raise ModelError("the model's graph does not match its description: fit it again")
            return output[within(part, blocks)]

        if not self._engine.one_shape:
            return part_of(align(box, spec.block), box)
        whole = np.empty(*spec.tensors(shape_of(box))["out"])
        for part in split(box, spec.tile, spec.block):
            whole[within(part, box)] = part_of(
                box_at([a.start for a in align(part, spec.block)], spec.tile), part
            )
        return whole

    def _stream(
        self,
        orders: Iterable[tuple[Box, Maker]],
        dtype: DTypeLike,
        ahead: int = 1,
        eager: bool = True,
        tile: Sequence[int] = (),
    ) -> Generator[NDArray[Any], None, None]:
        """Yield each box as an array. While one is in use, `ahead` more are being made.

        An `eager` stream goes further ahead if that keeps more workers busy. Each job is one `tile`.
        """

        def fill(array: NDArray[Any], make: Maker, box: Box, part: Box) -> None:
            array[within(part, box)] = make(part)

        def check_process() -> None:
            if os.getpid() != process:  # the workers were left behind, so waiting for them would never end
                raise InputError("this stream was started before a fork: start a new one in this process")

        def finish() -> NDArray[Any]:
            check_process()
            array, jobs = pending.popleft()
            for job in jobs:
                job.result()
            return array

        tile = tile or self._spec.tile
        pending: deque[tuple[NDArray[Any], list[Future[None]]]] = deque()
        workers, process = Workers(self._threads), os.getpid()
        try:
            for box, make in orders:
                check_process()
                array = _allocate((*shape_of(box), len(self.channels)), dtype)
                parts = split(box, tile, list(map(math.gcd, tile, self._spec.block)))
                jobs = [workers.submit(partial(fill, array, make, box, part)) for part in parts]
                pending.append((array, jobs))
                if len(pending) > max(ahead, eager * self._threads // len(parts)):
                    yield finish()
            while pending:
                yield finish()
        finally:
            workers.cancel()


def _allocate(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    try:
        return np.empty(shape, dtype)
    except (MemoryError, ValueError):
        gigabytes = math.prod(shape) * np.dtype(dtype).itemsize / 1e9
        raise InputError(f"{gigabytes:.0f} GB do not fit in memory: stream it, or ask for less") from None
