"""Every module of formulations/ has an example that runs, and documents its public names."""

import doctest
import inspect
import pkgutil
from importlib import import_module

import pytest

from mo_opt import formulations

SUBMODULES = pkgutil.walk_packages(formulations.__path__, prefix="mo_opt.formulations.")
MODULES = ["mo_opt.formulations", *(module.name for module in SUBMODULES)]


def public_members(module, is_wanted):
    """The functions or classes with a plain name that the module itself defines."""
    return [
        member
        for name, member in inspect.getmembers(module, is_wanted)
        if member.__module__ == module.__name__ and not name.startswith("_")
    ]


def undocumented_parameters(member):
    text = inspect.getdoc(member) or ""
    return [name for name in inspect.signature(member).parameters if f"\n    {name}: " not in text]


def test_the_modules_are_found():
    assert "mo_opt.formulations.paper" in MODULES


@pytest.mark.parametrize("name", MODULES)
def test_a_module_has_examples_that_give_what_they_show(name):
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    # Without the module's globals, an example must import all that a reader would have to.
    for example in doctest.DocTestFinder().find(import_module(name), globs={}):
        runner.run(example)
    assert runner.tries > 0, f"{name} has no example"
    assert runner.failures == 0


@pytest.mark.parametrize("name", MODULES)
def test_a_public_function_says_what_it_takes_returns_and_raises(name):
    for function in public_members(import_module(name), inspect.isfunction):
        text = inspect.getdoc(function) or ""
        returns_nothing = inspect.signature(function).return_annotation is None
        assert undocumented_parameters(function) == [], function.__name__
        assert "Returns:" in text or returns_nothing, function.__name__
        assert "Raises:" in text, function.__name__


@pytest.mark.parametrize("name", MODULES)
def test_a_public_class_describes_each_of_its_fields(name):
    for record in public_members(import_module(name), inspect.isclass):
        assert undocumented_parameters(record) == [], record.__name__
