"""Tables with a figure for each link, for each shock, or for each risk group."""

from collections.abc import Sequence

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.marks import is_mark
from mo_opt.io.cells.names import Names, fold, split_names
from mo_opt.io.failures import figures
from mo_opt.io.failures.evidence import Causes
from mo_opt.io.failures.figures import Figures
from mo_opt.io.networks import link_plans
from mo_opt.io.tables import link_column, twins
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES
from mo_opt.network import Network

# These describe a link more often than they name the cause that a figure is for.
_DESCRIPTIVE = ("ducts", "ductid", "conduit")


def has_figures(header: Header) -> bool:
    """Whether a header has a figure, and the links or groups that it is for."""
    has_subject = link_column.names_links(header) or header.has_any("members", "group")
    return has_subject and header.has_any(*MEASURES)


def read(
    table: Table,
    network: Network | None,
    skip_unknown: bool,
    link_of_row: Sequence[int] | None = None,
    lengths: Lengths | None = None,
) -> Causes:
    """The figures of a table, in whichever layout it has.

    ``link_of_row`` and the rows' ``lengths`` are given for the network's own list of links.
    """
    if link_of_row is not None:
        assert network is not None
        causes = _of_links(table, network, network.links, link_of_row, lengths)
    elif table.header.has("members"):
        causes = _of_shocks(table, network, skip_unknown)
    elif (column := _column_of_known_groups(table, network)) is not None:
        assert network is not None
        causes = _of_known_groups(table, network, column)
    else:
        if table.header.end_pairs() and (network is None or network.origin.left_out):
            # It may be the network's own file, and must then lose the same rows.
            states = link_plans.states(table)
            table = table.take([row for row, state in enumerate(states) if not state.is_left_out])
        lists_groups = _lists_groups(table, network)
        names, positions = link_column.links_of(
            table, network, once_each=not lists_groups, skip_unknown=skip_unknown
        )
        if lists_groups:
            causes = _of_memberships(table, names, positions)
        else:
            causes = _of_links(table, network, names, positions)
    noun = "link(s)" if causes.is_per_link else "risk group(s)"
    table.header.options.account.say(
        f"Read {table.path}: failure data for {len(causes.members):,} {noun}; "
        f"{table.describe_uses()}. They give {footings.in_words(causes.footing)}."
    )
    table.holds(Subject.FIGURES)
    return causes


def _of_links(
    table: Table,
    network: Network | None,
    names: Sequence[str],
    positions: Sequence[int],
    lengths: Lengths | None = None,
) -> Causes:
    """One row a link. ``positions`` gives each row's link among the ``names``."""
    by_row = figures.read(table, lambda: lengths or _lengths_of_links(table, network, positions))
    first_row: dict[int, int] = {}
    for row, link in enumerate(positions):
        if link < 0 or np.isnan(by_row.p[row]):
            continue
        first = first_row.setdefault(link, row)
        if by_row.p[first] != by_row.p[row]:
            cause = f"link {names[link]!r} has another value on {table.places[first]}"
            raise table.error(row, cause)
    repeats = [row for row, link in enumerate(positions) if first_row.get(link, row) < row]
    table.note_rows(repeats, "a link that is listed again counts once")
    causes = Causes(
        table.path,
        names,
        members=[(link,) for link in first_row],
        figures=by_row.take(list(first_row.values())),
        is_per_link=True,
    )
    for column in table.header.matches("group"):
        for groups in _groups_by_row(table, column):
            causes.unused_groups += groups
    return causes


def _lengths_of_links(
    table: Table, network: Network | None, positions: Sequence[int]
) -> Lengths | None:
    own = twins.own_lengths(table)
    if own is not None or network is None or network.lengths is None:
        return own
    return Lengths(network.lengths[list(positions)], network.origin.length_doubt)


def _of_shocks(table: Table, network: Network | None, skip_unknown: bool) -> Causes:
    """One row a shock, with a list of its links."""
    known: Names | None = None if network is None else link_column.LinkNames(network)
    lists = [split_names(cell, known) for cell in table.names(table.required("members"), known)]
    known = known or Names.of_spellings(name for names in lists for name in names)
    members = link_column.positions_of(table, lists, known, skip_unknown)
    labels = [""] * len(lists)
    for role in ("link", "group"):
        if (column := table.column(role, first=True)) is not None:
            labels = table.texts(table.use(column, role, "name"), blank_allowed=True)
    return _one_group_a_row(table, known.names, members, labels)


