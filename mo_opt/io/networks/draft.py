"""Every network file is read into tables of links and nodes, from which the network is built."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats, Node
from mo_opt.errors import DataWarning, InputError
from mo_opt.graph.edge_lists import Pairing, aliases_of
from mo_opt.io.cells.marks import could_be_a_name, is_mark
from mo_opt.io.cells.names import as_text, fold, split_names
from mo_opt.io.files import limits
from mo_opt.io.files.text import clean
from mo_opt.io.networks import doubts, lengths, link_capacities, link_plans
from mo_opt.io.networks.link_plans import State
from mo_opt.io.tables import coordinates, quantities, selection, twins
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES
from mo_opt.links import default_names
from mo_opt.network import Network
from mo_opt.origin import Origin

# A column in one of these roles is not reported as a cost or a length that goes unused.
_NUMERIC_ROLES = ("cost", "length", "module_cost", *MEASURES)
# The two directions of a link must agree in these.
_DESCRIBING_ROLES = ("cost", "length", *MEASURES, "mttr", "status", "group")
# The attributes that make up a graph file's structure.
_OF_A_NODE = ("id", "pos", "graphics", "location", "network")
_OF_AN_EDGE = ("key", "start", "end", "route", "network")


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
        keys: For each edge, what tells it from the parallel ones, if the file has that.
        courses: The length of each row's line on the map, if it is drawn.
        link_of_row: Set by ``network``: each row's link, or -1 for a row that is left out.
        lengths: Set by ``network``: each row's length, if it is stated or drawn.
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
    keys: list[Any] | None = None
    courses: Lengths | None = None
    link_of_row: list[int] = field(default_factory=list)
    lengths: Lengths | None = None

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
        of_nodes = replace(options, where=())
        node_table = Table.of_records(path, [data for _, data in nodes], "node", of_nodes)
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
        for table, structural in ((node_table, _OF_A_NODE), (links, _OF_AN_EDGE)):
            for column, name in enumerate(table.header.names):
                if name in structural or column in table.header.end_columns():
                    table.spend(column)
        keys = [data.get("key") for *_, data in edges]
        return cls(
            keys=[key if isinstance(key, int | None) else str(key) for key in keys],
            ends=[(label[u], label[v]) for u, v, _ in edges],
            links=links,
            nodes=list(label.values()),
            node_table=node_table,
            directed=directed,
            geographic=geographic,
            node_ids={str(node): name for node, name in label.items()},
        )

    def selected(self) -> "Draft":
        """With only the edges that the where option keeps."""
        rows = selection.kept_rows(self.links)
        directed = self.directed
        return replace(
            self,
            ends=[self.ends[row] for row in rows],
            links=self.links.take(rows),
            directed=[directed[row] for row in rows] if isinstance(directed, list) else directed,
            keys=None if self.keys is None else [self.keys[row] for row in rows],
        )

    def network(
        self, directed: bool | None, geographic: bool | None, *, with_costs: bool = True
    ) -> Network:
        """Build the network, record what was read, and warn of what looks wrong."""
        path = self.links.path
        if len(self.ends) > limits.MOST_LINKS:
            raise limits.too_many_rows(path, limits.MOST_LINKS)
        states = link_plans.states(self.links)
        rows, pairing = self._rows(directed, states)
        self._drop_unselected_nodes()
        is_existing = np.array([state == State.EXISTING for state in states])
        positions, on_globe = self._positions(geographic)
        distances = self._distances(positions, on_globe)
        self._check_choice("length")
        stated = twins.own_lengths(self.links)
        self.lengths = self._stated_or_drawn(stated, distances)
        known_lengths = self.lengths or distances
        cost_unit = self._cost_unit() if with_costs else ""
        costs = self._costs(known_lengths) if with_costs else None
        if costs is not None:  # what is built already needs no price
            costs = self._of_links("cost", np.where(is_existing & np.isnan(costs), 0, costs), rows)
        elif stated is not None and stated.doubt and np.isfinite(stated.values[rows]).all():
            costs = stated.values[rows]  # a budget is in the file's unit, whatever the map shows
        link_lengths = self._of_links("length", self.lengths.values, rows) if self.lengths else None
        carries = self._capacities(rows, pairing, known_lengths, "" if costs is None else cost_unit)
        names = self._names(rows)
        alternatives = link_plans.alternatives(self.links, self.link_of_row, names)
        try:
            network = Network(
                [self.ends[k] for k in rows],
                costs,
                link_lengths,
                names,
                positions,
                dict.fromkeys([*self.nodes, *(node for pair in self.ends for node in pair)]),
                geographic=on_globe,
                existing=np.flatnonzero(is_existing[rows]).tolist(),
                alternatives=alternatives,
                **carries.arguments(rows),
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        # A line that its id names still answers to its ends, and an edge to its key.
        by_ends = default_names(network.ends) if self.are_positions_drawn else []
        keys = [self.keys[row] for row in rows if self.keys]
        network.link_index.aliases = aliases_of(by_ends) | aliases_of(keys)
        network.origin = Origin(
            node_ids=self.node_ids,
            groups=self._groups(),
            left_out=self._left_out(states),
            length_doubt="" if known_lengths is None else known_lengths.doubt,
            cost_unit=carries.money or ("" if costs is None else cost_unit),
            capacity_fault=carries.fault,
            capacity_doubts=carries.doubts,
            is_duplex=pairing.is_mirrored,
            has_own_costs=costs is not None,
        )
        self._record_reading(network)
        if not self.nodes:
            doubts.warn_of_typos(network, path)
        doubts.warn_of_pieces(network, path)
        return network

    def _rows(self, directed: bool | None, states: list[State]) -> tuple[list[int], Pairing]:
        """The rows that become links, and how all rows pair up. Also sets ``link_of_row``."""
        path = self.links.path
        live = [row for row, state in enumerate(states) if not state.is_left_out]
        if not live:
            raise InputError(f"{path} has no links" + (" that are in service" if states else ""))
        stated = self.directed if directed is None else directed
        is_directed = [stated[row] if isinstance(stated, list) else stated for row in live]
        ends = [self.ends[row] for row in live]
        pairing = Pairing.of(ends, is_directed, self.keys and [self.keys[row] for row in live])
        account = self.links.header.options.account
        pairing.tell(path, ends, account.say, has_directions=self.has_directions)
        columns = self.links.header.matches_of(*_DESCRIBING_ROLES)
        pairing.warn_of_differences(path, ends, lambda k: self._values(live[k], columns))
        kept = [ends[k] for k in pairing.links]
        is_mirrored = Counter(kept) == Counter((v, u) for u, v in kept)
        is_meant = directed is not None or self.links.header.has("one_way")
        if is_mirrored and not is_meant and self.directed is False:
            checks.warn(
                f"{path} lists every link in both directions, which were read as parallel links; "
                "the directed option makes one link of each pair",
                DataWarning,
            )
        self.link_of_row = [-1] * len(self.ends)
        for link, edge in enumerate(pairing.links):
            self.link_of_row[live[edge]] = link
        of_rows = pairing.renamed(live)
        return of_rows.links, of_rows

    def _capacities(
        self, rows: list[int], pairing: Pairing, lengths: Lengths | None, money: str
    ) -> link_capacities.Capacities:
        found = link_capacities.read(self.links, rows, lambda: lengths, money)
        for row in pairing.one_way if self.has_directions else ():
            found.one_way[row] = True
        for row, earlier in pairing.answers.items():
            found.merge(self.links, row, earlier)
        if dearer := [
            k for k, first in pairing.answers.items() if found.modules[k] != found.modules[first]
        ]:
            cause = "this way back has other modules than the way there, whose own serve both"
            found.doubts.append(f"{self.links.path}, {self.links.listed(dearer)}: {cause}")
        return found

    def _values(self, row: int, columns: list[int]) -> dict[str, Any]:
        cells = {self.links.header.names[k]: self.links.rows[row][k] for k in columns}
        return {name: fold(as_text(cell)) for name, cell in cells.items() if not is_mark(cell)}

    def _drop_unselected_nodes(self) -> None:
        """Who selects some of the links means the network that they form."""
        if self.node_table is None or not selection.columns_of(self.links):
            return
        linked = {node for pair in self.ends for node in pair}
        if lone := [node for node in self.nodes if node not in linked]:
            checks.warn(
                f"{self.links.path}: the where option leaves {len(lone):,} node(s) without a link, "
                f"so they are left out: {checks.some(lone)}",
                DataWarning,
            )
            rows = [row for row, node in enumerate(self.nodes) if node in linked]
            self.node_table = self.node_table.take(rows)
            self.nodes = [self.nodes[row] for row in rows]

    def _stated_or_drawn(self, stated: Lengths | None, distances: Lengths | None) -> Lengths | None:
        """A drawn line that states no length has that of its course."""
        measured = self.courses or distances
        if self.courses is not None and distances is not None:
            is_drawn = np.isfinite(self.courses.values)
            values = np.where(is_drawn, self.courses.values, distances.values)
            measured = replace(self.courses, values=values)
        if stated is None:
            return None if self.courses is None else measured
        if measured is None or measured.doubt:
            return stated
        stated = lengths.compared(self.links, stated, measured.values)
        if self.courses is None or stated.doubt:
            return stated
        is_blank = np.isnan(stated.values)
        self.links.note_rows(np.flatnonzero(is_blank), "the length is measured on the map")
        return Lengths(np.where(is_blank, measured.values, stated.values))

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
        names = [table.header.names[column] for column in table.candidates(role)]
        is_blank = np.isnan(values) & (np.array(self.link_of_row) >= 0)
        table.refuse_rows(is_blank, f"{next(iter(names), role)!r} has no value")
        return values[rows]

    def _names(self, rows: list[int]) -> list[str]:
        """A link without a name of its own is named after its ends."""
        table = self.links
        names = default_names(self.ends[row] for row in rows)
        column = table.column("link", first=True)
        if column is None:
            return names
        given = [as_text(table.cell(row, column)) for row in rows]
        times = Counter(given)
        first_row: dict[str, int] = {}
        for link, (name, row) in enumerate(zip(given, rows, strict=True)):
            if is_mark(name) and not (could_be_a_name(name) and times[name] == 1):
                given[link] = ""
            elif first_row.setdefault(name, row) != row:
                cause = f"the link name {name!r} is also that of {table.places[first_row[name]]}"
                if "link" in table.header.chosen:
                    raise table.error(row, cause)
                table.warn_of_rows([row], f"{cause}, so links are named after their ends")
                del table.uses[column]
                return names
        return [own or default for own, default in zip(given, names, strict=True)]

    def _left_out(self, states: list[State]) -> dict[str, tuple[Node, Node]]:
        """The ends of the retired links and their like, under each name that data may give them."""
        rows = [row for row, state in enumerate(states) if state.is_left_out]
        defaults = default_names(self.ends) if rows else []
        found = {defaults[row]: self.ends[row] for row in rows}
        for column in self.links.candidates("link")[:1]:
            found |= {as_text(self.links.rows[row][column]): self.ends[row] for row in rows}
        return found

    def _groups(self) -> dict[str, list[int]]:
        """The links of each risk group that a column names. A cell may list several."""
        first_spelling: dict[str, str] = {}
        groups: dict[str, list[int]] = {}
        for column in self.links.header.matches("group"):
            for cells, link in zip(self.links.rows, self.link_of_row, strict=True):
                if link < 0 or is_mark(cells[column]):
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
        if self.courses is not None and not self.links.header.has("length"):
            uses.append("lengths as measured along the lines")
        self.links.holds(Subject.LINKS)
        table = self.node_table
        if table is not None:
            table.holds(Subject.SITES)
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
