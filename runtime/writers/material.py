"""Write a material as one image for each map, all streamed from the same bands."""

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from queue import Queue
from typing import Any

from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath, check_writable
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.packing import NORMALS, OutputMap, output_maps
from cgcnn.runtime.writers.content import Bands, Content
from cgcnn.runtime.writers.image import image_format, write_image
from cgcnn.runtime.writers.target import PIPE

_log = logging.getLogger("cgcnn")


def map_paths(target: StrPath, maps: Iterable[str]) -> list[Path]:
    """The path of each map: bark.png gives bark_albedo.png and so on."""
    return [Path(target).parent / f"{Path(target).stem}_{name}{Path(target).suffix}" for name in maps]


def content_of(part: OutputMap, floats: bool = False) -> Content:
    """What the channels of a map mean, which the name of the first map in it tells."""
    plain = Content("data", len(part.holds) > 1, tuple(c.limits for c in part.channels), floats)
    if part.holds[0] in ("albedo", "emission"):
        return replace(plain, kind="colour")
    return (
        replace(plain, kind="normal")
        if part.holds[0] in NORMALS.values() and len(part.channels) > 2
        else plain
    )


class _Writer:
    """Lets `write_image`, which pulls its bands, be fed from another thread."""

    def __init__(self, path: Path, part: OutputMap, height: int, width: int, floats: bool) -> None:
        self._path, self._shape, self._dtype = path, (height, width, len(part.channels)), part.dtype
        self._content = content_of(part, floats)
        image_format(path, self._shape)
        check_writable(path)
        self._queue: Queue[NDArray[Any] | bool] = Queue(1)
        self._open, self.failed = True, False

    def put(self, item: NDArray[Any] | bool) -> None:
        """Hand over a band or, to end with, whether the file is to be kept."""
        self._queue.put(item)

    def _bands(self) -> Iterator[NDArray[Any]]:
        while not isinstance(item := self._queue.get(), bool):
            yield item
        self._open = False
        if not item:
            raise CancelledError

    def write(self) -> None:
        try:
            write_image(self._path, self._bands(), self._shape, self._dtype, None, self._content)
        except CancelledError:
            return
        except Exception:
            self.failed = True
            raise
        finally:
            while self._open:  # or the feeder would wait for ever
                self._open = not isinstance(self._queue.get(), bool)


def write_material(
    target: StrPath,
    bands: Bands,
    height: int,
    width: int,
    texture: ImageTexture,
    pack: str | None = None,
    normal: str | None = None,
    floats: bool = False,
) -> list[Path]:
    """Write the maps that `texture.split` would give, and return their paths.

    If the stream is cut short, no file is replaced. `floats` asks TIFF and EXR for 32-bit floats.
    """
    if target == PIPE:
        raise InputError("a material is several images, which a pipe cannot carry: name a file with -o")
    parts, notes = output_maps(texture.spec, pack, normal)
    paths = map_paths(target, [part.name for part in parts])
    writers = [_Writer(path, part, height, width, floats) for path, part in zip(paths, parts)]
    with ThreadPoolExecutor(len(writers)) as pool:
        jobs, whole = [pool.submit(writer.write) for writer in writers], False
        try:
            for band in bands:
                for writer, part in zip(writers, parts):
                    writer.put(part.take(band))
                if any(writer.failed for writer in writers):
                    break
            else:
                whole = not any(writer.failed for writer in writers)
        finally:
            for writer in writers:
                writer.put(whole)
    for job in jobs:
        job.result()
    for note in notes:
        _log.info(note)
    return paths
