"""Tables of what each event does to each link."""

from typing import NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats, Ints
from mo_opt.errors import InputError
from mo_opt.io.cells.names import Names
from mo_opt.io.tables import quantities
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.link_column import LinkNames, links_of, names_links
from mo_opt.io.tables.table import Table
from mo_opt.network import Network

_FIGURES = ("intensity", "damage", "p")
_MOST_CELLS = 2**27  # events times links: a gigabyte


class Outcomes(NamedTuple):
    """``values`` is events x links: chances, or intensities in their header's ``unit``."""

    events: list[str]
    values: Floats
    are_intensities: bool = False
    unit: str = ""


def is_by_rows(header: Header) -> bool:
    """Whether a table has a row for each event and link."""
    return header.has("event") and names_links(header) and header.has_any(*_FIGURES)


def columns_of_links(header: Header, network: Network) -> dict[int, int]:
    """``{column: link}``, for a table that has a column for each link."""
    known = LinkNames(network)
    others = header.matches_of("event", "rate")
    found = {k: known.find(name) for k, name in enumerate(header.names) if k not in others}
    return {column: link for column, link in found.items() if link is not None}


def by_rows(table: Table, network: Network) -> Outcomes:
    """A link without a row in an event does not fail in it."""
    role = _role_of_the_figures(table)
    column = table.required(role)
    values = table.numbers(column, high=np.inf if role == "intensity" else 1.0)
    events, event = events_of(table)
    found = empty(table, len(events), network)
    if role == "damage":
        rows, links = _damaged_links(table, network, values)
        np.maximum.at(found, (event[rows], links), values[rows])
        return Outcomes(events, found)
    link = np.array(links_of(table, network, once_each=False)[1])
    rows = np.flatnonzero(link >= 0)
    refuse_repeats(table, event, np.where(link >= 0, link, -1 - np.arange(len(link))), "link")
    found[event[rows], link[rows]] = values[rows]
    return Outcomes(events, found, role == "intensity", quantities.unit_text(table, role, column))


def by_columns(table: Table, network: Network) -> Outcomes:
    """A row for each event, with each link's chance under its name."""
    events, event = events_of(table)
    refuse_repeats(table, event, np.zeros_like(event), "row")
    found = empty(table, len(events), network)
    columns = columns_of_links(table.header, network)
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{table.path} has two columns for one link")
    for column, link in columns.items():
        found[:, link] = table.numbers(table.spend(column), high=1.0)
    names = table.header.names
    others = [k for k in range(len(names)) if k not in columns and k not in table.uses]
    lacking = sorted(set(range(len(network.links))) - set(columns.values()))
    unknown = [names[k] for k in others if not table.header.roles_of(k)]
    if lacking and unknown:
        links = checks.some(network.links[k] for k in lacking)
        raise InputError(
            f"{table.path} has no column for link {links}, "
            f"and {checks.some(unknown)} is no link; mend the name, or pass over it "
            f'with the columns option, as "ignore={";".join(unknown)}"'
        )
    return Outcomes(events, found)


def events_of(table: Table) -> tuple[list[str], Ints]:
    """The events' names, in order, and each row's position among them."""
    texts = table.names(table.required("event"))
    known = Names.of_spellings(texts)
    position = {text: known.find(text) for text in dict.fromkeys(texts)}
    return known.names, np.array([position[text] for text in texts], dtype=np.int64)


def empty(table: Table, n_events: int, network: Network) -> Floats:
    """Events x links."""
    if n_events * len(network.links) > _MOST_CELLS:
        raise InputError(
            f"{table.path}: {n_events:,} events of {len(network.links):,} links are too many; "
            "keep the events that matter, with the where option"
        )
    return np.zeros((n_events, len(network.links)))


def refuse_repeats(table: Table, event: Ints, thing: Ints, noun: str) -> None:
    _, first = np.unique(np.column_stack([event, thing]), axis=0, return_index=True)
    is_a_repeat = np.bincount(first, minlength=len(event)) == 0
    table.refuse_rows(is_a_repeat, f"an earlier row has the same event{_and_the(noun)}")


def _and_the(noun: str) -> str:
    return "" if noun == "row" else f" and the same {noun}"


def _role_of_the_figures(table: Table) -> str:
    header = table.header
    roles = [role for role in _FIGURES if header.has(role)]
    roles = [role for role in roles if role in header.chosen] or roles
    if len(roles) > 1:
        choices = (f'"{role}={header.handle(header.matches(role)[0])}"' for role in roles)
        raise InputError(
            f"{table.path} says in two ways what the events do; "
            f"choose with the columns option, as {' or '.join(choices)}"
        )
    return roles[0]


def _damaged_links(table: Table, network: Network, values: Floats) -> tuple[Ints, Ints]:
    """Pairs of a row and a link. An asset is a link, or a node, which takes its links with it."""
    links, nodes = LinkNames(network), Names(network.nodes)
    links_at = network.links_at_nodes()
    pairs = []
    for row, name in enumerate(table.texts(table.required("link"))):
        link, node = links.find(name), nodes.find(name)
        if link is not None and node is not None:
            raise table.error(row, f"{name!r} names both a link and a node")
        if node is not None and 0 < values[row] < 1:
            raise table.error(row, f"node {name!r} is partly damaged; it must be 0 or 1")
        if node is not None:
            pairs += [(row, each) for each in links_at[node]]
        elif not links.left_out.knows(name):
            pairs.append((row, table.position(name, links, "link or node", row)))
    rows, damaged = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return rows, damaged
