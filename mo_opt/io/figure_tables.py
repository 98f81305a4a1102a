"""Tables with a figure for each link, for each shock, or for each risk group."""

from collections.abc import Sequence

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.io import figures, link_column, quantities, units
from mo_opt.io.evidence import Causes
from mo_opt.io.figures import Figures
from mo_opt.io.header import Header
from mo_opt.io.names import Names, fold, split_names
from mo_opt.io.quantities import Lengths
from mo_opt.io.table import Table, is_blank
from mo_opt.io.vocabulary import MEASURES
from mo_opt.network import Network

# These describe a link more often than they name the cause that a figure is for.
_DESCRIPTIVE = ("ducts", "ductid", "conduit")


def has_figures(header: Header) -> bool:
    has_subject = link_column.names_links(header) or header.has_any("members", "group")
    return has_subject and header.has_any(*MEASURES)


def read(
    table: Table,
    network: Network | None,
    skip_unknown: bool,
    link_of_row: Sequence[int] | None = None,
) -> Causes:
    """``link_of_row`` is given if the table is the network's own list of links."""
    if link_of_row is not None:
        assert network is not None
        causes = _of_links(table, network, network.links, link_of_row)
    elif table.header.has("members"):
        causes = _of_shocks(table, network, skip_unknown)
    elif (column := _column_of_known_groups(table, network)) is not None:
        assert network is not None
        causes = _of_known_groups(table, network, column)
    else:
        lists_groups = _lists_groups(table, network)
        names, positions = link_column.links_of(
            table, network, once_each=not lists_groups, skip_unknown=skip_unknown
        )
        reader = _of_memberships if lists_groups else _of_links
        causes = reader(table, network, names, positions)
    noun = "link(s)" if causes.is_per_link else "risk group(s)"
    table.header.options.account.say(
        f"Read {table.path}: failure data for {len(causes.members):,} {noun}; "
        f"{table.describe_uses()}. They give {footings.in_words(causes.footing)}."
    )
    warn_of_unused(table)
    return causes


def unused_columns(table: Table) -> list[int]:
    """Those that hold numbers under a name that suggests failure data, but were not used."""
    header = table.header
    alike = {*header.looking_like("failures"), *(k for r in MEASURES for k in header.matches(r))}
    return [
        column
        for column in sorted(alike - table.uses.keys())
        if any(char.isdigit() for row in table.rows[:100] for char in str(row[column]))
    ]


def warn_of_unused(table: Table) -> None:
    unused = [k for k in unused_columns(table) if not is_another_quantity(table.header, k)]
    if unused:
        names = checks.some(table.header.names[k] for k in unused)
        role = "mttr" if "as mttr" not in table.describe_uses() else "rate"
        choice = quantities.advice(table, role, unused[0])
        checks.warn(
            f"{table.path}: {names} may be failure data, but is not used; "
            f"the columns option can give it a role, as {choice}",
            DataWarning,
        )


def is_another_quantity(header: Header, column: int) -> bool:
    """Such as a rate in Gbps, or the cost of a repair."""
    unit = units.parse(header.keys[column].unit)
    return column in header.looking_like("cost") or bool(
        unit and (unit.is_foreign or unit.currency)
    )


def _of_links(
    table: Table, network: Network | None, names: Sequence[str], positions: Sequence[int]
) -> Causes:
    read = figures.read(table, lambda: _lengths_of_links(table, network, positions))
    first_row: dict[int, int] = {}
    for row, link in enumerate(positions):
        if link < 0 or np.isnan(read.p[row]):
            continue
        if read.p[first_row.setdefault(link, row)] != read.p[row]:
            cause = f"link {names[link]!r} has another value on {table.places[first_row[link]]}"
            raise table.error(row, cause)
    rows = np.array(list(first_row.values()), dtype=np.int64)
    causes = Causes(table.path, names, [(link,) for link in first_row], read.take(rows), True)
    for column in table.header.matches("group"):
        causes.unused_groups += [name for names in _groups_by_row(table, column) for name in names]
    return causes


def _lengths_of_links(
    table: Table, network: Network | None, positions: Sequence[int]
) -> Lengths | None:
    own = quantities.own_lengths(table)
    if own is not None or network is None or network.lengths is None:
        return own
    return Lengths(network.lengths[list(positions)], network.origin.length_doubt)


def _of_shocks(table: Table, network: Network | None, skip_unknown: bool) -> Causes:
    """One row a shock, with a list of its links."""
    known = None if network is None else Names(network.links)
    lists = [split_names(cell, known) for cell in table.texts(table.required("members"))]
    known = known or Names.of_spellings(name for names in lists for name in names)
    members = link_column.positions_of(table, lists, known, skip_unknown)
    labels = [""] * len(lists)
    for role in ("link", "group"):
        if (column := table.column(role, first=True)) is not None:
            labels = table.texts(table.use(column, role, "name"), blank_allowed=True)
    return _groups(table, known.names, dict(enumerate(members)), labels, _figures_of_groups(table))


