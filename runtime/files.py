"""Files are written beside their target and renamed into place, so none is ever half there."""

import itertools
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from cgcnn.runtime.errors import OutputError, first_line

StrPath = str | os.PathLike[str]


def _beside(target: Path) -> Path:
    return target.parent / f".cgcnn-{os.urandom(6).hex()}.part"


def _cannot_write(target: Path, error: OSError) -> OutputError:
    cure = "create the folder first" if isinstance(error, FileNotFoundError) else "choose another place"
    return OutputError(f"cannot write {target} ({first_line(error)}): {cure}")


def _status(target: Path) -> os.stat_result | None:
    """What the target, or the file that it links to, is now. None if there is no such file."""
    try:
        return target.stat()
    except FileNotFoundError:
        return None


def _is_special(status: os.stat_result | None) -> bool:
    """Whether this is a named pipe or a device, which must be written into and never replaced."""
    return status is not None and not stat.S_ISREG(status.st_mode)


def check_writable(path: StrPath, *inputs: StrPath) -> None:
    """Fail now rather than after long work. The target may not be one of `inputs`."""
    target = Path(path)
    try:
        if target.is_dir():
            raise OutputError(f"{target} is a folder: name a file in it")
        if target.exists() and any(Path(other).exists() and target.samefile(other) for other in inputs):
            raise OutputError(f"{target} is also the input: choose another name")
        if not _is_special(_status(target)):
            probe = _beside(Path(os.path.realpath(target)))
            probe.touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise _cannot_write(target, error) from error


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, whose content becomes that of `path` if the block ends well.

    A symbolic link is followed, and an old file passes on its permissions and, where allowed, its owner.
    A named pipe or a device receives a copy of the finished file.
    """
    target = Path(path)
    check_writable(target)
    try:
        old = _status(target)
        with _copied_into(target) if _is_special(old) else _renamed_to(target, old) as temporary:
            yield temporary
    except OSError as error:
        raise _cannot_write(target, error) from error


@contextmanager
def _renamed_to(target: Path, old: os.stat_result | None) -> Iterator[Path]:
    real = Path(os.path.realpath(target))
    temporary = _beside(real)
    try:
        if old:  # the new content of a private file is private from its first byte
            temporary.touch(0o600)
        yield temporary
        if old:
            if hasattr(os, "chown"):
                for owner in ((-1, old.st_gid), (old.st_uid, -1)):
                    with suppress(OSError):
                        os.chown(temporary, *owner)
            with suppress(OSError):  # some file systems have no permissions
                temporary.chmod(old.st_mode & 0o777)
        temporary.replace(real)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _copied_into(target: Path) -> Iterator[Path]:
    import shutil
    import tempfile

    with tempfile.TemporaryDirectory(prefix="cgcnn-") as folder:
        yield (temporary := Path(folder, "part"))
        with temporary.open("rb") as source, target.open("wb") as sink:
            shutil.copyfileobj(source, sink)


@contextmanager
def writing(path: StrPath, seeks: bool = True) -> Iterator[BinaryIO]:
    """Like `replacing`, but yield an open file. A writer that never `seeks` streams into a named pipe."""
    target = Path(path)
    check_writable(target)
    try:
        direct = not seeks and _is_special(_status(target))
        with nullcontext(target) if direct else replacing(target) as place, place.open("wb") as file:
            yield file
    except OSError as error:
        raise _cannot_write(target, error) from error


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
            if not any(map(os.path.lexists, paths_of(name))):
                yield name
                return
        finally:
            claim.unlink(missing_ok=True)


def write_file(path: StrPath, data: bytes) -> None:
    """Replace the file at `path` by `data`, wholly or not at all."""
    with replacing(path) as temporary:
        temporary.write_bytes(data)
