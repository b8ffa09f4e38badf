"""The images on which a style model learns to follow a guide."""

import itertools
import random
from collections.abc import Sequence
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor

from cgcnn.runtime.errors import InputError, first_line
from cgcnn.runtime.inputs.guide import read_photo, resized
from cgcnn.runtime.readers.image import images_in
from cgcnn.train.visual.crops import crops
from cgcnn.train.visual.views import smooth_field

_MOST_PICTURES, _SIDE = 200, 256


def read_content(folder: Path) -> list[Tensor]:
    """Bytes (1, 3, y, x), at the stride of a guide input."""
    try:
        paths = list(itertools.islice(images_in(folder), _MOST_PICTURES))
    except OSError as error:
        raise InputError(f"cannot list {folder} ({first_line(error)}): give a folder of photos") from error
    if not paths:
        raise InputError(f"there are no images in {folder}: put some photos in it, or leave it out")
    found = []
    for photo in map(read_photo, paths):
        size = (min(4 * _SIDE, round(n * _SIDE / min(photo.shape[:2]))) for n in photo.shape[:2])
        found.append(torch.tensor(resized(photo, *size)[None, ..., :3]).movedim(-1, 1))
    return found


def _made_up(rng: random.Random, size: Sequence[int]) -> Tensor:
    """Shaded shapes and lines of many sizes, over each other."""

    def field(cell: int, channels: int = 1) -> Tensor:
        return smooth_field(rng, (1, channels, *size), cell)

    def paint() -> Tensor:
        tint = torch.tensor([rng.gauss(0, 0.1) for _ in range(3)]).view(1, 3, 1, 1)
        return rng.uniform(-0.05, 1.05) + tint + 0.2 * rng.random() * field(rng.choice((8, 24, 48)))

    image = paint()
    for cell, level in ((48, 0), (24, 0.5), (12, 1.1), (6, 1.8)):
        shape = field(cell)
        edge = 0.1 - shape.abs() if cell > 12 and rng.random() < 0.3 else shape - level
        image = torch.lerp(image, paint(), torch.sigmoid(edge * cell * rng.choice((0.5, 3, 3))))
    return image.clamp(0, 1)


def random_guide(rng: random.Random, size: Sequence[int], content: Sequence[Tensor]) -> Tensor:
    """RGB (1, 3, *size) in [0, 1]: a crop of a photo if there are any."""
    if not content:
        return _made_up(rng, size)
    part = crops(rng.choice(content), rng, [min(n, _SIDE) for n in size], 1) / 255
    return F.interpolate(part, list(size), mode="bilinear")
