"""A video as still images: numbered frames, or a sprite sheet."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import OutputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.writers.content import Bands, Content, ImageShape
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.target import numbered_files, numbered_path


@dataclass(frozen=True)
class Sheet:
    """The layout of a sprite sheet."""

    columns: int | None = None
    """By default the grid is nearly square and, where the count of frames allows that, full."""
    padding: int = 0
    """Pixels around each frame, which repeat its edge so that filtering takes nothing from a neighbour."""
    wraps: bool = False
    """Whether the frames tile, so that the padding continues from the opposite edge."""


def write_numbered(
    pattern: Path,
    frames: Bands,
    shape: ImageShape,
    note: Callable[[str], None],
    write: Callable[[Path, NDArray[Any], Callable[[str], None]], None] | None = None,
) -> None:
    """Write one image for each frame, numbered from 0. `write` may take the place of `write_image`."""
    try:
        pattern.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"cannot make {pattern.parent} ({first_line(error)}): choose another place"
        ) from error
    stale = numbered_files(pattern)
    for number, frame in enumerate(frames):
        tell = note if number == 0 else lambda _: None
        if write:
            write(numbered_path(pattern, number), frame, tell)
        else:
            write_image(numbered_path(pattern, number), [frame], shape, frame.dtype, None, Content(), tell)
        stale.pop(number, None)
    if stale:
        note(
            f"{len(stale)} older frames remain, from {stale[min(stale)]} on: "
            "delete them, or they will be taken for part of this video"
        )


def write_sheet(
    target: StrPath,
    frames: Bands,
    shape: ImageShape,
    dtype: np.dtype[Any],
    count: int,
    sheet: Sheet,
    note: Callable[[str], None],
) -> None:
    """Write the frames row by row. Cells that are left over are black, or transparent."""
    least = math.isqrt(count - 1) + 1
    columns = sheet.columns or next((n for n in range(least, 2 * least) if count % n == 0), least)
    rows, pad = -(-count // columns), sheet.padding
    height, width, channels = shape[0] + 2 * pad, shape[1] + 2 * pad, shape[2]
    padded = (np.pad(x, ((pad, pad), (pad, pad), (0, 0)), "wrap" if sheet.wraps else "edge") for x in frames)
    cells = itertools.chain(padded, itertools.repeat(np.zeros((height, width, channels), dtype)))
    bands = (np.hstack(list(itertools.islice(cells, columns))) for _ in range(rows))
    write_image(target, bands, (rows * height, columns * width, channels), dtype, None, Content(), note)
    padding = f", in cells of {width}x{height} with {pad} px around each frame" if pad else ""
    note(f"a sprite sheet of {count} frames: {columns} columns, {rows} rows{padding}")
