"""Refuse samples that cannot fit in memory. This needs no torch, so the refusal can come at once."""

import math
import os
from collections.abc import Sequence

from cgcnn.runtime.errors import InputError

_BYTES = {1: 400, 2: 3000, 3: 3000}
"""By the number of axes, for each pixel or sample of the canvas. Heavy methods take four times that."""


def check_memory(size: Sequence[int], count: int, heavy: bool = False) -> None:
    needed = count * math.prod(size) * _BYTES[len(size)] * (4 if heavy else 1)
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"that would take at least {needed // 10**9} GB of memory: "
            "ask for less, or fit a model with cgcnn-train, which streams any size"
        )