def _of_memberships(table: Table, names: Sequence[str], positions: Sequence[int]) -> Causes:
    """One row for each link of each group. A link without a group fails by itself."""
    by_row = _figures_of_groups(table, blank_allowed=True)
    # Each of these is keyed by a group's folded name, or by the position of a link without one.
    labels: dict[str | int, str] = {}
    first_row: dict[str | int, int] = {}
    members: dict[str | int, set[int]] = {}
    for row, groups in enumerate(_groups_by_row(table, table.required("group"))):
        link = positions[row]
        for label in groups or [""]:
            key = fold(label) or link
            labels.setdefault(key, label)
            members.setdefault(key, set())
            if link >= 0:
                members[key].add(link)
            if np.isnan(by_row.p[row]):  # the figure may stand on a group's first row alone
                continue
            first = first_row.setdefault(key, row)
            if by_row.p[first] != by_row.p[row]:
                cause = f"group {label!r} has another value on {table.places[first]}"
                raise table.error(row, cause)
    for key, label in labels.items():
        if label and key not in first_row:
            raise InputError(f"{table.path}: group {label!r} has no value")
    kept = [key for key in first_row if members[key]]
    return Causes(
        table.path,
        names,
        members=[tuple(sorted(members[key])) for key in kept],
        figures=by_row.take([first_row[key] for key in kept]),
        is_per_link=False,
        names=[labels[key] for key in kept],
    )


def _of_known_groups(table: Table, network: Network, column: int) -> Causes:
    """One row a group, whose links the network's own list gives."""
    known = Names(network.origin.groups)
    labels = table.listed_names(table.use(column, "group"))
    table.header.options.account.groups_have_figures = True
    first_row: dict[str, int] = {}
    members = []
    for row, label in enumerate(labels):
        first = first_row.setdefault(fold(label), row)
        if first != row:
            raise table.error(row, f"group {label!r} is also on {table.places[first]}")
        found = known.find(label)
        members.append([] if found is None else list(network.origin.groups[known.names[found]]))
    if empty := [label for label, links in zip(labels, members, strict=True) if not links]:
        checks.warn(f"{table.path}: no link is in group {checks.some(empty)}", DataWarning)
    return _one_group_a_row(table, network.links, members, labels)


def _one_group_a_row(
    table: Table, links: Sequence[str], members: list[list[int]], labels: list[str]
) -> Causes:
    """From each row's members and label. Rows without members are left out."""
    by_row = _figures_of_groups(table)
    rows = [row for row, held in enumerate(members) if held]
    first_row: dict[frozenset[int], int] = {}
    repeats = [row for row in rows if first_row.setdefault(frozenset(members[row]), row) != row]
    table.note_rows(repeats, "causes that fail the same links as an earlier one are added to it")
    return Causes(
        table.path,
        links,
        members=[tuple(sorted(set(members[row]))) for row in rows],
        figures=by_row.take(rows),
        is_per_link=False,
        names=[labels[row] for row in rows],
    )


def _figures_of_groups(table: Table, *, blank_allowed: bool = False) -> Figures:
    """A figure for a unit of length needs the group's own length, not that of a link in it."""
    by_row = figures.read(table, lambda: twins.own_lengths(table))
    if not blank_allowed:
        table.refuse_rows(np.isnan(by_row.p), "the group has no value")
    return by_row


def _groups_by_row(table: Table, column: int) -> list[list[str]]:
    cells = table.texts(column, blank_allowed=True)
    return [[] if is_mark(cell) else split_names(cell, None, by_spaces=False) for cell in cells]


def _column_of_known_groups(table: Table, network: Network | None) -> int | None:
    """The column that names the network's risk groups, if no other one names links."""
    header = table.header
    groups = Names(network.origin.groups if network is not None else ())
    links = Names(network.links if network is not None else ())
    link_columns = header.matches("link")
    names_a_link = header.end_pairs() or any(table.n_known(k, links) for k in link_columns)
    found = [k for k in header.matches_of("group", "link") if table.n_known(k, groups)]
    if found and not names_a_link:
        return found[0]
    if not link_column.names_links(header):
        raise InputError(
            f"{table.path} has figures for risk groups, but their links are not known; "
            "add a column 'links' to it, or a column of the same groups to the list of links"
        )
    return None


def _lists_groups(table: Table, network: Network | None) -> bool:
    """Whether the figures are those of groups, with a row for each link of each group.

    The other reading is a list of the links' own figures, which also notes each link's group.
    """
    header = table.header
    if not header.has("group") or header.has_any("cost", "length"):
        return False
    if "group" in header.chosen:
        return True
    link_columns = [*header.matches("link")[:1], *header.end_columns()]
    distinct_links = {tuple(str(row[k]) for k in link_columns) for row in table.rows}
    if len(distinct_links) < len(table.rows):  # some link is in two groups
        return True
    has_all_links = network is None or len(distinct_links) == len(network.links)
    is_a_network = bool(header.end_pairs()) and has_all_links
    group_key = header.keys[header.matches("group")[0]].key
    return not is_a_network and group_key not in _DESCRIPTIVE
