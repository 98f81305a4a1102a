"""The rows that the where option keeps."""

from collections.abc import Sequence

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.names import fold
from mo_opt.io.tables.options import Condition
from mo_opt.io.tables.table import Table


def selected(table: Table) -> Table:
    """The table with only the rows that meet every condition on one of its columns."""
    return table.take(kept_rows(table))


def kept_rows(table: Table) -> Sequence[int]:
    """The positions of the rows that are kept. The user is told how many are not."""
    options = table.header.options
    rows: Sequence[int] = range(len(table.rows))
    for condition in options.where:
        for column in condition.columns_in(table.header, table.path)[:1]:
            options.account.served.setdefault(condition.label, set()).add(table.path)
            texts = table.texts(column, blank_allowed=True)
            keeps = {text: condition.keeps(text) for text in dict.fromkeys(texts)}
            kept = [row for row in rows if keeps[texts[row]]]
            _tell(table, condition, table.header.names[column], list(keeps), len(rows), len(kept))
            rows = kept
    return rows


def columns_of(table: Table) -> list[int]:
    """The columns by which its rows are selected."""
    conditions = table.header.options.where
    return [k for each in conditions for k in each.columns_in(table.header, table.path)[:1]]


def _tell(
    table: Table, condition: Condition, name: str, present: list[str], n_before: int, n_kept: int
) -> None:
    there = f"{name!r} has {checks.some(present)}"
    if not n_kept:
        raise InputError(
            f"{table.path}: the where option keeps no row, since {there}; "
            f"if it is meant for another table, write FILE:{name} for the column"
        )
    folded = set(map(fold, present))
    if lacking := [value for value in condition.values if fold(value) not in folded]:
        checks.warn(
            f"{table.path}: the where option names {checks.some(lacking)}, but {there}", DataWarning
        )
    table.header.options.account.say(
        f"{table.path}: {n_before - n_kept:,} of {n_before:,} rows are left out by their {name!r}."
    )
