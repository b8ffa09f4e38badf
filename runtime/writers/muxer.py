"""Open an FFmpeg container for writing, so that a failed write is one ordinary error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import av
from av.container import OutputContainer

from cgcnn.runtime.errors import OutputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.writers.target import opened


class _Sink:
    """A file that holds back its first error. PyAV prints a traceback for each one that reaches it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._error = file, list[BaseException]()
        self.name = getattr(file, "name", "")  # MP4 reads its own file again, to move the index to the front
        self.seekable = file.seekable

    def _call(self, method: Callable[..., Any], *arguments: Any) -> int:
        try:
            return 0 if self._error else method(*arguments) or 0
        except (OSError, KeyboardInterrupt) as error:
            self._error.append(error)
            return 0

    def write(self, data: bytes) -> int:
        self._call(self._file.write, data)
        self._call(self._file.flush)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._call(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._call(self._file.tell)

    def check(self) -> None:
        if self._error:
            raise self._error[0]


@contextmanager
def muxing(target: StrPath, container: str) -> Iterator[tuple[OutputContainer, Callable[[], None]]]:
    """Yield the container, and a function to call after each frame, which raises if a write has failed."""
    options = {"movflags": "+faststart"} if container == "mp4" else {}  # plays while it downloads
    with opened(target, seeks=container != "yuv4mpegpipe") as file:
        sink: Any = _Sink(file)
        try:
            with av.open(sink, "w", container, options) as output:
                yield output, sink.check
        except av.FFmpegError as error:
            sink.check()
            raise OutputError(f"cannot write {target} ({first_line(error)}): try another format") from error
        sink.check()
