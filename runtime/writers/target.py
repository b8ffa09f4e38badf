"""Where a writer's bytes go."""

import errno
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from cgcnn.runtime.errors import InputError, OutputError, first_line
from cgcnn.runtime.files import StrPath, check_writable, replacing

PIPE = "-"
NUMBER = re.compile(r"%(0\d)?d")
"""In the name of a video's numbered images."""


def suffix_of(target: StrPath, known: Collection[str], piped: str, medium: str) -> str:
    """The format that the target names, as a lower-case suffix."""
    suffix = piped if target == PIPE else Path(target).suffix.lower()
    if suffix not in known:
        raise InputError(f"cannot write {medium} as {target}: end the name in one of {' '.join(known)}")
    return suffix


def check_target(target: StrPath, *inputs: StrPath | None, video: bool = False) -> None:
    """Fail now if the target cannot be written, or would replace one of the inputs."""
    path, given = Path(target), [Path(other) for other in inputs if other and Path(other).exists()]
    if str(target) == PIPE:
        return
    if not (video and NUMBER.search(path.name)):
        check_writable(target, *given)
        return
    numbered = re.compile(r"\d+".join(map(re.escape, NUMBER.split(path.name)[::2])))
    for other in given if path.parent.is_dir() else ():
        if (other if other.is_dir() else other.parent).samefile(path.parent) and (
            other.is_dir() or numbered.fullmatch(other.name)
        ):
            raise OutputError(f"{target} would replace the input {other}: choose another folder")


@contextmanager
def opened(target: StrPath) -> Iterator[BinaryIO]:
    if target != PIPE:
        with replacing(target) as temporary, temporary.open("wb") as file:
            yield file
        return
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # how Windows reports a closed pipe
            raise BrokenPipeError from error
        raise OutputError(f"cannot write to standard output ({first_line(error)}): name a file") from error
