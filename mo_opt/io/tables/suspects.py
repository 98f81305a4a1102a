"""Unused columns whose values suggest that they change what a table means."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

from mo_opt._util import checks
from mo_opt.footing import HOURS_IN
from mo_opt.io.cells import durations, marks, numerals, units
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables import quantities, vocabulary
from mo_opt.io.tables.account import Subject, Usage
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES

_MOST_STATES = 8
_MOST_CIRCUITS = 8
_LONGEST_REPAIR = 10_000  # in a unit that is not stated
_CELLS_LOOKED_AT = 200

# A row with one of these probably does not count like the others.
_STATE_WORD = re.compile(
    r"""
    ^ (?: no | off | open | closed | down | spare | standby | reserve | test | dark | new | old ) $
    | ^ not\b | out.?of | offline | in[a]?[ck]ti[fv] | disabled | disconnected | deleted
    | retired | abandon | decommission | removed | disused | cancel | duplicate | false
    | au(?:ß|ss)er | stillgelegt | geplant | hors\b | projet | fuera | fuori | proyect
    | planned | proposed | candidate | future | construction | maintenance | scheduled
    """,
    re.VERBOSE,
)
# A header with one of these names a state, whatever its values are.
_OF_A_STATE = re.compile(
    r"statu|stato|zustand|estado|[ée]tat|betrieb|service|decommission|retire|abandon|remov|delet"
)
# A ticket in any of these states is an outage.
_TICKET_STATES = {
    *("", "new", "open", "active", "ongoing", "assigned", "acknowledged", "pending", "inprogress"),
    *("problem", "ok", "closed", "resolved", "cleared", "fixed", "restored", "done", "completed"),
}
_COUNT_OF_CIRCUITS = re.compile(r"parallel|circuits|\b(?:n|no|num|number|count)\b.*(?:circ|line)")
_POINT_IN_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d:\d\d")
_NAMING_ROLES = ("source", "target", "link", "node", "label", "members", "group", "alternatives")
_PLACING_ROLES = ("cost", "length", "weight", "longitude", "latitude", "x", "y", "geometry")


class Suspect(NamedTuple):
    """``reason`` ends a sentence about the column. ``advice`` is given once for each ``kind``."""

    column: int
    kind: str
    reason: str
    advice: str


def among(usage: Usage, columns: list[int]) -> list[Suspect]:
    """The suspects among a table's unused columns."""
    table: Table = usage.table
    understood = {*table.header.matches_of(*_NAMING_ROLES, *_PLACING_ROLES)}
    if usage.subjects == {Subject.FIGURES}:
        # These are for the reader of the network, which may have the same file.
        understood.update(table.header.matches_of("status", "in_service"))
    tests = list(_tests(usage))
    found = []
    for column in columns:
        is_a_count = _COUNT_OF_CIRCUITS.search(vocabulary.spaced(table.header.names[column]))
        if column not in understood or is_a_count:
            suspects = (test(table, column) for test in tests)
            found += [suspect for suspect in suspects if suspect is not None][:1]
    return found


def _tests(usage: Usage) -> Iterator[Callable[[Table, int], Suspect | None]]:
    if Subject.OUTAGES in usage.subjects:
        yield _second_time
    if Subject.FIGURES in usage.subjects or Subject.SITES in usage.subjects:
        has_figures = bool(usage.roles & {*MEASURES})
        is_repaired = "mttr" in usage.roles
        if has_figures or Subject.SITES in usage.subjects:
            yield lambda table, column: _failure_data(table, column, has_figures, is_repaired)
        if usage.roles & {"rate", "mtbf"} and not is_repaired:
            yield _repair_time
    if Subject.OUTAGES in usage.subjects:
        yield _state_of_tickets
    elif usage.subjects - {Subject.SITES}:
        yield _state
    elif usage.subjects:
        yield _state_of_sites
    if Subject.LINKS in usage.subjects:
        yield _count_of_circuits


