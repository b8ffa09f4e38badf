"""What the textures of all media share: any box of the output, made in tiles on worker threads."""

import json
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cgcnn.runtime.backends.engine import Engine
from cgcnn.runtime.errors import InputError, ModelError
from cgcnn.runtime.geometry import Box, Period, align, box_at, shape_of, split, within
from cgcnn.runtime.noise import graph_inputs


class Texture:
    """A loaded model. It keeps no state between calls, so several threads may use it at once."""

    def __init__(self, engine: Engine, threads: int) -> None:
        self._engine, self._spec, self._threads = engine, engine.spec, threads

    @property
    def backend(self) -> str:
        """The back end that runs it."""
        return self._engine.backend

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
        """Any box, from one run of the graph or, on a back end that keeps to one shape, from a few."""
        spec = self._spec
        if not self._engine.one_shape:
            return self._run_blocks(align(box, spec.block), box, seed, period)
        output = np.empty(*spec.tensors(shape_of(box))["out"])
        for part in split(box, spec.tile, spec.block):
            blocks = box_at([axis.start for axis in align(part, spec.block)], spec.tile)
            output[within(part, box)] = self._run_blocks(blocks, part, seed, period)
        return output

    def _run_blocks(self, blocks: Box, box: Box, seed: int, period: Period) -> NDArray[Any]:
        output = self._engine.run(graph_inputs(self._spec, blocks, seed, period))
        if output.shape != (*shape_of(blocks), len(self.channels)):
            raise ModelError("the model's graph does not match its description: fit it again")
        return output[within(box, blocks)]

    def _stream(
        self,
        boxes: Iterable[Box],
        make: Callable[[Box], NDArray[Any]],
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
                parts = split(box, self._spec.tile, self._spec.block)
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
