"""Every name, argument and flag that was ever released is still there.

Each line of released-surface.txt is a name, a call with its arguments, or a command with its flags.
Add lines at a release; never change one.
"""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest
import typer

from mo_opt.cli import app

LINES = (Path(__file__).parent / "released-surface.txt").read_text().splitlines()
COMMANDS = [line for line in LINES if line.startswith("mo-opt")]
NAMES = [line for line in LINES if line not in COMMANDS]
# These defaults became None: a call that names none of them now solves the true problem.
TRUE_BY_DEFAULT = ("mo_opt.design_network", "mo_opt.design_frontier")
SAMPLE_OPTIONS = ("scenarios", "sampling", "formulation", "replications")


def parameters_of(function):
    found = inspect.signature(function).parameters
    return {name: parameter for name, parameter in found.items() if name != "self"}


def has_member(owner, name):
    """An attribute may be a field, or be set by a method of the class or of a base."""
    if hasattr(owner, name):
        return True
    classes = [each for each in inspect.getmro(owner) if each.__module__.startswith("mo_opt")]
    sets_it = re.compile(rf"^    {name}: |self\.{name}\b[^=\n(]*= ", re.MULTILINE)
    return any(sets_it.search(inspect.getsource(each)) for each in classes)


@pytest.mark.parametrize("line", NAMES, ids=lambda line: line.partition("(")[0])
def test_a_released_call_still_binds_with_the_same_defaults(line):
    path, bracket, arguments = line.partition("(")
    if not bracket:
        owner, _, name = path.rpartition(".")
        assert has_member(pkgutil.resolve_name(owner), name)
        return
    found = pkgutil.resolve_name(path)
    released = [each for each in arguments[:-1].split("; ") if each]
    n_positional = released.index("*") if "*" in released else len(released)
    today = parameters_of(found)
    positional = [name for name, p in today.items() if p.kind != p.KEYWORD_ONLY]
    names = [each.partition("=")[0].lstrip("*") for each in released]
    assert positional[:n_positional] == names[:n_positional]
    for name, text in zip(names, released, strict=True):
        default = text.partition("=")[2]
        if default and path in TRUE_BY_DEFAULT and name in SAMPLE_OPTIONS:
            assert today[name].default is None
        elif default:
            assert repr(today[name].default) == default, name
        elif name:
            assert name in today
    added = [today[name] for name in today.keys() - {*names}]
    assert all(parameter.default is not parameter.empty for parameter in added)


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[1])
def test_a_released_command_keeps_its_flags_and_the_order_of_its_arguments(line):
    command = typer.main.get_command(app)
    words = line.split()[1:]
    if not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    today = [word for each in command.params for word in (*each.opts, *each.secondary_opts)]
    assert {*words} <= {*today}
    assert [w for w in today if not w.startswith("-")] == [
        w for w in words if not w.startswith("-")
    ]