def likely_figures(table: Table, column: int) -> bool:
    """Whether a column holds numbers under a name that suggests failure data."""
    header = table.header
    has_the_name = column in (*header.looking_like("failures"), *header.matches_of(*MEASURES))
    if not has_the_name or _is_another_quantity(header, column):
        return False
    return any(char.isdigit() for cell in _filled(table, column) for char in str(cell))


def _is_another_quantity(header: Header, column: int) -> bool:
    """Whether a column only looks like failure data, as a rate in Gbps or a repair's cost does."""
    unit = units.parse(header.keys[column].unit) or units.NONE
    return column in header.looking_like("cost") or unit.is_foreign or bool(unit.currency)


def _filled(table: Table, column: int) -> list[Any]:
    cells = (row[column] for row in table.rows if not marks.is_mark(row[column]))
    return [cell for _, cell in zip(range(_CELLS_LOOKED_AT), cells, strict=False)]


def _as_role(table: Table, column: int, role: str) -> str:
    return f"The columns option can give it a role, as {quantities.advice(table, role, column)}."


def _failure_data(
    table: Table, column: int, has_figures: bool, is_repaired: bool
) -> Suspect | None:
    # A figure under a known name is for the reader of failures, which has not come yet.
    waits = not has_figures and column in table.header.matches_of(*MEASURES, "mttr")
    # Who has chosen one figure has seen the others.
    is_passed_over = table.header.chosen.keys() & {*MEASURES} and table.header.roles_of(column)
    if waits or is_passed_over or not likely_figures(table, column):
        return None
    advice = _as_role(table, column, "rate" if is_repaired or not has_figures else "mttr")
    return Suspect(column, "role", "may be failure data", advice)


def _repair_time(table: Table, column: int) -> Suspect | None:
    if not (_holds_durations(table, column) or _holds_bare_amounts(table, column)):
        return None
    return Suspect(column, "role", "may be a repair time", _as_role(table, column, "mttr"))


def _second_time(table: Table, column: int) -> Suspect | None:
    header = table.header
    # Who has chosen a column for a role has seen the others of that name.
    if any(column in header.named_as(role) for role in header.chosen) or _repeats(table, column):
        return None
    if _holds_durations(table, column) or column in header.matches("duration"):
        return Suspect(column, "role", "is a duration", _as_role(table, column, "duration"))
    cells = _filled(table, column)
    has_the_name = column in table.header.matches_of("start", "end")
    are_times = (isinstance(cell, date) or _POINT_IN_TIME.search(as_text(cell)) for cell in cells)
    if not cells or not (has_the_name or all(are_times)):
        return None
    role = "start" if column in table.header.matches("start") else "end"
    advice = f'The columns option can give it a role, as "{role}={table.header.handle(column)}".'
    return Suspect(column, "role", "is another time", advice)


def _repeats(table: Table, column: int) -> bool:
    """Whether a column only says again what a used one does, or a part of it."""
    return any(
        all(as_text(row[column]) in as_text(row[used]) for row in table.rows) for used in table.uses
    )


def _holds_durations(table: Table, column: int) -> bool:
    """By the header's unit or the cells'. A link's latency or its age is none of an outage."""
    in_header = table.header.keys[column].unit

    def is_one(cell: Any) -> bool:
        unit = units.parse(in_header or numerals.bare(as_text(cell))[1]) or units.NONE
        if unit.powers == (0, 1):
            return HOURS_IN["second"] <= unit.scale <= HOURS_IN["month"]
        return durations.is_one(cell)

    cells = _filled(table, column)
    return bool(cells) and all(map(is_one, cells))


