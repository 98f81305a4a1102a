"""A table with a column of 0 and 1 for each link, and a row for each period."""

import numpy as np

from mo_opt._util.types import Bools
from mo_opt.failures.scenarios import Scenarios
from mo_opt.io.cells.names import Names, fold
from mo_opt.io.failures.evidence import GivenModel
from mo_opt.io.files.source import Source
from mo_opt.io.tables import tabular
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table
from mo_opt.network import Network

_STATES = dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("0", "false", "no"), False)
_INDEX_COLUMNS = ("", "period", "date", "day", "time", "week", "month", "scenario", "id")


def read(source: Source, network: Network | None, options: Options) -> GivenModel | None:
    """The scenarios in such a table, or None if the file is not one."""
    known = None if network is None else Names(network.links)

    def is_header(header: Header) -> bool:
        if known is None:
            return header.n_named() > 1
        return known.count_known(header.names) > len(known.names) / 2

    try:
        table = tabular.search(source, is_header, options).table()
    except tabular.NoRows:  # the last row names a link, and is no header
        return None
    if table is None:
        return None
    last_column = table.texts(-1, blank_allowed=True)
    if fold(last_column[0]) not in _STATES:
        return None
    header = table.header
    starts_with_a_link = known is not None and known.knows(header.names[0])
    has_index = header.keys[0].key in _INDEX_COLUMNS and not starts_with_a_link
    columns = range(1 if has_index else 0, len(header.names))
    names = [_as_in_network(header.names[k], known) for k in columns]
    failed = np.column_stack([_states(table, table.spend(k)) for k in columns])
    options.account.say(
        f"Read {table.path}: {len(failed):,} periods of {len(names):,} links, where 1 is a failure."
    )
    return GivenModel(table.path, Scenarios(failed, links=names), is_observed=True)


def _as_in_network(name: str, known: Names | None) -> str:
    """A link's name as the network spells it, if the network has it."""
    if known is None:
        return name
    position = known.find(name)
    return name if position is None else known.names[position]


def _states(table: Table, column: int) -> Bools:
    texts = [fold(value) for value in table.texts(column)]
    for row, value in enumerate(texts):
        if value not in _STATES:
            cause = f"{table.header.names[column]!r} is {value!r}, where 0 or 1 is needed"
            raise table.error(row, cause)
    return np.array([_STATES[value] for value in texts])
