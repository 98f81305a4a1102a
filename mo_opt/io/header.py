"""A table's header: which column plays which role, and in which unit."""

import re
from collections.abc import Sequence
from typing import Any

from mo_opt.io import numerals, vocabulary
from mo_opt.io.names import as_text
from mo_opt.io.options import Options
from mo_opt.io.vocabulary import END_PAIRS, NAMES, split_header

_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_OF_THE_NETWORK = ("source", "target", "link", "cost", "length")
_POSITION = re.compile(r"#?(\d+)")


class Header:
    """The user's choice of a column is its name or ``#position``, and perhaps ``(unit)``.

    Attributes:
        chosen: The columns that match the user's choice for a role, where there are any.
        stated_units: For a role, the unit that the choice adds.
    """

    def __init__(self, names: Sequence[Any], options: Options) -> None:
        self.names = [as_text(name) for name in names]
        self.options = options
        self.keys = [split_header(name) for name in self.names]
        self._by_key: dict[str, list[int]] = {}
        for column, heading in enumerate(self.keys):
            self._by_key.setdefault(heading.key, []).append(column)
        self.chosen: dict[str, list[int]] = {}
        self.stated_units: dict[str, str] = {}
        for role, choice in options.columns.items():
            self._choose(role, choice)

    def matches(self, role: str) -> list[int]:
        """The columns that could play a role, the likeliest first."""
        if role in self.chosen:
            return self.chosen[role]
        taken = {column for columns in self.chosen.values() for column in columns}
        return [
            column
            for column in self.named_as(role)
            if column not in taken and vocabulary.suits(role, self.keys[column])
        ]

    def named_as(self, role: str) -> list[int]:
        """The columns with one of a role's names, whatever their units."""
        found = (column for name in NAMES[role] for column in self._by_key.get(name, ()))
        return list(dict.fromkeys(found))

    def has(self, *roles: str) -> bool:
        return all(self.matches(role) for role in roles)

    def has_any(self, *roles: str) -> bool:
        return any(self.matches(role) for role in roles)

    def end_pairs(self) -> list[tuple[int, int]]:
        """Source and target columns whose names belong together."""
        pairs = [(a, b) for a in self.matches("source") for b in self.matches("target") if a != b]
        if self.chosen.keys() & {"source", "target"}:
            return pairs
        return [(a, b) for a, b in pairs if (self.keys[a].key, self.keys[b].key) in END_PAIRS]

    def looking_like(self, kind: str) -> list[int]:
        """The columns whose names suggest ``cost``, ``length`` or ``failures``."""
        pattern = vocabulary.LOOKS_LIKE[kind]
        return [k for k, name in enumerate(self.names) if pattern.search(vocabulary.spaced(name))]

    def handle(self, column: int) -> str:
        """What to write in the columns option for this column."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"#{column + 1}"

    def _choose(self, role: str, choice: str) -> None:
        columns = self._named(choice)
        with_unit = _WITH_UNIT.fullmatch(choice)
        if not columns and with_unit:
            name, unit = with_unit.groups()
            columns = self._named(name) if name else self.named_as(role)
            if columns:
                self.stated_units[role] = unit
        if not columns and not with_unit:
            columns = self._by_key.get(split_header(choice).key, [])
            if columns and split_header(choice).unit:
                self.stated_units[role] = split_header(choice).unit
        if choice.startswith("#") and role not in _OF_THE_NETWORK:
            # A position that is meant for a table of failures must not take a link's cost.
            spoken_for = {k for other in _OF_THE_NETWORK for k in self.named_as(other)}
            columns = [k for k in columns if k not in spoken_for or not self.end_pairs()]
        if columns:
            self.chosen[role] = columns

    def _named(self, name: str) -> list[int]:
        exact = [k for k, own in enumerate(self.names) if own == name]
        if exact or not name:
            return exact if name else []
        if position := _POSITION.fullmatch(name):
            column = int(position[1]) - 1
            # A title above the header is too short a row, and a row of data holds a number.
            is_there = 0 <= column < len(self.names) and self.names[column]
            return [column] if is_there and not numerals.readings(self.names[column]) else []
        wanted = split_header(name)
        alike = self._by_key.get(wanted.key, [])
        return [k for k in alike if self.keys[k] == wanted] or ([] if wanted.unit else alike)