def _holds_bare_amounts(table: Table, column: int) -> bool:
    """Positive numbers with no unit, that neither number the rows nor are years."""
    if table.header.keys[column].unit and units.parse(table.header.keys[column].unit):
        return False
    values = _numbers(_filled(table, column))
    if not values or not all(0 < value < _LONGEST_REPAIR for value in values):
        return False
    counts_rows = len(values) > 1 and values == [values[0] + k for k in range(len(values))]
    are_years = all(value.is_integer() and 1850 < value < 2100 for value in values)
    return not (counts_rows or are_years or column in table.header.looking_like("cost"))


def _numbers(cells: list[Any]) -> list[float]:
    """The cells' values, if all are plain numbers; or else nothing."""
    readings = [numerals.readings(as_text(cell)) for cell in cells]
    return [next(iter(found.values())) for found in readings] if all(readings) else []


def _few_values(table: Table, column: int) -> Counter[str] | None:
    """How often each text occurs, with "" for no value. None if there are many."""
    times: Counter[str] = Counter()
    for text, count in Counter(as_text(row[column]) for row in table.rows).items():
        times["" if marks.is_blank(text) else text] += count
        if len(times) > _MOST_STATES:
            return None
    return times


def _state(table: Table, column: int) -> Suspect | None:
    times = _few_values(table, column)
    if times is None or len(times) < 2 or max(map(len, times)) > marks.LONGEST_WORD:
        return None
    if table.header.keys[column].key in ("", "key", "index"):  # these number the rows
        return None
    values = [text for text in times if text]
    is_a_flag = all(marks.answer(text) is not None for text in values)
    # In any language, two words that take turns may be "on" and "off".
    are_two_words = len(times) == 2 < len(table.rows) and all(map(_is_a_word, values))
    if len(values) == 1 and " " in values[0]:  # a lone remark
        are_two_words = False
    is_a_status = _OF_A_STATE.search(table.header.keys[column].key)
    has_state_words = any(_STATE_WORD.search(text.lower()) for text in values)
    if is_a_flag or are_two_words or is_a_status or has_state_words:
        return _by_value(table, column, times)
    return None


def _state_of_tickets(table: Table, column: int) -> Suspect | None:
    words = set(map(marks.word, _few_values(table, column) or ()))
    return None if words <= _TICKET_STATES else _state(table, column)


def _state_of_sites(table: Table, column: int) -> Suspect | None:
    """Sites are of many kinds, and may be marked as sources. So only a plain state counts."""
    times = _few_values(table, column) or Counter()
    has_the_name = column in table.header.named_as("in_service")
    is_off = [marks.answer(text) is False and has_the_name for text in times]
    is_a_state = [marks.answer(text) is None and _STATE_WORD.search(text.lower()) for text in times]
    if len(times) < 2 or not any([*is_off, *is_a_state]):
        return None
    advice = "Every site counts; remove any that should not, with its links."
    return Suspect(column, "site", f"has {checks.some(times)}", advice)


def _is_a_word(text: str) -> bool:
    return not any(char.isdigit() for char in text)


def _by_value(table: Table, column: int, times: Counter[str]) -> Suspect:
    choice = f"{table.header.handle(column)}=VALUE"
    advice = f'All rows count; keep only some with the where option, as "{choice}".'
    return Suspect(column, "rows", f"has {checks.some(times)}", advice)


def _count_of_circuits(table: Table, column: int) -> Suspect | None:
    times = _few_values(table, column) or Counter()
    counts = _numbers([text for text in times if text])
    if not counts or not all(count.is_integer() and count <= _MOST_CIRCUITS for count in counts):
        return None
    has_the_name = _COUNT_OF_CIRCUITS.search(vocabulary.spaced(table.header.names[column]))
    is_mostly_one = min(counts) == 1 and 2 in counts and 2 * times["1"] > len(table.rows)
    has_a_unit = bool(table.header.keys[column].unit)
    if max(counts) < 2 or not (has_the_name or (is_mostly_one and not has_a_unit)):
        return None
    advice = "Each row is one link; repeat it for each circuit that fails by itself."
    return Suspect(column, "circuits", f"may count up to {max(counts):g} circuits", advice)
