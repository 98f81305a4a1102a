"""Tables with a row for each site: how often it fails, how much it weighs, and its promise."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.io.cells import marks, numerals
from mo_opt.io.cells.names import Names
from mo_opt.io.failures import figures
from mo_opt.io.failures.evidence import Causes
from mo_opt.io.tables import quantities, twins
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES
from mo_opt.network import Network

_OF_A_LOSS = re.compile(r"down|outage|unavail|unreliab|risk|max", re.IGNORECASE)


def lists_sites(header: Header) -> bool:
    """Whether a header has a column of nodes, and none for a link's ends or for members."""
    return header.has("node") and not header.end_pairs() and not header.has("members")


def has_figures(table: Table) -> bool:
    """Whether some column of failure data has a value."""
    return not all(map(table.is_empty, table.header.matches_of(*MEASURES)))


def column_of_sites(table: Table, network: Network | None) -> int | None:
    """The column that names nodes, or None if the table is not about nodes.

    A header such as "name" may as well stand over links or risk groups. Then the cells decide.
    """
    header = table.header
    if not lists_sites(header) or "link" in header.chosen:
        return None
    link_columns = header.matches("link")
    if network is None:
        if link_columns or header.has("group"):
            return None
        raise InputError(f"{table.path} has figures for sites, so it needs the network")
    nodes = Names(network.nodes)
    column = max(header.matches("node"), key=lambda k: table.n_known(k, nodes))
    others = Names([*network.links, *network.origin.groups])
    names_others = any(table.n_known(k, others) for k in header.matches_of("link", "group"))
    has_link_header = any(header.keys[k].key not in ("id", "name") for k in link_columns)
    if column not in link_columns and not has_link_header:
        return column
    return column if table.n_known(column, nodes) and not names_others else None


def sites_of(table: Table, column: int, network: Network) -> list[Node]:
    """Each row's node."""
    known = Names(network.nodes)
    first_row: dict[int, int] = {}
    for row, text in enumerate(table.texts(table.use(column, "node"))):
        node = table.position(text, known, "node", row)
        if node in first_row:
            raise table.error(row, f"node {text!r} is also on {table.places[first_row[node]]}")
        first_row[node] = row
    return [network.nodes[node] for node in first_row]


def read_failures(table: Table, sites: Sequence[Node], network: Network) -> Causes:
    """A shock for each site, which fails all the links at that site."""
    by_row = figures.read(table, lambda: twins.own_lengths(table))
    table.holds(Subject.SITES)
    links_at = network.links_at_nodes()
    members = [links_at[network.node_position(site, table.path)] for site in sites]
    rows = [row for row, links in enumerate(members) if links and by_row.p[row] > 0]
    account = table.header.options.account
    if blank := [site for site, p in zip(sites, by_row.p, strict=True) if np.isnan(p)]:
        account.say(
            f"{table.path} has no figure for {checks.some(blank)}, so those never fail themselves."
        )
    account.say(
        f"Read {table.path}: failure data for {len(rows):,} site(s); {table.describe_uses()}. "
        f"They give {footings.in_words(by_row.footing)}. "
        "A site that fails takes all its links, so its own failure counts against it."
    )
    return Causes(
        table.path,
        network.links,
        members=[members[row] for row in rows],
        figures=by_row.take(rows),
        is_per_link=False,
        names=[f"{SITE} {sites[row]}" for row in rows],
        is_per_site=True,
    )


def read_weights(
    table: Table, sites: Sequence[Node], sources: Collection[Node]
) -> dict[Node, float]:
    """The weight of each site. A blank one is 0, with a warning unless the site is a source."""
    values = table.numbers(table.required("weight"), blank_allowed=True)
    blank = [site for site, value in zip(sites, values, strict=True) if np.isnan(value)]
    lacking = [site for site in blank if site not in sources]
    if lacking:
        checks.warn(f"{table.path}: {checks.some(lacking)} have no weight, so it is 0", DataWarning)
    return dict(zip(sites, np.nan_to_num(values).tolist(), strict=True))


def read_promises(table: Table, sites: Sequence[Node]) -> dict[Node, float | str]:
    """The targets of the sites that have one. A bare number is in the header's unit."""
    column = table.required("promise")
    name = table.header.names[column]
    unit = quantities.unit_text(table, "promise", column)
    texts = table.texts(column, blank_allowed=True)
    is_bare = [bool(numerals.readings(text)) for text in texts]
    if any(is_bare) and not unit and _OF_A_LOSS.search(name):
        raise InputError(
            f"{table.path}: {name!r} needs a unit, such as (minutes a year), in its header; "
            "a bare number is a reliability"
        )
    bare = (row[column] if own else None for row, own in zip(table.rows, is_bare, strict=True))
    numbers, _ = table.with_column(column, bare).numbers_with_units(column)
    found: dict[Node, float | str] = {}
    for site, text, number in zip(sites, texts, numbers.tolist(), strict=True):
        if not np.isnan(number):
            found[site] = f"{number:.15g} {unit}" if unit else number
        elif not marks.is_mark(text):
            found[site] = text
    return found


def read_marked(table: Table, name: str, sites: Sequence[Node]) -> list[Node]:
    """The sites that the column of this name marks, with yes, true, 1 or x."""
    column = table.spend(table.header.names.index(name))
    marked = []
    for row, text in enumerate(table.texts(column, blank_allowed=True)):
        is_marked = False if marks.is_blank(text) else marks.answer(text)
        if is_marked is None:
            raise table.error(row, f"{name} is {text!r}; write yes or no, or 1 or 0")
        if is_marked:
            marked.append(sites[row])
    if not marked:
        raise InputError(f"{table.path}: the column {name!r} marks no site")
    return marked
