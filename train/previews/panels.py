"""The image that shows a fit: rows of panels, the exemplar on the left and a sample on the right."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.writers.image import write_image

_GAP = 8


def write_panels(path: Path, rows: Sequence[Sequence[NDArray[Any]]]) -> None:
    """Panels are (height, width, channels) in [0, 1], and are not scaled."""
    width = max(sum(panel.shape[1] + _GAP for panel in row) for row in rows) - _GAP
    heights = [max(len(panel) for panel in row) + _GAP for row in rows]
    sheet = np.full((sum(heights) - _GAP, width, rows[0][0].shape[2]), 255, np.uint8)
    for row, top in zip(rows, np.cumsum([0, *heights])):
        left = 0
        for panel in row:
            sheet[top : top + len(panel), left : left + panel.shape[1]] = np.rint(255 * panel.clip(0, 1))
            left += panel.shape[1] + _GAP
    write_image(path, [sheet], (len(sheet), width, sheet.shape[2]), sheet.dtype)
