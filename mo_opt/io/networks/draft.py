"""Every network file is read into tables of links and nodes, from which the network is built."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats, Node
from mo_opt.errors import DataWarning, InputError
from mo_opt.graph.edge_lists import undirected_links, warn_of_one_way_links
from mo_opt.io.cells.names import as_text, fold, split_names
from mo_opt.io.files import limits
from mo_opt.io.files.text import clean
from mo_opt.io.networks import doubts, link_plans
from mo_opt.io.networks.link_plans import State
from mo_opt.io.tables import coordinates, quantities
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table, is_blank
from mo_opt.links import default_names
from mo_opt.network import Network, Origin

# A column in one of these roles is not reported as a cost or a length that goes unused.
_NUMERIC_ROLES = (
    "cost",
    "length",
    "p",
    "rate",
    "mtbf",
    "availability",
    "unavailability",
    "downtime",
)


@dataclass
class Draft:
    """What a file says of a network, before it is checked and built.

    Row k of ``links`` describes ``ends[k]``, and row k of ``node_table`` describes ``nodes[k]``.

    Attributes:
        directed: For all edges or for each, whether an opposite one is the same link.
        geographic: Whether the file declares its x and y to be degrees, if it says anything.
        has_directions: Whether a directed edge without an opposite one is one-way.
        are_positions_drawn: The positions come from a map's geometry, and not from columns.
        node_ids: The node that each id of the file stands for.
        link_of_row: Set by ``network``: each row's link, or -1 for a row that is left out.
    """

    ends: list[tuple[Node, Node]]
    links: Table
    nodes: list[Node] = field(default_factory=list)
    node_table: Table | None = None
    directed: bool | list[bool] = False
    geographic: bool | None = None
    has_directions: bool = True
    warns_of_unused_columns: bool = True
    are_positions_drawn: bool = False
    node_ids: dict[str, Node] = field(default_factory=dict)
    link_of_row: list[int] = field(default_factory=list)

    @classmethod
    def of_graph(
        cls,
        path: str,
        nodes: Sequence[tuple[Any, Mapping[str, Any]]],
        edges: Sequence[tuple[Any, Any, Mapping[str, Any]]],
        options: Options,
        directed: bool | list[bool] = False,
        geographic: bool | None = None,
    ) -> "Draft":
        """Nodes go by their labels. Those that share one stay apart, with their ids appended."""
        node_table = Table.of_records(path, [data for _, data in nodes], "node", options)
        ids: list[Node] = [node for node, _ in nodes]
        for node, times in Counter(ids).items():
            if times > 1:
                raise InputError(f"{path}: node {node!r} is defined {times} times")
        label = dict(zip(ids, _labels(ids, node_table), strict=True))
        links = Table.of_records(path, [data for *_, data in edges], "edge", options)
        for k, (source, target, _) in enumerate(edges):
            for node in (source, target):
                if node not in label:
                    raise links.error(k, f"unknown node {node!r}{checks.suggestion(node, ids)}")
        return cls(
            ends=[(label[u], label[v]) for u, v, _ in edges],
            links=links,
            nodes=list(label.values()),
            node_table=node_table,
            directed=directed,
            geographic=geographic,
            node_ids={str(node): name for node, name in label.items()},
        )

    def network(
        self, directed: bool | None, geographic: bool | None, *, with_costs: bool = True
    ) -> Network:
        """Build the network, record what was read, and warn of what looks wrong."""
        path = self.links.path
        if not self.ends:
            raise InputError(f"{path} has no links")
        if len(self.ends) > limits.MOST_LINKS:
            raise limits.too_many_rows(path, limits.MOST_LINKS)
        states = link_plans.states(self.links)
        rows = self._rows(directed, states)
        is_existing = np.array([state == State.EXISTING for state in states])
        positions, on_globe = self._positions(geographic)
        given = self._given_lengths()
        lengths = given or self._distances(positions, on_globe)
        cost_unit = self._cost_unit() if with_costs else ""
        costs = self._costs(lengths) if with_costs else None
        if costs is not None:  # what is built already needs no price
            costs = np.where(is_existing & np.isnan(costs), 0.0, costs)
        nodes = list(dict.fromkeys([*self.nodes, *(node for pair in self.ends for node in pair)]))
        link_costs = None if costs is None else self._of_links("cost", costs, rows)
        link_lengths = None if given is None else self._of_links("length", given.values, rows)
        names = self._names(rows)
        alternatives = link_plans.alternatives(self.links, self.link_of_row, names)
        try:
            ends = [self.ends[k] for k in rows]
            network = Network(
                ends,
                link_costs,
                link_lengths,
                names,
                positions,
                nodes,
                geographic=on_globe,
                existing=np.flatnonzero(is_existing[rows]).tolist(),
                alternatives=alternatives,
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        doubt = "" if lengths is None else lengths.doubt
        network.origin = Origin(
            node_ids=self.node_ids,
            groups=self._groups(),
            length_doubt=doubt,
            cost_unit="" if link_costs is None else cost_unit,
        )
        self._record_reading(network)
        if not self.nodes:
            doubts.warn_of_typos(network, path)
        doubts.warn_of_pieces(network, path)
        return network

    def _rows(self, directed: bool | None, states: list[State]) -> list[int]:
        """The rows that become links. Also sets ``link_of_row``."""
        stated = self.directed if directed is None else directed
        is_directed = stated if isinstance(stated, list) else [stated] * len(self.ends)
        rows, one_way = undirected_links(self.ends, is_directed)
        path = self.links.path
        if retired := [self.links.places[k] for k in rows if states[k] == State.RETIRED]:
            checks.warn(f"{path}: retired links are left out: {checks.some(retired)}", DataWarning)
            rows = [k for k in rows if states[k] != State.RETIRED]
        if self.has_directions:
            warn_of_one_way_links(path, [self.ends[k] for k in one_way])
        ends = [self.ends[k] for k in rows]
        is_mirrored = Counter(ends) == Counter((v, u) for u, v in ends)
        if is_mirrored and directed is None and self.directed is False:
            checks.warn(
                f"{path} lists every link in both directions, which were read as parallel links; "
                "the directed option makes one link of each pair",
                DataWarning,
            )
        self.link_of_row = [-1] * len(self.ends)
        for link, row in enumerate(rows):
            self.link_of_row[row] = link
        return rows

    def _given_lengths(self) -> Lengths | None:
        self._check_choice("length")
        return quantities.own_lengths(self.links)

    def _distances(self, positions: dict[Node, Any], on_globe: bool) -> Lengths | None:
        """The distance between each row's ends, if there are positions."""
        if not positions:
            return None
        unknown = (np.nan, np.nan)
        points = np.array([[positions.get(node, unknown) for node in pair] for pair in self.ends])
        doubt = "" if on_globe else f"the lengths in {self.links.path} come from x and y"
        return Lengths(geometry.distance(points[:, 0], points[:, 1], on_globe), doubt)

    def _costs(self, lengths: Lengths | None) -> Floats | None:
        self._check_choice("cost")
        column = self.links.column("cost")
        if column is None:
            return None
        if self.links.is_empty(column) and "cost" not in self.links.header.chosen:
            return None
        return quantities.costs(self.links, column, lambda: lengths)

    def _cost_unit(self) -> str:
        column = self.links.column("cost")
        return "" if column is None else quantities.cost_unit(self.links, column)

    def _check_choice(self, role: str) -> None:
        """A chosen column must be there. If the role has no column, point out a likely one."""
        header = self.links.header
        if role in header.options.columns and role not in header.chosen:
            raise self.links.lacks(role)
        taken = {*header.matches_of(*_NUMERIC_ROLES), *header.looking_like("failures")}
        likely = [k for k in header.looking_like(role) if k not in taken]
        if likely and not header.has(role) and self.warns_of_unused_columns:
            choice = f"{role}={header.handle(likely[0])}"
            checks.warn(
                f"{self.links.path}: column {header.names[likely[0]]!r} is not used; "
                f'if it is the {role}, say so with the columns option, as "{choice}"',
                DataWarning,
            )

    def _of_links(self, role: str, values: Floats, rows: list[int]) -> Floats:
        """Of the values in all rows, those in the rows that are links. None may be blank."""
        table = self.links
        for row in rows:
            if math.isnan(values[row]):
                name = table.header.names[table.candidates(role)[0]]
                raise table.error(row, f"{name!r} has no value")
        self._warn_if_directions_differ(role, values, rows)
        return values[rows]

    def _warn_if_directions_differ(self, role: str, values: Floats, rows: list[int]) -> None:
        kept = {(self.ends[row], values[row]) for row in rows}
        kept_ends = {self.ends[row] for row in rows}
        left_out = set(range(len(values))) - set(rows)
        for row in sorted(left_out):
            u, v = self.ends[row]
            value = values[row]
            if (v, u) in kept_ends and not np.isnan(value) and ((v, u), value) not in kept:
                cause = f"the two directions of {u}-{v} differ in {role}; the first one is kept"
                self.links.warn(row, cause)
                return

    def _names(self, rows: list[int]) -> list[str]:
        """A link without a name of its own is named after its ends."""
        table = self.links
        names = default_names(self.ends[row] for row in rows)
        column = table.column("link", first=True)
        if column is None:
            return names
        given = [as_text(table.cell(row, column)) for row in rows]
        first_row: dict[str, int] = {}
        for name, row in zip(given, rows, strict=True):
            if name in first_row:
                cause = f"the link name {name!r} is also that of {table.places[first_row[name]]}"
                if "link" in table.header.chosen:
                    raise table.error(row, cause)
                table.warn(row, f"{cause}, so links are named after their ends")
                del table.uses[column]
                return names
            if name:
                first_row[name] = row
        return [own or default for own, default in zip(given, names, strict=True)]

    def _groups(self) -> dict[str, list[int]]:
        """The links of each risk group that a column names. A cell may list several."""
        first_spelling: dict[str, str] = {}
        groups: dict[str, list[int]] = {}
        for column in self.links.header.matches("group"):
            for cells, link in zip(self.links.rows, self.link_of_row, strict=True):
                if link < 0 or is_blank(cells[column]):
                    continue
                for name in split_names(as_text(cells[column]), None, by_spaces=False):
                    group = first_spelling.setdefault(fold(name), name)
                    groups.setdefault(group, []).append(link)
        return groups

    def _positions(self, geographic: bool | None) -> tuple[dict[Node, Any], bool]:
        """The nodes' known positions, and whether they are degrees."""
        if self.node_table is None:
            return {}, False
        by_row, on_globe = coordinates.read(self.node_table, geographic, self.geographic)
        return {self.nodes[row]: point for row, point in by_row.items()}, on_globe

    def _record_reading(self, network: Network) -> None:
        account = self.links.header.options.account
        size = f"{len(network.nodes):,} nodes and {len(network.links):,} links"
        if network.existing:
            size += f", of which {len(network.existing):,} exist"
        uses = [self.links.describe_uses()]
        table = self.node_table
        if table is not None and table.path == self.links.path and not self.are_positions_drawn:
            uses.append(table.describe_uses())
        clauses = [f"Read {self.links.path}: {size}", *filter(None, uses)]
        account.say("; ".join(clauses) + ".")
        if table is not None and table.path != self.links.path:
            account.say(f"Read {table.path}: {table.describe_uses()}.")


def _labels(ids: list[Node], node_table: Table) -> list[Node]:
    """A distinct name for each node: its label, its label and id, or else its id."""
    column = node_table.column("label", first=True)
    if column is None:
        return ids
    texts = [clean(text) for text in node_table.texts(column, blank_allowed=True)]
    uses = Counter(texts)
    labels: list[Node] = []
    for node, text in zip(ids, texts, strict=True):
        if not text:
            labels.append(node)
        elif uses[text] == 1:
            labels.append(text)
        else:
            labels.append(f"{text} ({node})")
    return labels if len(set(labels)) == len(ids) else ids
