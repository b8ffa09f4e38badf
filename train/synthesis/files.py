"""Where finished samples go."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.cli.console import say
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.writers.image import image_format, write_image
from cgcnn.runtime.writers.sound import BLOCK, sound_format, write_sound
from cgcnn.runtime.writers.target import PIPE, check_target
from cgcnn.runtime.writers.video import video_format, write_video
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording

_MOST_SAMPLES = 1000


def check_targets(
    output: str, count: int, exemplar: Pixels | Recording, size: Sequence[int], inputs: Sequence[Path | None]
) -> list[str]:
    """The name of each sample. Whatever would be refused after the work is refused now."""
    if isinstance(exemplar, Recording):
        sound_format(output, exemplar.rate, exemplar.samples.shape[1])
    elif exemplar.maps:
        raise InputError("a material is several images: give one of them, or fit a model with cgcnn-train")
    else:
        (video_format if exemplar.rate else image_format)(
            output, (size[-2], size[-1], exemplar.values.shape[-1])
        )
    if count > (1 if output == PIPE else _MOST_SAMPLES):
        raise InputError(f"{count} samples are too many for {output}: ask for fewer")
    path = Path(output)
    targets = [output, *(str(path.with_stem(f"{path.stem}-{n}")) for n in range(2, count + 1))]
    for target in targets:
        check_target(target, *inputs, video=len(size) == 3)
    return targets


def write_sample(target: str, sample: NDArray[Any], exemplar: Pixels | Recording) -> None:
    if isinstance(exemplar, Recording):
        sample = sample / max(1, np.abs(sample).max())
        write_sound(target, rebatch([sample], BLOCK), exemplar.rate, sample.shape[1], len(sample))
        return
    pixels = np.rint(sample * (2**exemplar.bit_depth - 1)).astype(f"uint{exemplar.bit_depth}")
    if exemplar.rate:
        write_video(target, pixels, pixels.shape[1:], exemplar.rate, len(pixels), say)
    else:
        write_image(target, [pixels], pixels.shape, pixels.dtype)
