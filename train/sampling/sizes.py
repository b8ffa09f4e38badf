"""The sizes of samples, and the memory that they need. This module does not import torch."""

import ctypes
import math
import os
import sys
from collections.abc import Sequence

from cgcnn.runtime.errors import InputError

SHORTEST_SOUND = 2**15
"""The number of samples that D's widest filters need."""
SMALLEST = {"sound": (SHORTEST_SOUND,), "image": (64, 64), "video": (6, 64, 64)}
MARGINS = {"sound": (1024,), "image": (8, 8), "video": (1, 8, 8)}
"""D barely sees the edge of a sample, so this much more is made on each side."""
_SMALLEST_IN_WORDS = {
    "sound": f"{SHORTEST_SOUND} samples",
    "image": "64 pixels a side",
    "video": "6 frames and 64 pixels a side",
}
_BYTES = {"sound": 400, "image": 3000, "video": 3000}  # for each pixel or sample of the canvas


def canvas_size(medium: str, size: Sequence[int], wraps: Sequence[bool]) -> list[int]:
    """Return the size to optimise. Along an axis that does not wrap, the result is cut from its middle."""
    if any(wrap and n < fewest for wrap, n, fewest in zip(wraps, size, SMALLEST[medium])):
        raise InputError(f"a tile or a loop needs at least {_SMALLEST_IN_WORDS[medium]}: ask for more")
    return [
        n if wrap else max(n, fewest) + 2 * margin
        for n, wrap, fewest, margin in zip(size, wraps, SMALLEST[medium], MARGINS[medium])
    ]


def _machine_memory() -> float:
    """Return the bytes of physical memory, or infinity if the system does not say."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX: its own size, and then the physical memory
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    else:
        pages = os.sysconf("SC_PHYS_PAGES")
        return os.sysconf("SC_PAGE_SIZE") * pages if pages > 0 else math.inf


def check_memory(medium: str, size: Sequence[int], count: int, large_network: bool) -> None:
    """Refuse `count` samples of this size if they cannot fit in the machine's memory."""
    needed = count * math.prod(size) * _BYTES[medium] * (4 if large_network else 1)
    if needed > _machine_memory():
        raise InputError(
            f"that would take at least {needed // 10**9} GB of memory: "
            "ask for less, or fit a model, which streams any size"
        )
