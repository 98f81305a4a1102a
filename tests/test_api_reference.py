"""The API reference covers every public name, and shows of a class only what it promises."""

import inspect
from pathlib import Path

import api_reference
import pytest

import mo_opt as mo
import mo_opt.formulations

API_PAGE = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")


class Kettle:
    """Boils water.

    Attributes:
        litres: How much it holds,
            when full.

    Methods:
        boil: One line.
    """

    litres = 2
    scale = 0.1

    def boil(self, minutes: float = 3) -> bool:
        """Heat the water."""

    def descale(self) -> None:
        """For other modules."""


def test_every_public_name_and_every_formulation_has_an_entry():
    text = "\n".join(api_reference.pages(API_PAGE, convert=str).values())
    declared = {line.partition(":: ")[2].partition("(")[0] for line in text.splitlines()}
    modules = Path(inspect.getfile(mo_opt.formulations)).parent.glob("[a-z]*.py")
    assert declared >= set(mo.__all__)
    assert declared >= {f"mo_opt.formulations.{module.stem}" for module in modules}
    assert declared >= {"DesignData", "base_model", "k_cut", "LAZY_ROWS"}


@pytest.mark.parametrize("replacement", ["", "`read_network`, `read_network`"])
def test_a_name_that_the_table_of_tasks_lacks_or_repeats_is_an_error(replacement):
    with pytest.raises(api_reference.StaleReference, match="check read_network"):
        api_reference.names_by_task(API_PAGE.replace("`read_network`", replacement))


def test_a_class_shows_only_the_members_that_its_docstring_lists():
    text = api_reference.entry("Kettle", Kettle, convert=str)
    assert "attribute:: litres" in text
    assert "How much it holds, when full." in text
    assert "method:: boil(minutes: float = 3) -> bool" in text
    assert "Heat the water." in text
    assert "scale" not in text


@pytest.mark.parametrize("member", ["litres", "boil"])
def test_a_listed_member_that_does_not_exist_is_an_error(member, monkeypatch):
    monkeypatch.delattr(Kettle, member)
    with pytest.raises(api_reference.StaleReference, match=member):
        api_reference.entry("Kettle", Kettle, convert=str)
