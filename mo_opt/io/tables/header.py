"""A table's header: which column plays which role, and in which unit."""

import re
from collections.abc import Sequence
from typing import Any

from mo_opt.io.cells import numerals
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables import vocabulary
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.vocabulary import END_PAIRS, RANKS, split_header

_NAME_AND_UNIT = re.compile(
    r"""
    (?P<name> .*? ) \s*
    [(\[]
    (?P<unit> (?: [^()\[\]] | \( [^()]* \) )* )     # may hold brackets itself: 1/(km yr)
    [)\]]
    """,
    re.VERBOSE,
)
_NETWORK_ROLES = ("source", "target", "link", "cost", "length")
_POSITION = re.compile(r"#?(\d+)")


class Header:
    """The names of a table's columns, matched to roles such as ``cost``.

    The user may choose a role's column by its name or ``#position``, and perhaps add ``(unit)``.

    Attributes:
        names: As they are written.
        keys: Each name, split into a plain key and a unit.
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

    def matches_of(self, *roles: str) -> list[int]:
        """The columns that could play any of these roles, role by role."""
        return [column for role in roles for column in self.matches(role)]

    def named_as(self, role: str) -> list[int]:
        """The columns with one of a role's names, whatever their units."""
        ranks = RANKS[role]
        keys = sorted(self._by_key.keys() & ranks.keys(), key=ranks.__getitem__)
        return [column for key in keys for column in self._by_key[key]]

    def roles_of(self, column: int) -> list[str]:
        """The roles that a column could play."""
        return [role for role in RANKS if column in self.matches(role)]

    def has(self, *roles: str) -> bool:
        """Whether each of these roles has a column."""
        return all(self.matches(role) for role in roles)

    def has_any(self, *roles: str) -> bool:
        """Whether one of these roles has a column."""
        return any(self.matches(role) for role in roles)

    def n_named(self) -> int:
        """How many columns have a name."""
        return sum(name != "" for name in self.names)

    def end_pairs(self) -> list[tuple[int, int]]:
        """Source and target columns whose names belong together."""
        pairs = [(a, b) for a in self.matches("source") for b in self.matches("target") if a != b]
        if self.chosen.keys() & {"source", "target"}:
            return pairs
        for known in END_PAIRS:
            if found := [(a, b) for a, b in pairs if (self.keys[a].key, self.keys[b].key) in known]:
                return found
        return []

    def end_columns(self) -> set[int]:
        """The columns of all ``end_pairs``."""
        return {column for pair in self.end_pairs() for column in pair}

    def looking_like(self, kind: str) -> list[int]:
        """The columns whose names suggest ``cost``, ``length`` or ``failures``."""
        pattern = vocabulary.LOOKS_LIKE[kind]
        found = [k for k, name in enumerate(self.names) if pattern.search(vocabulary.spaced(name))]
        return [k for k in found if k not in self.chosen.get("ignore", ())]

    def handle(self, column: int) -> str:
        """What to write in the columns option for this column."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"#{column + 1}"

    def _choose(self, role: str, choice: str) -> None:
        if role == "ignore":
            self.chosen[role] = [k for name in choice.split(";") for k in self.named(name.strip())]
            return
        columns, unit = self._columns_and_unit(role, choice)
        if columns and unit is not None:
            self.stated_units[role] = unit
        if choice.startswith("#") and role not in _NETWORK_ROLES and self.end_pairs():
            # A position that is meant for a table of failures must not take a link's cost.
            taken = {k for other in _NETWORK_ROLES for k in self.named_as(other)}
            columns = [k for k in columns if k not in taken]
        if columns:
            self.chosen[role] = columns

    def _columns_and_unit(self, role: str, choice: str) -> tuple[list[int], str | None]:
        """The columns that a choice means, and the unit that it adds to their header, if any."""
        if columns := self.named(choice):
            return columns, None
        if bracketed := _NAME_AND_UNIT.fullmatch(choice):
            name = bracketed["name"]
            columns = self.named(name) if name else self.named_as(role)
            return columns, bracketed["unit"]
        heading = split_header(choice)  # such as Duration_h
        return self._by_key.get(heading.key, []), heading.unit or None

    def named(self, name: str) -> list[int]:
        """The columns with exactly this name; or else at this position, or spelt much like it."""
        if not name:
            return []
        if exact := [k for k, own in enumerate(self.names) if own == name]:
            return exact
        if position := _POSITION.fullmatch(name):
            column = int(position[1]) - 1
            # This row may be a title, which is too short, or a row of data, which holds a number.
            is_there = 0 <= column < len(self.names) and self.names[column]
            return [column] if is_there and not numerals.readings(self.names[column]) else []
        wanted = split_header(name)
        same_key = self._by_key.get(wanted.key, [])
        same_unit = [k for k in same_key if self.keys[k] == wanted]
        return same_unit if same_unit or wanted.unit else same_key
