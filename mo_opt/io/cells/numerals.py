"""Numbers as people write them: decimal commas, grouped thousands, and a unit beside them."""

import re
from collections.abc import Iterable

from mo_opt.io.cells import units

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_GAP = r"[ '\u2019]"  # a space or an apostrophe between thousands
_CURRENCY = r"[$€£¥₹]|[A-Za-z]{3}(?= ?\d)"
_DIGITS_AND_MARKS = rf"[\d.,](?:[\d.,]|{_GAP}(?=\d{{3}}))*"
_NUMBER_AND_UNIT = re.compile(
    rf"(?P<before>{_CURRENCY})? ?(?P<number>[+-]?{_DIGITS_AND_MARKS}{_EXPONENT}) ?(?P<after>.*)"
)
_WITH_GAPS = re.compile(rf"^[+-]?\d{{1,3}}(?:{_GAP}\d{{3}})+(?:[.,]\d*)?$")
_THOUSANDS_MARK = {".": ",", ",": "."}  # for each decimal mark
_MINUS_SIGN = "\u2212"
_EN_DASH = "\u2013"
# Unicode's full-width forms repeat the printable ASCII characters, in the same order.
_FROM_FULL_WIDTH = dict(zip(range(0xFF01, 0xFF5F), range(0x21, 0x7F), strict=True))


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    point = re.escape(decimal_mark)
    thousands = re.escape(_THOUSANDS_MARK[decimal_mark])
    grouped = rf"[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+"
    with_whole_part = rf"(?:\d+|{grouped})(?:{point}\d*)?"
    return re.compile(rf"[+-]?(?:{with_whole_part}|{point}\d+){_EXPONENT}")


_NUMBERS = {mark: _number_pattern(mark) for mark in ".,"}


class Fraction(float):
    """A spreadsheet's number that is shown as a percentage, and is already divided by 100."""


class Uncomputed:
    """A spreadsheet's formula whose value was not saved with it."""

    def __str__(self) -> str:
        return "a formula"


def bare(text: str) -> tuple[str, str]:
    """The digits and marks alone, and the unit or the currency that stands beside them."""
    if not text.isascii():
        text = text.translate(_FROM_FULL_WIDTH)
    text = text.replace(_MINUS_SIGN, "-").replace(_EN_DASH, "-").lstrip("'")
    found = _NUMBER_AND_UNIT.fullmatch(text)
    if found is None:
        return text, ""
    number = found["number"]
    if _WITH_GAPS.match(number):
        number = re.sub(_GAP, "", number)
    return number, (found["before"] or "") + found["after"]


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes the text a number."""
    values = {}
    for mark, pattern in _NUMBERS.items():
        if pattern.fullmatch(text):
            ungrouped = text.replace(_THOUSANDS_MARK[mark], "")
            values[mark] = float(ungrouped.replace(",", "."))
    return values


def is_quantity(text: str) -> bool:
    """Whether a text is a number, with or without a unit beside it."""
    number, _ = bare(text)
    return bool(readings(number))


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
