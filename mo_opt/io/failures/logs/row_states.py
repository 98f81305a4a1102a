"""The rows of a log that are no outages: cancelled tickets, and times when a link was up."""

import re

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats
from mo_opt.errors import InputError
from mo_opt.io.cells import marks
from mo_opt.io.tables.table import Table

_CANCELLED = {
    *("cancelled", "canceled", "withdrawn", "rejected", "void", "duplicate", "falsealarm"),
    *("falsepositive", "storniert", "annulé", "cancelado", "annullato"),
}
_UP = {"up", "ok", "online", "normal", "available", "working", "linkup", "inservice"}
_DOWN = {"down", "unreachable", "critical", "offline", "failed", "linkdown", "outofservice"}
_MOST_STATES = 12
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


def are_up(table: Table, ends: Floats) -> Bools:
    """The rows that stand for a time when the link worked."""
    for column in _words_by_column(table):
        name = table.header.names[column]
        texts = table.texts(column, blank_allowed=True)
        if len(set(texts)) > _MOST_STATES:
            continue
        is_up, is_down = (_holding(texts, words) for words in (_UP, _DOWN))
        is_up &= ~is_down
        # If only what goes on is "down", the column gives each link's state today.
        if is_up.any() and (is_down & np.isfinite(ends)).any():
            table.use(column, "status")
            cause = f"by their {name!r} the link was up, so these are no outages"
            table.warn_of_rows(np.flatnonzero(is_up), cause + _undo(table, column))
            others = np.flatnonzero(~is_up & ~is_down)
            states = checks.some(dict.fromkeys(texts[row] for row in others))
            advice = f'leave them out with the where option, as "{name}!=VALUE"'
            table.warn_of_rows(others, f"{states} is taken as an outage; if it is none, {advice}")
            return is_up
        if set(map(marks.word, texts)) == {"up"}:
            table.warn_of_rows(range(len(texts)), f"{name!r} is up, but these are taken as outages")
    return np.zeros(len(table.rows), dtype=np.bool_)


def _holding(texts: list[str], words: set[str]) -> Bools:
    """Whether each text is one of the words, or has one among its own, as HOST UP (HARD) does."""
    own = {text: {marks.word(text), *re.findall(r"\w+", text.lower())} for text in set(texts)}
    return np.array([not own[text].isdisjoint(words) for text in texts])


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
