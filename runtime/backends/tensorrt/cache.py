"""Built engines and compiled kernels, kept between runs. Losing them costs only time."""

import contextlib
import hashlib
import os
from pathlib import Path

from cgcnn.runtime.errors import OutputError
from cgcnn.runtime.files import write_file


class CacheEntry:
    def __init__(self, *key: bytes) -> None:
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        self._path = Path(home) / "cgcnn" / hashlib.sha256(b"\0".join(key)).hexdigest()[:32]

    def read(self) -> bytes | None:
        with contextlib.suppress(OSError):
            return self._path.read_bytes()
        return None

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError, OutputError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_file(self._path, data)
