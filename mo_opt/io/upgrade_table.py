"""A table with a row for each upgrade."""

import math
from collections.abc import Mapping

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.io.cells import marks
from mo_opt.io.cells.names import Names, split_names
from mo_opt.io.files.text import Readable
from mo_opt.io.tables import quantities, tabular, unused
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.link_column import LinkNames
from mo_opt.io.tables.options import Options, Where
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table
from mo_opt.network import Network, as_network
from mo_opt.upgrades import Upgrade

_ROLES = ("upgrade", "sites", "groups", "factor", "strength", "new_source")
_NEEDS = "an upgrade's name, its cost, and its links, sites, groups or source"


def read_upgrades(
    path: Readable,
    network: Network,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[Upgrade, ...]:
    """Read a table with the arguments of ``Upgrade`` as its columns.

    A cell may list several links, sites or groups. A cost per km is for the length of the links.

    Args:
        path: A file or a data frame.
        network: The network that they act on.
        columns: As for ``read_network``. The roles are upgrade, cost, members, sites, groups,
            factor, strength, new_source and ignore.
        where: As for ``read_network``: keeps only some rows.
        encoding: The encoding of files that are not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
        sheet: The sheet of a workbook to read. Default: the one with such a table.

    Returns:
        The upgrades, with their costs in the money of the network's links.

    Raises:
        InputError: If a row cannot be read, names what the network lacks, or has neither a factor
            nor a strength for its links, sites or groups.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("upgrades.csv").write_text("name,cost,links,factor\\nbury,40,a-b;b-c,0.1")
        >>> (bury,) = mo.read_upgrades("upgrades.csv", mo.Network([("a", "b"), ("b", "c")]))
        >>> bury.links, bury.factor
        (('a-b', 'b-c'), 0.1)
    """
    options = Options.of(columns, encoding, decimal, sheet, where)
    found = read(path, as_network(network), options)
    unused.finish(options, _ROLES)
    return found


def read(path: Readable, network: Network, options: Options) -> tuple[Upgrade, ...]:
    table = tabular.read_table(path, _is_a_header, _NEEDS, options)
    names = table.names(table.use(table.header.matches("upgrade")[0], "upgrade"))
    of_links = _link_columns(table.header)
    nodes = Names(network.nodes)
    link_column = table.use(of_links[0], "members", "links") if of_links else None
    links = _listed(table, link_column, LinkNames(network), "link")
    sites = _listed(table, table.column("sites"), nodes, "node")
    sources = _listed(table, table.column("new_source"), nodes, "node")
    groups = _texts(table, table.column("groups"))
    costs = _costs(table, network, links)
    factors = _numbers(table, "factor", 0.0, 1.0)
    strengths = _numbers(table, "strength", 1.0, math.inf)

    found: dict[str, Upgrade] = {}
    for row, name in enumerate(names):
        if name in found:
            raise table.error(row, f"an earlier row is also {name!r}; list its links in one cell")
        if len(sources[row]) > 1:
            raise table.error(row, "an upgrade places one source; give each its own row")
        has_an_effect = factors[row] is not None or strengths[row] is not None
        if (links[row] or sites[row] or groups[row]) and not has_an_effect:
            raise table.error(
                row, f"{name!r} needs a factor or a strength; 0 means no more failures"
            )
        try:
            found[name] = Upgrade(
                name,
                costs[row],
                links=[network.links[link] for link in links[row]],
                sites=[network.nodes[site] for site in sites[row]],
                groups=split_names(groups[row], None, by_spaces=False),
                factor=factors[row] or 0.0,
                strength=strengths[row],
                source=network.nodes[sources[row][0]] if sources[row] else None,
            )
        except InputError as error:
            raise table.error(row, str(error)) from None
    options.account.say(f"Read {table.path}: {len(found):,} upgrade(s); {table.describe_uses()}.")
    return tuple(found.values())


def _is_a_header(header: Header) -> bool:
    acts = bool(_link_columns(header)) or header.has_any("sites", "groups", "new_source")
    # A list of links has a name, a cost and a source too.
    return header.has("upgrade", "cost") and acts and not header.end_pairs()


def _link_columns(header: Header) -> list[int]:
    """The headers "name" and "id" could stand over links too, but here they are the upgrade's."""
    of_the_upgrade = header.matches("upgrade")
    return [k for k in header.matches_of("members", "link") if k not in of_the_upgrade]


def _texts(table: Table, column: int | None, known: Names | None = None) -> list[str]:
    """Empty where a cell has no value."""
    if column is None:
        return [""] * len(table.rows)
    texts = table.texts(column, blank_allowed=True)
    is_known = known.has_exactly if known else lambda _: False
    return ["" if marks.is_mark(text) and not is_known(text) else text for text in texts]


def _listed(table: Table, column: int | None, known: Names, noun: str) -> list[list[int]]:
    """The positions of the names in each cell."""
    return [
        [
            table.position(name, known, noun, row)
            for name in split_names(text, known, by_spaces=False)
        ]
        for row, text in enumerate(_texts(table, column, known))
    ]


def _numbers(table: Table, role: str, low: float, high: float) -> list[float | None]:
    column = table.column(role)
    if column is None:
        return [None] * len(table.rows)
    values = table.numbers(column, low=low, high=high, blank_allowed=True).tolist()
    return [None if math.isnan(value) else value for value in values]


def _costs(table: Table, network: Network, links: list[list[int]]) -> Floats:
    def lengths() -> Lengths | None:
        if network.lengths is None:
            return None
        return Lengths(
            np.array([network.lengths[np.unique(own)].sum() if own else np.nan for own in links])
        )

    column = table.required("cost")
    costs, _ = quantities.further_costs(table, "cost", column, lengths, network.origin.cost_unit)
    table.refuse_rows(np.isnan(costs), "the cost has no value")
    return costs
