"""Open a file with FFmpeg, which gets to see that file and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
from av.container import InputContainer

from cgcnn.runtime.errors import InputError, first_line

LARGEST_FRAME = 8192 * 4320
"""Pixels."""


@contextmanager
def open_container(path: Path) -> Iterator[InputContainer]:
    """FFmpeg would take a name for a URL or a pattern, and a playlist could send it to other places."""
    with path.open("rb") as file:
        try:
            with av.open(file, "r", container_options={"protocol_whitelist": "none"}) as container:
                yield container
        except av.FFmpegError as error:
            raise InputError(
                f"{path} is cut short or damaged ({first_line(error)}): copy or save it again"
            ) from error


def video_of(container: InputContainer) -> av.VideoStream | None:
    """The first stream of moving images. An album's cover is none."""
    cover = av.stream.Disposition.attached_pic
    return next((s for s in container.streams.video if s.width and not s.disposition & cover), None)
