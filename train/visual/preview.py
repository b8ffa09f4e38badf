"""Exemplar beside sample at 1:1. For a clip: three frames of each, and a slice through time."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.image import ImageTexture
from cgcnn.runtime.video import VideoTexture
from cgcnn.train.preview import write_panels
from cgcnn.train.visual.pixels import middle

_SIDE = 512
_FRAMES = 48


def write_preview(exemplar: NDArray[Any], texture: ImageTexture | VideoTexture, picture: Path) -> None:
    if isinstance(texture, ImageTexture):
        sample = texture.image(_SIDE) / np.iinfo(texture.dtype).max
        write_panels(picture, [[middle(exemplar, _SIDE, _SIDE), sample]])
        return
    clip = np.stack([middle(frame, _SIDE // 2, _SIDE // 2) for frame in exemplar[:_FRAMES]])
    clips = clip, np.stack(list(texture.frames(clip.shape[2], clip.shape[1], count=_FRAMES))) / 255
    slices = [x[:, x.shape[1] // 2].repeat(3, 0) for x in clips]  # the middle row, with time running down
    write_panels(picture, [*([x[t] for x in clips] for t in (0, 4, 8)), slices])