def _of_memberships(
    table: Table, network: Network | None, names: Sequence[str], positions: Sequence[int]
) -> Causes:
    """One row for each link of each group. A link without a group fails by itself."""
    read = _figures_of_groups(table, blank_allowed=True)
    labels: dict[str, str] = {}
    first_row: dict[str, int] = {}
    members: dict[str, list[int]] = {}
    for row, listed in enumerate(_groups_by_row(table, table.required("group"))):
        for label in listed or [""]:
            key = fold(label) or f"\0{positions[row]}"
            labels.setdefault(key, label)
            members.setdefault(key, []).extend([positions[row]] * (positions[row] >= 0))
            # The figure may stand on a group's first row alone.
            if not np.isnan(read.p[row]) and read.p[first_row.setdefault(key, row)] != read.p[row]:
                raise table.error(
                    row, f"group {label!r} has another value on {table.places[first_row[key]]}"
                )
    for key in members.keys() - first_row.keys():
        if labels[key]:
            raise InputError(f"{table.path}: group {labels[key]!r} has no value")
    kept = [key for key in first_row if members[key]]
    rows = np.array([first_row[key] for key in kept], dtype=np.int64)
    sets = [tuple(sorted(set(members[key]))) for key in kept]
    return Causes(table.path, names, sets, read.take(rows), False, [labels[key] for key in kept])


def _of_known_groups(table: Table, network: Network, column: int) -> Causes:
    """One row a group, whose links the network's own list gives."""
    known = Names(network.origin.groups)
    labels = table.texts(table.use(column, "group"))
    first_row: dict[str, int] = {}
    members = {}
    for row, label in enumerate(labels):
        if first_row.setdefault(fold(label), row) != row:
            raise table.error(
                row, f"group {label!r} is also on {table.places[first_row[fold(label)]]}"
            )
        found = known.find(label)
        members[row] = [] if found is None else list(network.origin.groups[known.names[found]])
    if idle := [labels[row] for row, links in members.items() if not links]:
        checks.warn(f"{table.path}: no link is in group {checks.some(idle)}", DataWarning)
    return _groups(table, network.links, members, labels, _figures_of_groups(table))


def _groups(
    table: Table,
    links: Sequence[str],
    members: dict[int, list[int]],
    labels: list[str],
    read: Figures,
) -> Causes:
    rows = [row for row, held in members.items() if held]
    sets = [tuple(sorted(set(members[row]))) for row in rows]
    taken = read.take(np.array(rows, dtype=np.int64))
    return Causes(table.path, links, sets, taken, False, [labels[row] for row in rows])


def _figures_of_groups(table: Table, *, blank_allowed: bool = False) -> Figures:
    """A figure for a unit of length needs the group's own length, not that of a link in it."""
    read = figures.read(table, lambda: quantities.own_lengths(table))
    for row in np.flatnonzero(np.isnan(read.p) & (not blank_allowed)):
        raise table.error(row, "the group has no value")
    return read


def _groups_by_row(table: Table, column: int) -> list[list[str]]:
    cells = table.texts(column, blank_allowed=True)
    return [[] if is_blank(cell) else split_names(cell, None, by_spaces=False) for cell in cells]


def _column_of_known_groups(table: Table, network: Network | None) -> int | None:
    """The column that names the network's risk groups, if no other one names links."""
    header = table.header
    groups = Names(network.origin.groups if network is not None else ())
    links = Names(network.links if network is not None else ())

    def holds(column: int, known: Names) -> bool:
        return any(known.find(text) is not None for text in table.texts(column, blank_allowed=True))

    names_a_link = header.end_pairs() or any(holds(k, links) for k in header.matches("link"))
    found = [k for k in (*header.matches("group"), *header.matches("link")) if holds(k, groups)]
    if found and not names_a_link:
        return found[0]
    if not link_column.names_links(header):
        raise InputError(
            f"{table.path} has figures for risk groups, but their links are not known; add a "
            "column 'links' to it, or a column of the same groups to the list of links"
        )
    return None


def _lists_groups(table: Table, network: Network | None) -> bool:
    """One row for each link of each group, as opposed to a list of links with a remark."""
    header = table.header
    if not header.has("group") or header.has_any("cost", "length"):
        return False
    if "group" in header.chosen:
        return True
    subjects = [*header.matches("link")[:1], *(k for pair in header.end_pairs() for k in pair)]
    distinct = {tuple(str(row[k]) for k in subjects) for row in table.rows}
    if len(distinct) < len(table.rows):
        return True
    is_whole = network is None or len(distinct) == len(network.links)
    is_a_network = bool(header.end_pairs()) and is_whole
    return not is_a_network and header.keys[header.matches("group")[0]].key not in _DESCRIPTIVE
