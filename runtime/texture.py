"""What the textures of all media share: any box of the output, made in tiles on worker threads."""

import json
import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cgcnn.runtime.checks import whole
from cgcnn.runtime.engine import Engine
from cgcnn.runtime.errors import InputError, ModelError
from cgcnn.runtime.geometry import Box, Period, align, shape_of, split, within
from cgcnn.runtime.noise import graph_inputs

_DEFAULT_THREADS_LIMIT = 8  # each worker holds a tile's features


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Texture:
    """A loaded model. It keeps no state between calls, so several threads may use it at once."""

    def __init__(self, engine: Engine, threads: int | None = None) -> None:
        self._engine, self._spec = engine, engine.spec
        default = min(usable_cores(), _DEFAULT_THREADS_LIMIT)
        self._threads = default if threads is None else whole("threads", threads, 1, 1024)

    @property
    def medium(self) -> str:
        """One of "image", "video" and "sound"."""
        return self._spec.medium

    @property
    def channels(self) -> tuple[str, ...]:
        """What each channel of the output means."""
        return self._spec.channels

    @property
    def info(self) -> dict[str, Any]:
        """The model's description of itself, as docs/format.md lays it out."""
        return dict(json.loads(self._spec.to_json()))

    def _run(self, box: Box, seed: int, period: Period) -> NDArray[Any]:
        """One run of the graph, cut to the box."""
        blocks = align(box, self._spec.block)
        output = self._engine.run(graph_inputs(self._spec, blocks, seed, period))
        if output.shape != (*shape_of(blocks), len(self.channels)):
            raise ModelError("the model's graph does not match its description: fit it again")
        return output[within(box, blocks)]

    def _stream(
        self,
        boxes: Iterable[Box],
        make: Callable[[Box], NDArray[Any]],
        tile: Sequence[int],
        dtype: DTypeLike,
        ahead: int = 1,
    ) -> Generator[NDArray[Any], None, None]:
        """Yield each box as an array. While one is in use, at least `ahead` more are being made."""

        def fill(array: NDArray[Any], box: Box, part: Box) -> None:
            array[within(part, box)] = make(part)

        def finish() -> NDArray[Any]:
            array, jobs = pending.popleft()
            for job in jobs:
                job.result()
            return array

        pending: deque[tuple[NDArray[Any], list[Future[None]]]] = deque()
        pool = ThreadPoolExecutor(self._threads, "cgcnn")
        try:
            for box in boxes:
                array = _allocate((*shape_of(box), len(self.channels)), dtype)
                parts = split(box, tile, self._spec.block)
                pending.append((array, [pool.submit(fill, array, box, part) for part in parts]))
                if len(pending) > max(ahead, self._threads // len(parts)):
                    yield finish()
            while pending:
                yield finish()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _allocate(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    try:
        return np.empty(shape, dtype)
    except (MemoryError, ValueError):
        gigabytes = math.prod(shape) * np.dtype(dtype).itemsize / 1e9
        raise InputError(f"{gigabytes:.0f} GB do not fit in memory: stream it, or ask for less") from None
