"""Files are written beside their target and renamed into place, so none is ever half there."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cgcnn.runtime.errors import OutputError, first_line

StrPath = str | os.PathLike[str]


def _beside(target: Path) -> Path:
    return target.parent / f".cgcnn-{os.urandom(6).hex()}.part"


def _cannot_write(target: Path, error: OSError) -> OutputError:
    cure = "create the folder first" if isinstance(error, FileNotFoundError) else "choose another place"
    return OutputError(f"cannot write {target} ({first_line(error)}): {cure}")


def check_writable(path: StrPath, *inputs: StrPath) -> None:
    """Fail now rather than after long work. The target may not be one of `inputs`."""
    target = Path(path)
    try:
        if target.is_dir():
            raise OutputError(f"{target} is a folder: name a file in it")
        if target.exists() and any(Path(other).exists() and target.samefile(other) for other in inputs):
            raise OutputError(f"{target} is also the input: choose another name")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _cannot_write(target, error) from error


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block ends well."""
    target = Path(path)
    check_writable(target)
    temporary = _beside(target)
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise _cannot_write(target, error) from error
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def free_name(stem: str, suffix: str, paths_of: Callable[[str], Sequence[Path]]) -> Iterator[str]:
    """A name in this folder that replaces no file, and that no other run takes meanwhile."""
    for number in itertools.count(1):
        name = f"{stem}-{number}{suffix}" if number > 1 else stem + suffix
        claim = Path(f".{name}.claim")
        try:
            claim.touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError as error:
            raise _cannot_write(Path(name), error) from error
        try:
            if not any(path.exists() for path in paths_of(name)):
                yield name
                return
        finally:
            claim.unlink(missing_ok=True)


def write_file(path: StrPath, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)
