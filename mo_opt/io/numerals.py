"""Numbers as people write them: decimal commas, grouped thousands, and a unit beside them."""

import re
from collections.abc import Iterable

from mo_opt.io import units

_NUMBER_AND_UNIT = re.compile(
    r"(?P<before>[$€£¥₹]|[A-Za-z]{3}(?= ?\d))? ?"
    r"(?P<number>[+-]?[\d.,](?:[\d.,]|[ '\u2019](?=\d{3}))*(?:[eE][+-]?\d+)?) ?(?P<after>.*)"
)
_SPACED = re.compile(r"^[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?$")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+){_EXPONENT}"
    )
    for mark, group in ((".", ","), (",", "."))
}


class Fraction(float):
    """A spreadsheet's number that is shown as a percentage, and is already divided by 100."""


class Uncomputed:
    """A spreadsheet's formula whose value was not saved with it."""

    def __str__(self) -> str:
        return "a formula"


def bare(text: str) -> tuple[str, str]:
    """The digits and marks alone, and the unit or the currency that stands beside them."""
    text = text.replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
    found = _NUMBER_AND_UNIT.fullmatch(text)
    if found is None:
        return text, ""
    number = found["number"]
    if _SPACED.match(number):
        number = re.sub("[ '\u2019]", "", number)
    return number, (found["before"] or "") + found["after"]


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes the text a number."""
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def evident_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some number proves, by making sense under that mark alone."""
    marks: set[str] = set()
    for text in texts:
        if "." in text or "," in text:
            number, unit = bare(text)
            found = readings(number)
            if len(found) == 1 and (not unit or units.mentions_a_measure(unit)):
                marks |= found.keys()
    return marks
