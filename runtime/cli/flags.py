"""Library messages name Python keywords. A command shows them as its own flags."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

_KEYWORD = re.compile(
    r"""(?<![^\s(])(?P<name>[a-z][a-z0-9_]*)=
    (?P<value>"[^"]*"|'[^']*'|\([-\w., ]*\)|-?\d+(?:\.\d+)?|[A-Z]\w*|)
    (?=[.,;:)]*(?:\s|$))""",
    re.VERBOSE,
)
# Worker threads log too, so the running command is not kept in click's thread-local context.
_running: list[tuple[dict[str, str], Sequence[str]]] = []


@contextmanager
def naming_flags(command: click.Command, typed: Sequence[str]) -> Iterator[None]:
    """Within the block, `as_flags` knows this command's options and the words that the user typed."""
    flags = (flag for param in command.params for flag in param.opts if flag.startswith("--"))
    _running.append(({flag[2:].replace("-", "_"): flag for flag in flags}, typed))
    try:
        yield
    finally:
        _running.pop()


def as_flags(message: str) -> str:
    """Turn `some_name=` and `some_name=True` into `--some-name`, and `name="x"` into `--name x`.

    Only the running command's options change. A file that the user named, such as seed=3, keeps its name.
    """
    if not _running:
        return message
    flags, typed = _running[-1]

    def flag_for(match: re.Match[str]) -> str:
        flag, value = flags.get(match["name"]), match["value"]
        if flag is None or any(match[0] in re.split(r"[\s/\\]", word) for word in typed):
            return match[0]
        if value in ("", "True"):
            return flag
        if value in ("False", "None"):
            return f"no {flag}"
        if value[0] == "(":
            return f"{flag} {value[1:-1].replace(' ', '')}"
        return f"{flag} " + value.strip("\"'")

    return _KEYWORD.sub(flag_for, message)
