"""A material as one image for each map, all streamed from the same bands."""

from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from queue import Queue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath, check_writable
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.writers.image import Bands, ImageShape, image_format, write_image
from cgcnn.runtime.writers.target import PIPE


def map_paths(target: StrPath, maps: Iterable[str]) -> list[Path]:
    """bark.png gives bark_albedo.png and so on."""
    return [Path(target).parent / f"{Path(target).stem}_{name}{Path(target).suffix}" for name in maps]


class _Writer:
    """Lets `write_image`, which pulls its bands, be fed from another thread."""

    def __init__(self, path: Path, shape: ImageShape, dtype: np.dtype[Any]) -> None:
        image_format(path, shape)
        check_writable(path)
        self._path, self._shape, self._dtype = path, shape, dtype
        self._queue: Queue[NDArray[Any] | bool] = Queue(1)
        self._open, self.failed = True, False

    def put(self, item: NDArray[Any] | bool) -> None:
        """A band or, to end with, whether the file is to be kept."""
        self._queue.put(item)

    def _bands(self) -> Iterator[NDArray[Any]]:
        while not isinstance(item := self._queue.get(), bool):
            yield item
        self._open = False
        if not item:
            raise CancelledError

    def write(self) -> None:
        try:
            write_image(self._path, self._bands(), self._shape, self._dtype)
        except CancelledError:
            return
        except Exception:
            self.failed = True
            raise
        finally:
            while self._open:  # or the feeder would wait for ever
                self._open = not isinstance(self._queue.get(), bool)


def write_material(
    target: StrPath, bands: Bands, height: int, width: int, texture: ImageTexture
) -> list[Path]:
    """Returns the files written. If it is cut short, none is replaced."""
    if target == PIPE:
        raise InputError("a material is several images, which a pipe cannot carry: name a file with -o")
    paths = map_paths(target, texture.maps)
    kinds = texture.split(np.empty((0, 0, len(texture.channels)), texture.dtype)).values()
    writers = [_Writer(path, (height, width, x.shape[2]), x.dtype) for path, x in zip(paths, kinds)]
    with ThreadPoolExecutor(len(writers)) as pool:
        jobs, whole = [pool.submit(writer.write) for writer in writers], False
        try:
            for band in bands:
                for writer, part in zip(writers, texture.split(band).values()):
                    writer.put(part)
                if any(writer.failed for writer in writers):
                    break
            else:
                whole = not any(writer.failed for writer in writers)
        finally:
            for writer in writers:
                writer.put(whole)
    for job in jobs:
        job.result()
    return paths
