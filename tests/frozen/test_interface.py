"""A program or a script written against the first release keeps working.

interface.json lists the public names, parameters and flags of release 0.1.0. These tests allow
additions: names, optional parameters, flags and choices. Never change or remove an entry.
"""

import functools
import importlib
import inspect
import json
import tomllib
from pathlib import Path

import click
import pytest

FROZEN = json.loads(Path(__file__).with_name("interface.json").read_text())
SCRIPTS = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["scripts"]


def public(name):
    package, first, *rest = name.split(".")
    module = importlib.import_module(f"cgcnn.{package}")
    assert first in module.__all__
    return functools.reduce(getattr, [first, *rest], module)


def broken_parameters(before, after):
    """The names of the parameters for which a call to `before` would not mean the same to `after`."""
    old, new = (inspect.signature(function).parameters for function in (before, after))
    broken = [
        name
        for name, p in new.items()
        if name not in old and p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if (
            now is None
            or now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD)
            or (was.kind is was.POSITIONAL_OR_KEYWORD and list(new).index(name) != place)
            or was.default not in (was.empty, now.default)
        ):
            broken.append(name)
    return broken


@pytest.mark.parametrize(
    ("after", "broken"),
    [
        (lambda a, b=1, *, new=None, c=2: 0, []),
        (lambda a, b=1, *, c=2, new: 0, ["new"]),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b, *, c=3: 0, ["b", "c"]),
        (lambda a, b=1: 0, ["c"]),
    ],
)
def test_only_additions_count_as_compatible(after, broken):
    assert broken_parameters(lambda a, b=1, *, c=2: 0, after) == broken


@pytest.mark.parametrize("name", FROZEN["calls"])
def test_a_function_takes_the_same_calls(name):
    assert broken_parameters(eval(f"lambda {FROZEN['calls'][name]}: None"), public(name)) == []


def test_the_textures_keep_their_attributes():
    assert [name for name in FROZEN["attributes"] if callable(public(name))] == []


def test_the_errors_keep_their_bases():
    for name, bases in FROZEN["errors"].items():
        assert set(bases) <= {base.__name__ for base in public(name).__mro__}, name


@pytest.mark.parametrize("name", FROZEN["commands"])
def test_a_command_takes_the_same_flags(name):
    module, function = SCRIPTS[name].split(":")
    command, frozen = getattr(importlib.import_module(module), function), FROZEN["commands"][name]
    context, today = click.Context(command), {}
    for param in command.params:
        flags = [*param.opts, *param.secondary_opts] if isinstance(param, click.Option) else ["ARGUMENT"]
        today = dict.fromkeys(flags, param) | today
        assert not param.required or any(frozen.get(flag, {}).get("required") for flag in flags), flags
    assert set(frozen) - set(today) == set()
    for flag, was in frozen.items():
        param = today[flag]
        assert getattr(param, "is_flag", False) == (was["type"] == "flag"), flag
        assert param.multiple or param.nargs == -1 or not was.get("many"), flag
        for value in was.get("choices") or {"integer": ["64"], "float": ["1.5"]}.get(was["type"], []):
            param.type.convert(value, param, context)  # raises if it is refused
        # A command may leave its default to the library.
        if "default" in was and isinstance(param.default, str | int | float):
            assert param.default == was["default"], flag
