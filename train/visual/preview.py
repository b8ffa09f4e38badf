"""Exemplar beside sample at 1:1, a row for each map. For a clip: three frames and a slice through time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cgcnn.runtime.image import ImageTexture
from cgcnn.runtime.spec import map_slices
from cgcnn.runtime.video import VideoTexture
from cgcnn.train.preview import write_panels
from cgcnn.train.visual.pixels import Pixels, middle, with_channels

_SIDE = 512
_FRAMES = 48


def write_preview(exemplars: Sequence[Pixels], texture: ImageTexture | VideoTexture, picture: Path) -> None:
    exemplar = exemplars[0]
    if isinstance(texture, ImageTexture):
        sample = texture.image(_SIDE) / np.iinfo(texture.dtype).max
        panels = [*(middle(e.values, _SIDE, _SIDE) for e in exemplars), sample]
        rows = [
            [with_channels(x[..., channels], 3) for x in panels] for _, channels in map_slices(exemplar.maps)
        ]
        write_panels(picture, rows or [panels])
        return
    clip = np.stack([middle(frame, _SIDE // 2, _SIDE // 2) for frame in exemplar.values[:_FRAMES]])
    clips = clip, np.stack(list(texture.frames(clip.shape[2], clip.shape[1], count=_FRAMES))) / 255
    slices = [x[:, x.shape[1] // 2].repeat(3, 0) for x in clips]  # the middle row, with time running down
    write_panels(picture, [*([x[t] for x in clips] for t in (0, 4, 8)), slices])
