"""Open a file with FFmpeg, which gets to see that file and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, first_line

LARGEST_FRAME = 8192 * 4320
"""The most pixels that a frame may have."""


@contextmanager
def open_container(path: Path) -> Iterator[InputContainer]:
    """Hand FFmpeg an open file, since it would take a name for a URL or a pattern, and follow a playlist."""
    with path.open("rb") as file:
        try:
            with av.open(
                file, "r", container_options={"protocol_whitelist": "none"}, metadata_errors="replace"
            ) as container:
                yield container
        except av.FFmpegError as error:
            raise InputError(
                f"{path} is cut short or damaged ({first_line(error)}): copy or save it again"
            ) from error


def video_of(container: InputContainer) -> av.VideoStream | None:
    """Return the first video stream that is not an album's cover."""
    cover = av.stream.Disposition.attached_pic
    return next((s for s in container.streams.video if s.width and not s.disposition & cover), None)


def deep_rgba(path: Path) -> NDArray[np.uint16]:
    """Decode a still image as 16-bit RGBA."""
    with open_container(path) as container:
        if (frame := next(container.decode(video=0), None)) is None:
            raise InputError(f"{path} is cut short before its pixels: copy it again")
        return np.asarray(frame.to_ndarray(format="rgba64le"), np.uint16)
