"""Exemplar beside sample at 1:1, a row for each map. For a video: three frames and a slice through time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cgcnn.runtime.channels import with_channels
from cgcnn.runtime.format.spec import map_slices
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.textures.video import VideoTexture
from cgcnn.train.exemplars.pixels import Pixels, middle
from cgcnn.train.previews.panels import write_panels

_SIDE = 512
_FRAMES = 48


def write_preview(exemplars: Sequence[Pixels], texture: ImageTexture | VideoTexture, image: Path) -> None:
    exemplar = exemplars[0]
    if isinstance(texture, ImageTexture):
        sample = texture.image(_SIDE) / np.iinfo(texture.dtype).max
        panels = [*(middle(e.values, _SIDE, _SIDE) for e in exemplars), sample]
        rows = [
            [with_channels(x[..., channels], 3) for x in panels] for _, channels in map_slices(exemplar.maps)
        ]
        write_panels(image, rows or [panels])
        return
    video = np.stack([middle(frame, _SIDE // 2, _SIDE // 2) for frame in exemplar.values[:_FRAMES]])
    videos = video, np.stack(list(texture.frames(video.shape[2], video.shape[1], count=_FRAMES))) / 255
    slices = [x[:, x.shape[1] // 2].repeat(3, 0) for x in videos]  # the middle row, with time running down
    write_panels(image, [*([x[t] for x in videos] for t in (0, 4, 8)), slices])
