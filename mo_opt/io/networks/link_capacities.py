"""The columns of a list of links that count only for traffic: capacities, modules and one-way.

A fault in them must not stop a reader who has no traffic. So it is kept, and raised when it counts.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.capacities import Module
from mo_opt.errors import InputError
from mo_opt.io.cells import flow_units, marks
from mo_opt.io.cells.flow_units import FlowUnit
from mo_opt.io.tables import quantities, volumes
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table

ROLES = ("capacity", "module_capacity", "module_cost", "one_way")


@dataclass
class Capacities:
    """For each row of the table.

    Attributes:
        capacities: NaN where none is stated.
        money: That of the modules' costs, if the file says so.
        fault: Why they could not be read; they are then all left out.
    """

    capacities: Floats
    modules: list[list[Module]]
    one_way: list[bool]
    unit: FlowUnit | None = None
    money: str = ""
    fault: str = ""
    doubts: list[str] = field(default_factory=list)

    def arguments(self, rows: list[int]) -> dict[str, Any]:
        """Those of a ``Network`` whose links are these rows."""
        stated = [None if np.isnan(value) else value for value in self.capacities[rows].tolist()]
        return {
            "capacities": stated if np.isfinite(self.capacities[rows]).any() else None,
            "modules": [self.modules[row] for row in rows] if any(self.modules) else None,
            "one_way": [link for link, row in enumerate(rows) if self.one_way[row]],
            "capacity_unit": self.unit.text if self.unit else "",
        }

    def merge(self, table: Table, row: int, earlier: int) -> None:
        """A row is the way back of an earlier one, which stands for both."""
        self.one_way[earlier] = False
        sizes = [
            (str(self.capacities[k]), [size for size, _ in self.modules[k]]) for k in (row, earlier)
        ]
        if sizes[0] != sizes[1]:
            way_back = f"this is the way back of {table.places[earlier]}"
            advice = "read the two as undirected links, and mark each in a column 'one way'"
            fault = table.error(row, f"{way_back}, with another capacity; {advice}")
            self.fault = self.fault or str(fault)


def read(
    table: Table, rows: list[int], lengths: Callable[[], Lengths | None], money: str
) -> Capacities:
    """``rows`` are those that become links, and ``money`` is that of their costs."""
    try:
        found = _blank(table)
        _add_capacities(table, found)
        _add_modules(table, found, lengths, money)
        _add_directions(table, found)
    except InputError as fault:
        if table.header.chosen.keys() & set(ROLES):
            raise
        found = _blank(table)
        found.fault = str(fault)
        table.header.options.account.say(f"The capacities are not read: {fault}.")
        return found
    bare = [row for row in rows if np.isnan(found.capacities[row]) and not found.modules[row]]
    if 0 < len(bare) < len(rows):
        found.doubts.append(
            f"{table.path}, {table.listed(bare)}: there is no capacity, so the link has no limit; "
            f"write {volumes.UNLIMITED!r} if that is meant"
        )
    elif bare and (likely := _likely_columns(table)):
        found.doubts.append(
            f"{table.path}: no link has a capacity, and {table.header.names[likely[0]]!r} is not "
            f'used; the columns option can take it, as "capacity={table.header.handle(likely[0])}"'
        )
    return found


def _blank(table: Table) -> Capacities:
    size = len(table.rows)
    return Capacities(np.full(size, np.nan), [[] for _ in range(size)], [False] * size)


def _likely_columns(table: Table) -> list[int]:
    units = (flow_units.parse(heading.unit) for heading in table.header.keys)
    with_a_unit = [
        column for column, unit in enumerate(units) if unit and unit.is_known and unit.text != "m"
    ]
    likely = [*table.header.looking_like("capacity"), *with_a_unit]
    return [column for column in likely if column not in table.header.matches("ignore")]


def _add_capacities(table: Table, found: Capacities) -> None:
    column = table.column("capacity")
    if column is not None:
        found.capacities, found.unit = volumes.of_role(table, "capacity", column, has_limits=True)


def _add_modules(
    table: Table, found: Capacities, lengths: Callable[[], Lengths | None], money: str
) -> None:
    """Several kinds are told apart by a number in their headers."""
    header = table.header

    def by_number(role: str) -> dict[str, int]:
        # A link's own cost may have been taken from a module's.
        columns = header.chosen.get(role) or header.named_as(role)
        columns = [
            k for k in columns if k not in header.matches("ignore") and not table.is_empty(k)
        ]
        if len(columns) == 1:
            return {"": columns[0]}
        numbered = {re.sub(r"\D", "", header.keys[k].key): k for k in columns}
        if len(numbered) < len(columns):
            raise InputError(f"{table.path}: number the kinds of module, as in 'module 2 cost'")
        return numbered

    sizes, prices = by_number("module_capacity"), by_number("module_cost")
    if sizes.keys() != prices.keys():
        raise InputError(f"{table.path}: each 'module capacity' needs a 'module cost' beside it")
    for number, column in sorted(sizes.items()):
        name = header.names[column]
        size = volumes.of_role(table, "module_capacity", column)
        if np.isfinite(found.capacities).any() and (size.unit is None) != (found.unit is None):
            found.doubts.append(
                f"{table.path}: only one of {name!r} and the capacity has a unit; "
                "the other is taken to have the same"
            )
        capacity = size.in_unit(found.unit, f"{name!r} in {table.path}", "the capacity")
        found.unit = found.unit or size.unit
        cost, found.money = quantities.further_costs(
            table, "module_cost", prices[number], lengths, found.money or money
        )
        table.refuse_rows((capacity > 0) & np.isnan(cost), f"{name!r} has no cost beside it")
        table.refuse_rows(np.isnan(capacity) & (cost > 0), f"{name!r} has no value, but a cost")
        for row in np.flatnonzero(capacity > 0).tolist():
            found.modules[row].append((float(capacity[row]), float(cost[row])))


def _add_directions(table: Table, found: Capacities) -> None:
    column = table.column("one_way")
    likely = table.header.looking_like("direction")
    if column is None and likely:
        found.doubts.append(
            f"{table.path}: {table.header.names[likely[0]]!r} is not used, so all links carry "
            "traffic both ways; a column 'one way' with yes and no gives them a direction"
        )
    for row, text in enumerate([] if column is None else table.texts(column, blank_allowed=True)):
        answer = False if marks.is_blank(text) else marks.answer(text)
        if answer is None or text == "-1":  # which OpenStreetMap writes for the other way
            advice = "write yes or no, and list its ends in the order in which traffic may pass"
            raise table.error(row, f"one way is {text!r}; {advice}")
        found.one_way[row] = answer
