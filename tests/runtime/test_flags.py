import click
import pytest
from click.testing import CliRunner

from cgcnn.runtime import InputError
from cgcnn.runtime.cli.console import Command, say
from cgcnn.runtime.cli.flags import as_flags


@click.command(cls=Command)
@click.argument("file", required=False)
@click.option("--keep-lighting", is_flag=True)
@click.option("--seed")
@click.option("--method", "renamed")
@click.pass_obj
def command(message, **_):
    say(message)
    raise InputError(message)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("give keep_lighting=True", "give --keep-lighting"),
        ("leave out seed=, or method=", "leave out --seed, or --method"),
        ('seed= goes with method="mgan": add it', "--seed goes with --method mgan: add it"),
        ("try seed=-3 (or seed=(1, 2.5)).", "try --seed -3 (or --seed 1,2.5)."),
        ("give stop= or no_seed=3", "give stop= or no_seed=3"),
        ("wrote seed=3.png and out/seed=4", "wrote seed=3.png and out/seed=4"),
        ("seed=7 is a folder", "seed=7 is a folder"),
    ],
)
def test_a_command_shows_keywords_as_its_flags(message, shown):
    result = CliRunner().invoke(command, ["seed=7"], obj=message)
    assert result.stderr.splitlines() == [shown, f"error: {shown}"]
    assert as_flags(message) == message
