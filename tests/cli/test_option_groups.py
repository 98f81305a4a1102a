"""No option is dropped between the command line and the work."""

import dataclasses
import inspect
import sys
from pathlib import Path
from typing import Annotated

import pytest
import typer

from mo_opt.cli import app
from mo_opt.cli.groups import flattened, option_group
from mo_opt.cli.options import option

COMMANDS = {
    each.name or each.callback.__name__: inspect.unwrap(each.callback)
    for each in app.registered_commands
}
FILES = {
    "links.csv": "link,from,to,cost\na,s,t,1\nb,s,t,1\n",
    "p.csv": "link,p\na,0.03\nb,0.03\n",
    "rho.csv": "link1,link2,correlation\na,b,0.7\n",
    "demands.csv": "source,target,value\ns,t,7\n",
    "basins.csv": "basin,loss,subsystems\nTV,5,x y\n",
    "parts.csv": "subsystem,p,loading\nx,0.1,0\ny,0.2,0\n",
    "faults.csv": "x,y\n" + "0,0\n" * 60 + "1,0\n0,1\n1,1\n" * 10,
}
# Together, the lines of a command take every branch that has options of its own.
LINES = {
    "design": ["links.csv --failures p.csv"],
    "calibrate": ["p.csv rho.csv --network links.csv --criterion diameter --metric hops"],
    "reliability": ["links.csv --failures p.csv", "links.csv --p 0.1 --pairs"],
    "loss": [
        "--samples 1000",
        "basins.csv parts.csv",
        "basins.csv --faults faults.csv",
        "--network links.csv --failures p.csv --demands demands.csv",
    ],
    "survival": ["--samples 100 --times 0,1"],
    "benchmark": ["grid-2x2 --seeds 1 --scenarios 20"],
}


def groups_in(target):
    """The groups that a command or a group takes, at any depth."""
    for parameter in inspect.signature(target).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            yield parameter.annotation
            yield from groups_in(parameter.annotation)


def options_in(arguments):
    """The values of a command's arguments by name, with every group unpacked."""
    found = {}
    for name, value in arguments.items():
        found |= options_in(vars(value)) if dataclasses.is_dataclass(value) else {name: value}
    return found


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_reaches_the_field_that_declares_it(name):
    received = {}

    def stand_in(**arguments):
        received.update(arguments)

    stand_in.__signature__ = inspect.signature(COMMANDS[name])
    flags = typer.main.get_command(app).commands[name].params
    values = {flag.name: object() for flag in flags}
    flattened(stand_in)(**values)
    assert options_in(received) == values
    assert len(received) <= 6


@pytest.mark.parametrize("name", [name for name in COMMANDS if any(groups_in(COMMANDS[name]))])
def test_a_command_reads_every_option_for_more_than_a_check(cli, monkeypatch, name):
    """An option that is declared but never passed on would be accepted and have no effect."""
    groups = list(groups_in(COMMANDS[name]))
    unread = {field.name for group in groups for field in dataclasses.fields(group)}

    def note_the_read(group, attribute):
        reader = sys._getframe(1).f_code.co_name
        if not reader.startswith(("check_", "_check_")):
            unread.discard(attribute)
        return object.__getattribute__(group, attribute)

    for group in groups:
        monkeypatch.setattr(group, "__getattribute__", note_the_read)
    for file, content in FILES.items():
        Path(file).write_text(content)
    for line in LINES[name]:
        cli(f"{name} {line}")
    assert unread == set()


@option_group
class Limits:
    seconds: Annotated[float, option("How long.")] = 1.0


def test_an_option_without_a_value_raises_and_does_not_take_its_default():
    def command(limits: Limits):
        pass

    with pytest.raises(KeyError, match="seconds"):
        flattened(command)(time_limit=5.0)


def test_two_options_of_one_name_are_refused_when_the_command_is_registered():
    def command(limits: Limits, seconds: int = 0):
        pass

    with pytest.raises(ValueError, match="duplicate parameter name: 'seconds'"):
        flattened(command)
