"""Where a writer's bytes go."""

import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from cgcnn.runtime.errors import InputError, OutputError, first_line, is_closed_pipe
from cgcnn.runtime.files import StrPath, check_writable, writing

PIPE = "-"
NUMBER = re.compile(r"%(0\d)?d")
"""Stands for the frame's number in the name of a video's numbered images."""
_NEVER_FRAMES = (".mp4", ".webm", ".mkv", ".y4m", ".wav", ".flac", ".ogg", ".mp3")


def suffix_of(target: StrPath, known: Collection[str], piped: str, medium: str) -> str:
    """The format that the target names, as a lower-case suffix."""
    suffix = piped if target == PIPE else Path(target).suffix.lower()
    if suffix not in known:
        raise InputError(f"cannot write {medium} as {target}: end the name in one of {' '.join(known)}")
    return suffix


def numbered_path(pattern: Path, number: int) -> Path:
    """The path of one frame. The last placeholder in the name takes the number."""
    *_, slot = NUMBER.finditer(pattern.name)
    return pattern.with_name(pattern.name[: slot.start()] + slot[0] % number + pattern.name[slot.end() :])


def numbered_files(pattern: Path) -> dict[int, Path]:
    """The files that the pattern names and that exist already, by their numbers."""
    *_, slot = NUMBER.finditer(pattern.name)
    before, after = map(re.escape, (pattern.name[: slot.start()], pattern.name[slot.end() :]))
    paths = pattern.parent.iterdir() if pattern.parent.is_dir() else ()
    found = ((re.fullmatch(f"{before}([0-9]+){after}", path.name), path) for path in paths)
    return {int(m[1]): path for m, path in found if m and slot[0] % int(m[1]) == m[1]}


def check_target(target: StrPath, *inputs: StrPath | None, video: bool = False) -> None:
    """Fail now if the target cannot be written, or would replace an input or an image in an input folder."""
    path, given = Path(target), [Path(other) for other in inputs if other and Path(other).exists()]
    if str(target) == PIPE:
        return
    folders = [other for other in given if other.is_dir() and path.suffix.lower() not in _NEVER_FRAMES]
    files = [*given, *(file for folder in folders for file in folder.iterdir())]
    if not (video and NUMBER.search(path.name)):
        check_writable(target, *files)
        return
    replaced = {_identity(old) for old in (path.parent, *numbered_files(path).values()) if old.exists()}
    for other in files:
        if other.exists() and _identity(other) in replaced and (other in given or other.is_file()):
            raise OutputError(f"{target} would replace the input {other}: choose another folder")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


@contextmanager
def opened(target: StrPath, seeks: bool = True) -> Iterator[BinaryIO]:
    """Yield the file or the pipe to write. A writer that never `seeks` streams into a named pipe too."""
    if target != PIPE:
        with writing(target, seeks) as file:
            yield file
        return
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError as error:
        if is_closed_pipe(error):
            raise BrokenPipeError from error
        raise OutputError(f"cannot write to standard output ({first_line(error)}): name a file") from error
