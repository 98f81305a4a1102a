"""The rows of a log that are no outages: cancelled tickets, and times when a link was up."""

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools
from mo_opt.errors import InputError
from mo_opt.io.cells import marks
from mo_opt.io.tables.table import Table

_CANCELLED = {
    *("cancelled", "canceled", "withdrawn", "rejected", "void", "duplicate", "falsealarm"),
    *("falsepositive", "storniert", "annulé", "cancelado", "annullato"),
}
_UP = {"up", "ok", "online", "normal", "available", "working", "linkup", "inservice"}
_DOWN = {"down", "unreachable", "critical", "offline", "failed", "linkdown", "outofservice"}
_OTHER_ROLES = ("link", "members", "source", "target", "start", "end", "date", "duration", "ignore")


def without_cancelled(table: Table) -> Table:
    """The log without the tickets that some column calls cancelled."""
    for column, words in _words_by_column(table).items():
        if len(words) != len(table.rows):  # rows have gone since
            words = _words(table, column)
        is_gone = np.isin(words, list(_CANCELLED))
        if table.header.keys[column].key.removeprefix("is") in _CANCELLED:
            is_gone = np.array([marks.answer(word) is True for word in words])
        if not is_gone.any():
            continue
        cause = f"by their {table.header.names[column]!r} these are no outages"
        if is_gone.all():
            raise InputError(f"{table.path} has no other rows, and {cause}{_undo(table, column)}")
        table.warn_of_rows(
            np.flatnonzero(is_gone), f"{cause}, and are left out{_undo(table, column)}"
        )
        table = table.take(np.flatnonzero(~is_gone).tolist())
        if column in table.header.matches("status") or len(set(_words(table, column))) == 1:
            table.use(column, "status")
    return table


def are_up(table: Table, has_ended: Bools) -> Bools:
    """The rows that stand for a time when the link worked."""
    for column, words in _words_by_column(table).items():
        name = table.header.names[column]
        is_up = np.isin(words, list(_UP))
        is_down = np.isin(words, list(_DOWN))
        # If only what goes on is "down", the column gives each link's state today.
        if is_up.any() and (is_down & has_ended).any():
            cause = f"by their {name!r} the link was up, so these are no outages"
            table.warn_of_rows(np.flatnonzero(is_up), cause + _undo(table, column))
            if (is_up | is_down).all():
                table.use(column, "status")
            return is_up
        if set(words) == {"up"}:
            cause = f"{name!r} is {checks.some(set(table.texts(column)))}"
            table.warn_of_rows(range(len(words)), f"{cause}, but these are taken as outages")
    return np.zeros(len(table.rows), dtype=np.bool_)


def _words_by_column(table: Table) -> dict[int, list[str]]:
    """Any column may hold a state, whatever its header."""
    taken = table.header.matches_of(*_OTHER_ROLES)
    return {k: _words(table, k) for k in range(len(table.header.names)) if k not in taken}


def _words(table: Table, column: int) -> list[str]:
    texts = [str(row[column])[: marks.LONGEST_WORD] for row in table.rows]
    words = {text: marks.word(text) for text in set(texts)}
    return [words[text] for text in texts]


def _undo(table: Table, column: int) -> str:
    return f'; the columns option counts them, as "ignore={table.header.handle(column)}"'
