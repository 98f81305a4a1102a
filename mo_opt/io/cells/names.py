"""Names in cells: as text, in lists, and whatever their letter case."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import DataWarning

_WHOLE_NUMBER = re.compile(r"(-?\d+)(?:\.0+|,0)")
_SEPARATORS = re.compile(r"[;|,]")
# These are tried in turn, until one splits a cell into known names.
_POSSIBLE_SEPARATORS = (r"[;|]", r"[;|,]", r"[+&]", "/", r"\s+")


def as_text(cell: Any) -> str:
    """A cell's text. A spreadsheet's ``2.0`` gives ``"2"``, and None gives ``""``."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def fold(text: str) -> str:
    """The form in which names are compared: in small letters, with single spaces, 2.0 as 2."""
    return as_whole_number(" ".join(text.split()).casefold())


def as_whole_number(text: str) -> str:
    """``2.0`` as ``2``, which it was before a program took the column for one of fractions."""
    found = _WHOLE_NUMBER.fullmatch(text) if text.endswith("0") else None
    return found[1] if found else text


class Names:
    """Finds a known name whatever its letter case and spacing, as long as that leaves no doubt.

    ``aliases`` gives the position that each further spelling stands for.
    """

    def __init__(self, names: Iterable[Any], aliases: Mapping[str, int] | None = None) -> None:
        self.names = list(names)
        self._exact = {**(aliases or {}), **{str(name): k for k, name in enumerate(self.names)}}
        self._folded: dict[str, int | None] = {}
        for text, k in self._exact.items():
            folded = fold(text)
            is_ambiguous = folded in self._folded
            self._folded[folded] = None if is_ambiguous else k

    @classmethod
    def of_spellings(cls, texts: Iterable[str]) -> "Names":
        """Each name once, as it is first spelt."""
        first: dict[str, str] = {}
        for text in texts:
            first.setdefault(fold(text), text)
        return cls(first.values())

    def find(self, text: str) -> int | None:
        """The position of a name, or None if it is unknown or ambiguous."""
        if text in self._exact:
            return self._exact[text]
        return self._folded.get(fold(text))

    def knows(self, text: str) -> bool:
        return self.find(text) is not None

    def has_exactly(self, text: str) -> bool:
        return text in self._exact

    def count_known(self, texts: Iterable[str]) -> int:
        return sum(map(self.knows, texts))

    def unknown(self, text: str, noun: str) -> str:
        """The message for a name that is not found."""
        return f"unknown {noun} {text!r}{checks.suggestion(text, self.names)}"


def split_names(cell: str, known: Names | None, *, by_spaces: bool = True) -> list[str]:
    """The names that a cell lists.

    Any separator will do if it gives ``known`` names. Otherwise semicolons, bars and commas
    separate names, or else spaces if ``by_spaces`` is set.
    """
    if known is not None and known.knows(cell):
        return [cell]
    listed = re.fullmatch(r"\[(.*)\]", cell)  # as Python and JSON write a list
    text = re.sub("['\"]", "", listed[1]) if listed else cell
    if known is not None:
        for separator in _POSSIBLE_SEPARATORS:
            parts = _parts(text, separator)
            if all(map(known.knows, parts)):
                return parts
    if _SEPARATORS.search(text):
        return _parts(text, _SEPARATORS.pattern)
    if by_spaces:
        return text.split()
    return [text] if text else []


def one_spelling(names: Iterable[str], path: str, advice: str) -> dict[str, str]:
    """Map names that differ only in letter case to their commonest spelling, with a warning.

    If some number is written both as 2 and as 2.0, all of them are spelt as whole numbers.
    """
    times = Counter(names)
    are_numbers_mixed = any(name != as_whole_number(name) in times for name in times)
    commonest: dict[str, str] = {}
    spelling = {}
    for name, _ in times.most_common():
        own = as_whole_number(name) if are_numbers_mixed else name
        spelling[name] = commonest.setdefault(fold(name), own)
    merged = [f"{name} as {kept}" for name, kept in spelling.items() if name != kept]
    if merged:
        checks.warn(f"{path}: read {checks.some(merged)}; {advice}", DataWarning)
    return spelling


def _parts(text: str, separator: str) -> list[str]:
    return [part.strip() for part in re.split(separator, text) if part.strip()]
