"""Numbers as people write them: decimal commas, grouped thousands, percent and currency signs."""

import re
from collections.abc import Iterable

_SIGNS = re.compile(
    r"^(?:[$€£¥]|EUR|USD|GBP|CHF) ?| ?(?:[$€£¥]|EUR|USD|GBP|CHF|km)$", re.IGNORECASE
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


def bare(text: str) -> tuple[str, bool]:
    """The digits and marks alone, and whether a percent sign followed."""
    text = text.replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
    is_percent = text.endswith("%")
    text = _SIGNS.sub("", text.removesuffix("%").strip())
    return (re.sub("[ '\u2019]", "", text) if _SPACED.match(text) else text), is_percent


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
        if ("." in text or "," in text) and len(found := readings(bare(text)[0])) == 1:
            marks |= found.keys()
    return marks
