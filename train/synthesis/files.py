"""Turn finished samples into the arrays and the files that the user gets."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.probe import medium_of
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.writers.content import Content
from cgcnn.runtime.writers.image import image_format, write_image
from cgcnn.runtime.writers.sound import BLOCK, is_sound, sound_format, write_sound
from cgcnn.runtime.writers.target import PIPE, check_target
from cgcnn.runtime.writers.video import video_format, write_video
from cgcnn.train.exemplars.normals import normalise
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.sound import Recording

_log = logging.getLogger("cgcnn")
_MOST_SAMPLES = 1000


def implies_sound_track(paths: Sequence[Path], output: StrPath | None) -> bool:
    """Tell whether the output is a sound file, and the one input a file from which sound can be read."""
    return (
        output is not None and is_sound(output) and len(paths) == 1 and medium_of(paths[0], True) == "sound"
    )


def checked_targets(output: StrPath, count: int, medium: str, inputs: Sequence[Path]) -> list[StrPath]:
    """Return the name of each sample's file, and refuse now any that could not be written."""
    if count > (1 if output == PIPE else _MOST_SAMPLES):
        raise InputError(f"{count} samples are too many for {output}: ask for fewer")
    check_target(output, *inputs, video=medium == "video")
    others = [Path(output).with_stem(f"{Path(output).stem}-{n}") for n in range(2, count + 1)]
    for target in others:
        check_target(target, *inputs, video=medium == "video")
    return [output, *others]


def check_format(output: StrPath, exemplar: Pixels | Recording, size: Sequence[int]) -> None:
    """Refuse a format that cannot hold a sample of this exemplar."""
    if isinstance(exemplar, Recording):
        sound_format(output, exemplar.rate, exemplar.samples.shape[1])
    else:
        check = video_format if exemplar.medium == "video" else image_format
        check(output, (size[-2], size[-1], exemplar.values.shape[-1]))


def finished(sample: NDArray[Any], exemplar: Pixels | Recording) -> NDArray[Any]:
    """Return a sound within full scale, or pixels at the exemplar's depth, with normals of unit length."""
    if isinstance(exemplar, Recording):
        if (peak := np.abs(sample).max()) > 1:
            _log.info(f"the sample would clip, so it is turned down by {20 * np.log10(peak):.1f} dB")
        return np.asarray(sample / max(1, peak))
    if any(part.is_normal for part in exemplar.maps):
        normalise(sample)
    return np.asarray(np.rint(sample * (2**exemplar.bit_depth - 1)), f"uint{exemplar.bit_depth}")


def write_sample(target: StrPath, sample: NDArray[Any], exemplar: Pixels | Recording, floats: bool) -> None:
    """Write a `finished` sample. With `floats`, a TIFF holds floats."""
    if isinstance(exemplar, Recording):
        write_sound(target, rebatch([sample], BLOCK), exemplar.rate, sample.shape[1], len(sample))
    elif exemplar.medium == "video":
        write_video(target, sample, sample.shape[1:], exemplar.rate or 0, len(sample), _log.info)
    else:
        content = Content(
            "normal" if exemplar.maps else "colour" if sample.shape[2] > 1 else "data",
            ranges=exemplar.ranges,
            floats=floats,
        )
        write_image(target, [sample], sample.shape, sample.dtype, None, content)
    _log.info(f"wrote {target}")
