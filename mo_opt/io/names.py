"""Names in cells: as text, in lists, and whatever their letter case."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import DataWarning

_SEPARATORS = re.compile(r"[;|,]")


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def fold(text: str) -> str:
    return " ".join(text.split()).casefold()


class Names:
    """Finds a known name whatever its letter case and spacing, as long as that leaves no doubt."""

    def __init__(self, names: Iterable[Any]) -> None:
        self.names = list(names)
        self._exact = {str(name): k for k, name in enumerate(self.names)}
        self._folded: dict[str, int | None] = {}
        for text, k in self._exact.items():
            self._folded[fold(text)] = None if fold(text) in self._folded else k

    @classmethod
    def of_spellings(cls, texts: Iterable[str]) -> "Names":
        """Each name once, as it is first spelt."""
        first: dict[str, str] = {}
        for text in texts:
            first.setdefault(fold(text), text)
        return cls(first.values())

    def find(self, text: str) -> int | None:
        return self._exact[text] if text in self._exact else self._folded.get(fold(text))

    def unknown(self, text: str, noun: str) -> str:
        """The message for a name that is not found."""
        return f"unknown {noun} {text!r}{checks.suggestion(text, self.names)}"


def split_names(cell: str, known: Names | None, *, by_spaces: bool = True) -> list[str]:
    """Names separated by semicolons, bars or commas; or else by spaces, or by + or /."""
    if known is not None and known.find(cell) is not None:
        return [cell]
    listed = re.fullmatch(r"\[(.*)\]", cell)  # as Python and JSON write a list
    text = re.sub("['\"]", "", listed[1]) if listed else cell
    for separator in (r"[;|]", r"[;|,]", r"[+&]", "/", r"\s+"):
        parts = _parts(text, separator)
        if known is not None and all(known.find(part) is not None for part in parts):
            return parts
    if _SEPARATORS.search(text):
        return _parts(text, _SEPARATORS.pattern)
    return text.split() if by_spaces else [text] * bool(text)


def one_spelling(names: Iterable[str], path: str, way_out: str) -> dict[str, str]:
    """Names that differ only in letter case are one node, under the commonest spelling."""
    usual: dict[str, str] = {}
    spelling = {
        name: usual.setdefault(fold(name), name) for name, _ in Counter(names).most_common()
    }
    merged = [f"{name} as {kept}" for name, kept in spelling.items() if name != kept]
    if merged:
        checks.warn(f"{path}: read {checks.some(merged)}; {way_out}", DataWarning)
    return spelling


def _parts(text: str, separator: str) -> list[str]:
    return [part.strip() for part in re.split(separator, text) if part.strip()]
