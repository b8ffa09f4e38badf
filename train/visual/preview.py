"""Exemplar beside sample at 1:1, a row for each map. For a clip: three frames and a slice through time."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.image import ImageTexture
from cgcnn.runtime.spec import map_slices
from cgcnn.runtime.video import VideoTexture
from cgcnn.train.preview import write_panels
from cgcnn.train.visual.pixels import Pixels, middle

_SIDE = 512
_FRAMES = 48


def _as_rgb(x: NDArray[Any]) -> NDArray[Any]:
    return x[..., [0, 1, 2] if x.shape[2] > 2 else [0, 0, 0]]


def write_preview(exemplar: Pixels, texture: ImageTexture | VideoTexture, picture: Path) -> None:
    if isinstance(texture, ImageTexture):
        sample = texture.image(_SIDE) / np.iinfo(texture.dtype).max
        pair = [middle(exemplar.values, _SIDE, _SIDE), sample]
        rows = [[_as_rgb(x[..., channels]) for x in pair] for _, channels in map_slices(exemplar.maps)]
        write_panels(picture, rows or [pair])
        return
    clip = np.stack([middle(frame, _SIDE // 2, _SIDE // 2) for frame in exemplar.values[:_FRAMES]])
    clips = clip, np.stack(list(texture.frames(clip.shape[2], clip.shape[1], count=_FRAMES))) / 255
    slices = [x[:, x.shape[1] // 2].repeat(3, 0) for x in clips]  # the middle row, with time running down
    write_panels(picture, [*([x[t] for x in clips] for t in (0, 4, 8)), slices])
