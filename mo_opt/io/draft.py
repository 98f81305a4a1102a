"""From the tables that any network file comes down to, to a network."""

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
from mo_opt.io import doubts, limits, link_plans, quantities
from mo_opt.io.link_plans import State
from mo_opt.io.names import Names, as_text, split_names
from mo_opt.io.options import Options
from mo_opt.io.quantities import Lengths
from mo_opt.io.table import Table, is_blank
from mo_opt.io.text import clean
from mo_opt.links import default_names
from mo_opt.network import Network, Origin


@dataclass
class Draft:
    """Row k of ``links`` describes ``ends[k]``, and row k of ``node_table`` describes ``nodes[k]``.

    Attributes:
        directed: For all edges or for each, whether an opposite one is the same link.
        has_directions: Whether a directed edge without an opposite one is one-way.
        geographic: What the file says of its x and y, if it says anything.
        are_positions_drawn: They are a geometry's, and stand in no column of the file.
        node_ids: The node that each id of the file stands for.
        link_of_row: Set by ``network``: each row's link, or -1 for a self-loop.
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
        for k, (*pair, _) in enumerate(edges):
            for node in pair:
                if node not in label:
                    raise links.error(k, f"unknown node {node!r}{checks.suggestion(node, ids)}")
        ends = [(label[u], label[v]) for u, v, _ in edges]
        by_id = {str(node): name for node, name in label.items()}
        return cls(
            ends, links, list(label.values()), node_table, directed, geographic, node_ids=by_id
        )

    def network(
        self, directed: bool | None, geographic: bool | None, *, with_costs: bool = True
    ) -> Network:
        """Says what was read in the account, and warns of what looks wrong."""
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
        costs = self._costs(lengths) if with_costs else None
        if costs is not None:  # what is built already needs no price
            costs = np.where(is_existing & np.isnan(costs), 0.0, costs)
        nodes = list(dict.fromkeys([*self.nodes, *(node for pair in self.ends for node in pair)]))
        of_links = {
            "costs": None if costs is None else self._of_links("cost", costs, rows),
            "lengths": None if given is None else self._of_links("length", given.values, rows),
        }
        names = self._names(rows)
        alternatives = link_plans.alternatives(self.links, self.link_of_row, names)
        try:
            ends = [self.ends[k] for k in rows]
            network = Network(
                ends,
                of_links["costs"],
                of_links["lengths"],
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
        network.origin = Origin(node_ids=self.node_ids, groups=self._groups(), length_doubt=doubt)
        self._give_account(network)
        if not self.nodes:
            doubts.warn_of_slips(network, path)
        doubts.warn_of_pieces(network, path)
        return network

    def _rows(self, directed: bool | None, states: list[State]) -> list[int]:
        """The rows that are links."""
        stated = self.directed if directed is None else directed
        flags = stated if isinstance(stated, list) else [stated] * len(self.ends)
        rows, one_way = undirected_links(self.ends, flags)
        path = self.links.path
        if retired := [self.links.places[k] for k in rows if states[k] == State.RETIRED]:
            checks.warn(f"{path}: retired links are left out: {checks.some(retired)}", DataWarning)
            rows = [k for k in rows if states[k] != State.RETIRED]
        if self.has_directions:
            warn_of_one_way_links(path, [self.ends[k] for k in one_way])
        ends = [self.ends[k] for k in rows]
        is_mirrored = Counter(ends) == Counter((v, u) for u, v in ends)
        if directed is None and not any(flags) and is_mirrored and self.directed is False:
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
        if not positions:
            return None
        unknown = (np.nan, np.nan)
        points = np.array([[positions.get(node, unknown) for node in pair] for pair in self.ends])
        doubt = "" if on_globe else f"the lengths in {self.links.path} come from x and y"
        return Lengths(geometry.distance(points[:, 0], points[:, 1], on_globe), doubt)

    def _costs(self, lengths: Lengths | None) -> Floats | None:
        self._check_choice("cost")
        column = self.links.column("cost")
        if column is None or (
            self.links.is_empty(column) and "cost" not in self.links.header.chosen
        ):
            return None
        return quantities.costs(self.links, column, lambda: lengths)

    def _check_choice(self, role: str) -> None:
        """A chosen column must be there. Without one, a column that may be meant is named."""
        header = self.links.header
        if role in header.options.columns and role not in header.chosen:
            raise self.links.lacks(role)
        others = (
            "cost",
            "length",
            "p",
            "rate",
            "mtbf",
            "availability",
            "unavailability",
            "downtime",
        )
        spoken_for = {k for other in others for k in header.matches(other)}
        spoken_for.update(header.looking_like("failures"))
        alike = [k for k in header.looking_like(role) if k not in spoken_for]
        if alike and not header.has(role) and self.warns_of_unused_columns:
            checks.warn(
                f"{self.links.path}: column {header.names[alike[0]]!r} is not used; if it is the "
                f'{role}, say so with the columns option, as "{role}={header.handle(alike[0])}"',
                DataWarning,
            )

    def _of_links(self, role: str, values: Floats, rows: list[int]) -> Floats:
        table = self.links
        for k in np.array(rows, dtype=np.int64)[np.isnan(values[rows])]:
            raise table.error(k, f"{table.header.names[table.candidates(role)[0]]!r} has no value")
        kept = {(self.ends[k], values[k]) for k in rows}
        kept_ends = {self.ends[k] for k in rows}
        for k in sorted(set(range(len(values))) - set(rows)):
            u, v = self.ends[k]
            if (v, u) in kept_ends and not np.isnan(values[k]) and ((v, u), values[k]) not in kept:
                message = f"the two directions of {u}-{v} differ in {role}; the first one is kept"
                checks.warn(str(table.error(k, message)), DataWarning)
                break
        return values[rows]

    def _names(self, rows: list[int]) -> list[str]:
        """A link without a name of its own is named after its ends."""
        table = self.links
        names = default_names(self.ends[k] for k in rows)
        column = table.column("link", first=True)
        if column is None:
            return names
        given = [as_text(table.cell(k, column)) for k in rows]
        first_row: dict[str, int] = {}
        for name, k in zip(given, rows, strict=True):
            if name and first_row.setdefault(name, k) != k:
                cause = f"the link name {name!r} is also that of {table.places[first_row[name]]}"
                error = table.error(k, cause)
                if "link" in table.header.chosen:
                    raise error
                checks.warn(f"{error}, so links are named after their ends", DataWarning)
                del table.uses[column]
                return names
        return [own or default for own, default in zip(given, names, strict=True)]

    def _groups(self) -> dict[str, list[int]]:
        """The links of each risk group that a column names. A cell may list several."""
        table = self.links
        listed = [
            (name, link)
            for column in table.header.matches("group")
            for row, link in zip(table.rows, self.link_of_row, strict=True)
            if link >= 0 and not is_blank(row[column])
            for name in split_names(as_text(row[column]), None, by_spaces=False)
        ]
        known = Names.of_spellings(name for name, _ in listed)
        groups: dict[str, list[int]] = {name: [] for name in known.names}
        for name, link in listed:
            groups[known.names[known.find(name) or 0]].append(link)
        return groups

    def _positions(self, geographic: bool | None) -> tuple[dict[Node, Any], bool]:
        table = self.node_table
        if table is not None and table.header.has("longitude", "latitude"):
            roles = ("longitude", "latitude")
            on_globe = geographic is not False
        elif table is not None and table.header.has("x", "y"):
            roles = ("x", "y")
            on_globe = bool(self.geographic if geographic is None else geographic)
        else:
            return {}, False
        reach = (360.0, 90.0) if on_globe and roles[0] != "x" else (np.inf, np.inf)
        points = np.column_stack(
            [
                table.numbers(table.required(role), low=-most, high=most, blank_allowed=True)
                for role, most in zip(roles, reach, strict=True)
            ]
        )
        known = ~np.isnan(points).any(axis=1)
        if geographic is None and (np.abs(points[known]) > [360, 90]).any():
            on_globe = False  # a drawing's coordinates, whatever the file calls them
        is_unstated = geographic is None and self.geographic is None and not on_globe
        if is_unstated and doubts.look_like_degrees(points[known]):
            checks.warn(
                f"{table.path}: x and y look like degrees, but are read as a plane; "
                "say which they are with the geographic option",
                DataWarning,
            )
        return {self.nodes[k]: points[k] for k in np.flatnonzero(known)}, on_globe

    def _give_account(self, network: Network) -> None:
        account = self.links.header.options.account
        size = f"{len(network.nodes):,} nodes and {len(network.links):,} links"
        if network.existing:
            size += f", of which {len(network.existing):,} exist"
        uses = [self.links.describe_uses()]
        table = self.node_table
        if table is not None and table.path == self.links.path and not self.are_positions_drawn:
            uses.append(table.describe_uses())
        account.say("; ".join([f"Read {self.links.path}: {size}", *filter(None, uses)]) + ".")
        if table is not None and table.path != self.links.path:
            account.say(f"Read {table.path}: {table.describe_uses()}.")


def _labels(ids: list[Node], node_table: Table) -> list[Node]:
    column = node_table.column("label", first=True)
    if column is None:
        return ids
    texts = [clean(text) for text in node_table.texts(column, blank_allowed=True)]
    uses = Counter(texts)
    labels = [
        node if not text else text if uses[text] == 1 else f"{text} ({node})"
        for node, text in zip(ids, texts, strict=True)
    ]
    return labels if len(set(labels)) == len(ids) else ids
