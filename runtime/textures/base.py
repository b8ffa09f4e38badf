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
from cgcnn.runtime.inputs.feed import graph_inputs
from cgcnn.runtime.inputs.guide import Steer

Maker = Callable[[Box], NDArray[Any]]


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

    def _run(self, box: Box, seed: int, period: Period, steer: Steer | None) -> NDArray[Any]:
        """Any box, from one run of the graph or, on a back end that keeps to one shape, from a few."""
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
    ) -> Generator[NDArray[Any], None, None]:
        """Yield each box as an array. While one is in use, `ahead` more are being made.

        An `eager` stream goes further ahead if that keeps more workers busy.
        """

        def fill(array: NDArray[Any], make: Maker, box: Box, part: Box) -> None:
            array[within(part, box)] = make(part)

        def finish() -> NDArray[Any]:
            array, jobs = pending.popleft()
            for job in jobs:
                job.result()
            return array

        pending: deque[tuple[NDArray[Any], list[Future[None]]]] = deque()
        pool = ThreadPoolExecutor(self._threads, "cgcnn")
        try:
            for box, make in orders:
                array = _allocate((*shape_of(box), len(self.channels)), dtype)
                parts = split(box, self._spec.tile, self._spec.block)
                pending.append((array, [pool.submit(fill, array, make, box, part) for part in parts]))
                if len(pending) > max(ahead, eager * self._threads // len(parts)):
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
