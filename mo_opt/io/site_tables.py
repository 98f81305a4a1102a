"""Tables with a row for each site: how often it fails, and how much it weighs."""

from collections.abc import Sequence

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.io import figures, quantities
from mo_opt.io.evidence import Causes
from mo_opt.io.header import Header
from mo_opt.io.names import Names
from mo_opt.io.table import Table
from mo_opt.io.vocabulary import MEASURES
from mo_opt.network import Network


def lists_sites(header: Header) -> bool:
    return header.has("node") and not header.end_pairs() and not header.has("members")


def has_figures(table: Table) -> bool:
    return any(not table.is_empty(k) for role in MEASURES for k in table.header.matches(role))


def column_of_sites(table: Table, network: Network | None) -> int | None:
    """The column that names nodes. A header such as "name" may as well stand over links."""
    header = table.header
    if not lists_sites(header) or (header.has("link") and "link" in header.chosen):
        return None
    of_links = header.matches("link")
    if network is None:
        if of_links or header.has("group"):
            return None
        raise InputError(f"{table.path} has figures for sites, so it needs the network")

    def known_in(column: int, names: Names) -> int:
        return sum(names.find(text) is not None for text in table.texts(column, blank_allowed=True))

    nodes = Names(network.nodes)
    column = max(header.matches("node"), key=lambda k: known_in(k, nodes))
    others = Names([*network.links, *network.origin.groups])
    is_of_others = any(known_in(k, others) for k in (*of_links, *header.matches("group")))
    is_plainly_of_nodes = column not in of_links and all(
        header.keys[k].key in ("id", "name") for k in of_links
    )
    return column if is_plainly_of_nodes or (known_in(column, nodes) and not is_of_others) else None


def sites_of(table: Table, column: int, network: Network) -> list[Node]:
    """Each row's node."""
    known = Names(network.nodes)
    first_row: dict[int, int] = {}
    for row, text in enumerate(table.texts(table.use(column, "node"))):
        node = table.position(text, known, "node", row)
        if first_row.setdefault(node, row) != row:
            raise table.error(row, f"node {text!r} is also on {table.places[first_row[node]]}")
    return [network.nodes[node] for node in first_row]


def read_failures(table: Table, sites: Sequence[Node], network: Network) -> Causes:
    """A site that fails takes all its links."""
    read = figures.read(table, lambda: quantities.own_lengths(table))
    links_at = network.links_at_nodes()
    members = [links_at[network.node_position(site, table.path)] for site in sites]
    rows = [row for row, links in enumerate(members) if links and read.p[row] > 0]
    if blank := [site for site, p in zip(sites, read.p, strict=True) if np.isnan(p)]:
        table.header.options.account.say(
            f"{table.path} has no figure for {checks.some(blank)}, so those never fail themselves."
        )
    table.header.options.account.say(
        f"Read {table.path}: failure data for {len(rows):,} site(s); {table.describe_uses()}. "
        f"They give {footings.in_words(read.footing)}. A site that fails takes all its links, "
        "so its own failure counts against it."
    )
    return Causes(
        table.path,
        network.links,
        [members[row] for row in rows],
        read.take(np.array(rows, dtype=np.int64)),
        is_per_link=False,
        names=[f"{SITE} {sites[row]}" for row in rows],
        is_per_site=True,
    )


def read_weights(table: Table, sites: Sequence[Node]) -> dict[Node, float]:
    values = table.numbers(table.required("weight"), blank_allowed=True)
    if blank := [site for site, value in zip(sites, values, strict=True) if np.isnan(value)]:
        checks.warn(f"{table.path}: {checks.some(blank)} have no weight, so it is 0", DataWarning)
    return dict(zip(sites, np.nan_to_num(values).tolist(), strict=True))
