"""Every public function and class says what it takes, returns and raises, with an example."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import mo_opt as mo

FUNCTIONS = [name for name in mo.__all__ if inspect.isfunction(getattr(mo, name))]


def own_members(public):
    """Methods may have examples too."""
    return [member for member in vars(public).values() if inspect.isfunction(member)]


@pytest.mark.parametrize("name", mo.__all__)
def test_a_public_name_has_an_example_that_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(mo, name)
    assert "Example:" in public.__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for owner in (public, *own_members(public)):
        text = inspect.getdoc(owner) or ""
        runner.run(doctest.DocTestParser().get_doctest(text, {"mo": mo}, name, None, 0))
    plt.close("all")
    assert runner.tries > 0 and runner.failures == 0


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_says_what_it_takes_returns_and_raises(name):
    function = getattr(mo, name)
    signature = inspect.signature(function)
    text = inspect.getdoc(function)
    assert [each for each in signature.parameters if f"\n    {each}: " not in text] == []
    assert "Returns:" in text or signature.return_annotation is None
    assert "Raises:" in text or not signature.parameters
