"""The network: nodes, and the links that exist or could be built between them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks, tables
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Bools, Floats, Ints, Link, Node, PerLink
from mo_opt.capacities import checked_capacities, checked_modules, checked_one_way, edge_attributes
from mo_opt.errors import DataWarning, InputError
from mo_opt.graph.edge_lists import Edges, aliases_of
from mo_opt.links import LinkIndex, default_names
from mo_opt.origin import Origin

# Attributes that earn a warning in a graph without ``cost``, since they may have been meant as it.
_COST_NAMES = ("weight", "Cost", "costs", "price", "capex", "CAPEX")


class Network(Record):
    """An undirected network. It may have parallel links.

    Args:
        ends: The two nodes of each link. Any hashable value is a node label. Or a networkx
            graph, for which ``costs`` and ``lengths`` may name attributes of the edges.
        costs: The cost of building each link. Default: its length, or 1 without lengths.
        lengths: Each link's length. Default: the distance between its ends, if the ends of all
            links have positions.
        names: Each link's name. Default: ``"u-v"``, then ``"u-v#2"`` for a parallel link.
        positions: ``{node: (x, y)}``, or pairs in node order. Some nodes may lack one.
        nodes: All nodes, isolated ones too. Default: as they first appear in ``ends``.
        geographic: Whether positions are (longitude, latitude), so that distances are
            kilometres on the globe.
        existing: The links that are built already. It is the default of a design's ``existing``.
        alternatives: Groups of links of which at most one can be built. It is the default of a
            design's ``alternatives``.
        capacities: What each link carries once it is built, in order or by link. Like the next
            three, it counts only under ``traffic``. A link without one has no limit; but if it
            takes modules, it has only those.
        modules: For each link, in order or by link, the ``(capacity, cost)`` that can be added any
            number of times; or a list of such kinds. One pair alone is for all links.
        one_way: The links that carry traffic only from their first end to their second.
        capacity_unit: Such as ``"Gbit/s"``. ``read_traffic`` converts volumes to it.

    Raises:
        InputError: If there is no node, a link joins a node to itself, a name or a node is
            repeated or unknown, or a cost, a length or a position cannot be used.

    Warns:
        DataWarning: If a networkx graph has self-loops, which are dropped, or one-way edges,
            which count as two-way except under ``traffic``.

    Attributes:
        nodes: The nodes' labels.
        links: The links' names.
        ends: The two nodes of each link.
        costs: Each link's cost.
        lengths: Each link's length; None if they are not known.
        positions: ``{node: (x, y)}``, for the nodes that have a position.
        geographic: Whether the positions are longitudes and latitudes.
        existing: The names of the links that are built already.
        capacities: Each link's capacity, which may be infinite; None if none is known.
        modules: For each link, the ``(capacity, cost)`` of each kind of module.
        one_way: The names of the one-way links.
        capacity_unit: The unit of the capacities; empty if it is not stated.

    Methods:
        from_networkx: Read a networkx graph.
        to_networkx: Convert to a networkx graph.

    Example:
        >>> network = mo.Network([("a", "b"), ("a", "b")], positions={"a": (0, 0), "b": (3, 4)})
        >>> network.links
        ('a-b', 'a-b#2')
        >>> network.costs.tolist()
        [5.0, 5.0]
    """

    def __init__(
        self,
        ends: Iterable[Sequence[Node]],
        costs: PerLink | None = None,
        lengths: PerLink | None = None,
        names: Iterable[str] | None = None,
        positions: Mapping[Any, Sequence[float]] | Sequence[Sequence[float]] | None = None,
        nodes: Iterable[Node] | None = None,
        *,
        geographic: bool = False,
        existing: Iterable[Link] = (),
        alternatives: Iterable[Iterable[Link]] = (),
        capacities: PerLink | None = None,
        modules: Any = None,
        one_way: Iterable[Link] = (),
        capacity_unit: str = "",
    ) -> None:
        self.origin = Origin()
        if hasattr(ends, "is_directed"):
            graph: Any = ends
            edges = Edges.of(graph)
            ends = edges.ends
            costs = edges.chosen(costs, "cost")
            lengths = edges.chosen(lengths, "length")
            if names is None:
                names = edges.names()
            if positions is None:
                positions = _node_attribute(graph, "pos")
            if nodes is None:
                nodes = graph.nodes
            geographic = geographic or graph.graph.get("geographic", False)
            unused_costs = [key for key in _COST_NAMES if costs is None and edges.has(key)]
            self.origin = Origin(edges, unused_costs, is_duplex=edges.is_mirrored)
            capacity_unit = capacity_unit or graph.graph.get("capacity_unit", "")

        self._set_nodes_and_ends(ends, nodes)
        self._set_names(names)
        self.link_index.aliases = aliases_of(self.origin.edges.keys if self.origin.edges else ())
        self.existing = self.names_of(self.link_index.mask(existing, "existing"))
        self.alternatives = tuple(
            tuple(self.links[k] for k in group) for group in self.checked_groups(alternatives)
        )
        self.geographic = bool(geographic)
        self.positions = self._checked_positions(positions)
        self.lengths: Floats | None = self._given_or_measured_lengths(lengths)
        # Some nodes have positions, so costs were probably meant to follow from them.
        self.lacks_costs = costs is None and self.lengths is None and bool(self.positions)
        if costs is None:
            costs = 1.0 if self.lengths is None else self.lengths
        self.costs: Floats = checks.frozen(self.link_index.values(costs, "costs"))
        self.capacity_unit = checks.instance(capacity_unit, "capacity_unit", str)
        self.one_way = self.names_of(checked_one_way(one_way, self.link_index, self.ends))
        self._set_capacities(capacities, modules)

    def _set_capacities(self, capacities: Any, modules: Any) -> None:
        """A graph's attributes serve by default. A fault in them is an error only for traffic."""
        edges = self.origin.edges
        if edges is not None and isinstance(capacities, str):
            capacities = edges.values(capacities)
        self.modules = checked_modules(modules, self.link_index)
        self.capacities = checked_capacities(capacities, self.modules, self.link_index)
        if edges is None:
            return
        if not self.one_way:
            self.origin = replace(self.origin, capacity_doubts=edges.direction_doubts())
            self.one_way = tuple(self.links[k] for k in edges.one_way)
        if capacities is not None:
            return
        try:
            if modules is None:
                self.modules = checked_modules(edges.if_any("modules"), self.link_index)
            own = edges.if_any("capacity")
            self.capacities = checked_capacities(own, self.modules, self.link_index)
            doubts = *self.origin.capacity_doubts, *edges.capacity_doubts()
            self.origin = replace(self.origin, capacity_doubts=doubts)
        except InputError as fault:
            self.origin = replace(self.origin, capacity_fault=f"in the graph, {fault}")

    def _set_nodes_and_ends(
        self, ends: Iterable[Sequence[Node]], nodes: Iterable[Node] | None
    ) -> None:
        pairs = tuple(map(_checked_ends, checks.items(ends, "ends")))
        self.nodes: tuple[Node, ...] = _checked_nodes(nodes, pairs)
        self._position_of = {node: i for i, node in enumerate(self.nodes)}
        flat = [self.node_position(node, "ends") for pair in pairs for node in pair]
        self.end_positions: Ints = np.array(flat, dtype=np.int64).reshape(-1, 2)
        if nodes is not None:
            # The ends take the labels in ``nodes``, which may have "1" where they had 1.
            pairs = tuple((self.nodes[u], self.nodes[v]) for u, v in self.end_positions.tolist())
        self.ends: tuple[tuple[Node, Node], ...] = pairs

    def _set_names(self, names: Iterable[str] | None) -> None:
        names = default_names(self.ends) if names is None else checks.items(names, "names")
        self.link_index = LinkIndex([str(name) for name in names], self.ends)
        self.links: tuple[str, ...] = self.link_index.names or ()
        if len(self.links) != len(self.ends):
            raise InputError(f"there are {len(self.links)} names for {len(self.ends)} links")

    def _given_or_measured_lengths(self, given: PerLink | None) -> Floats | None:
        if given is not None:
            lengths = self.link_index.values(given, "lengths")
        elif self.ends and not self.unplaced_nodes():
            segments = self.segments("lengths")
            lengths = geometry.distance(segments[:, 0], segments[:, 1], self.geographic)
        else:
            return None
        checks.frozen(lengths)
        return lengths

    @classmethod
    def from_networkx(
        cls, graph: Any, *, cost: str = "cost", length: str = "length", position: str = "pos"
    ) -> Self:
        """Read a networkx graph. In a directed graph, two opposite edges are one link.

        Args:
            graph: A networkx graph of any kind.
            cost: The edge attribute that holds the costs.
            length: The edge attribute that holds the lengths.
            position: The node attribute that holds the positions.

        Returns:
            The network.

        Raises:
            InputError: If ``graph`` is not a networkx graph, or some edges lack an attribute.
                The attributes ``"cost"`` and ``"length"`` may be missing from all edges.

        Warns:
            DataWarning: If there are self-loops, which are dropped, or one-way edges.
        """
        if not hasattr(graph, "is_directed"):
            raise InputError(f"graph must be a networkx graph, not a {type(graph).__name__}")
        return cls(
            graph,
            costs=None if cost == "cost" else cost,
            lengths=None if length == "length" else length,
            positions=_node_attribute(graph, position),
        )

    def to_frame(self) -> Any:
        """List the links in a pandas data frame.

        Returns:
            A row for each link, with the columns ``link``, ``source``, ``target`` and ``cost``,
            and ``length`` and ``capacity`` if those are known.

        Raises:
            InputError: If pandas is not installed.
        """
        return tables.data_frame(self.table_columns())

    def to_networkx(self, links: Iterable[Link] | None = None) -> Any:
        """Convert to a networkx graph.

        Args:
            links: The links to include. Default: all.

        Returns:
            A ``networkx.MultiGraph`` with all the nodes, whose edges are keyed by link name.

        Raises:
            InputError: If a link is unknown.
        """
        import networkx as nx

        graph = nx.MultiGraph(geographic=self.geographic)
        graph.add_nodes_from(self.nodes)
        nx.set_node_attributes(graph, self.positions, "pos")
        if self.capacity_unit:
            graph.graph["capacity_unit"] = self.capacity_unit
        for_traffic = edge_attributes(self.capacities, self.modules, self.link_mask(self.one_way))
        for i in np.flatnonzero(self.link_mask(links)).tolist():
            u, v = self.ends[i]
            name = self.links[i]
            # ``position`` and ``tail`` let from_networkx restore the order of links and ends.
            graph.add_edge(u, v, name, name=name, cost=float(self.costs[i]), position=i, tail=u)
            if self.lengths is not None:
                graph.edges[u, v, name]["length"] = float(self.lengths[i])
            graph.edges[u, v, name].update(for_traffic[i])
        return graph

    def __repr__(self) -> str:
        return f"Network({len(self.nodes)} nodes, {len(self.links)} links)"

    def table_columns(self) -> dict[str, Any]:
        """The columns of ``to_frame``."""
        columns: dict[str, Any] = {
            "link": self.links,
            "source": [u for u, _ in self.ends],
            "target": [v for _, v in self.ends],
            "cost": self.costs,
        }
        if self.lengths is not None:
            columns["length"] = self.lengths
        if self.capacities is not None:
            columns["capacity"] = self.capacities
        return columns

    def _repr_html_(self) -> str:
        return tables.as_html(repr(self), self.table_columns())

    def edge_attribute(self, key: str) -> list[Any]:
        """Each link's value of an attribute, in the networkx graph that this was made from."""
        if self.origin.edges is None:
            raise InputError(
                f"{key!r} is taken as the name of an attribute, which needs a networkx graph; "
                "read_failures reads a file"
            )
        return self.origin.edges.values(key)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        arguments: dict[str, Any] = {
            "names": self.links,
            "ends": self.ends,
            "costs": self.costs,
            "lengths": self.lengths,
            "positions": self.positions,
            "nodes": self.nodes,
            "geographic": self.geographic,
        }
        if self.existing:
            arguments["existing"] = self.existing
        if self.alternatives:
            arguments["alternatives"] = self.alternatives
        if self.capacities is not None:
            arguments["capacities"] = self.capacities
        if any(self.modules):
            arguments["modules"] = self.modules
        if self.one_way:
            arguments["one_way"] = self.one_way
        if self.capacity_unit:
            arguments["capacity_unit"] = self.capacity_unit
        return arguments

    def names_of(self, links: Bools) -> tuple[str, ...]:
        """The names of the links that a mask selects."""
        return tuple(self.links[k] for k in np.flatnonzero(links))

    def checked_groups(self, alternatives: Iterable[Iterable[Link]]) -> list[tuple[int, ...]]:
        """The distinct groups as positions, without those of one link, which rule nothing out."""
        groups = []
        for group in checks.items(alternatives, "alternatives"):
            if isinstance(group, str) or not isinstance(group, Iterable):
                raise InputError(f"alternatives must be groups of links, but holds {group!r}")
            is_member = self.link_index.mask(group, "alternatives")
            groups.append(tuple(np.flatnonzero(is_member).tolist()))
        return [group for group in dict.fromkeys(groups) if len(group) > 1]

    def warn_if_candidates_are_taken_as_built(self) -> None:
        """Warn, for a caller that evaluates every link, if only some of them exist."""
        if 0 < len(self.existing) < len(self.links):
            checks.warn(
                f"all {len(self.links)} links are taken as built, "
                f"though only {len(self.existing)} exist; "
                "links=network.existing takes those alone",
                DataWarning,
            )

    def with_links(self, positions: Ints) -> Self:
        """The same nodes, with these links in this order."""
        return type(self)(
            ends=[self.ends[i] for i in positions],
            costs=self.costs[positions],
            lengths=None if self.lengths is None else self.lengths[positions],
            names=[self.links[i] for i in positions],
            positions=self.positions,
            nodes=self.nodes,
            geographic=self.geographic,
            capacities=None if self.capacities is None else self.capacities[positions],
            modules=[self.modules[i] for i in positions],
            one_way=np.flatnonzero(self.link_mask(self.one_way)[positions]).tolist(),
            capacity_unit=self.capacity_unit,
        )

    def links_at_nodes(self) -> list[tuple[int, ...]]:
        """For each node, the positions of its links."""
        return Ragged.of(self.end_positions.tolist()).transposed(len(self.nodes)).tuples()

    def warn_if_costs_are_unknown(self) -> None:
        """Warn, for a caller that relies on the costs, if they are probably not those meant."""
        if self.origin.unused_costs:
            key = self.origin.unused_costs[0]
            checks.warn(
                f"the graph has no 'cost', and its {key!r} is not used; "
                f"if that is the cost, pass Network(graph, costs={key!r})",
                DataWarning,
            )
        elif self.lacks_costs:
            checks.warn(
                "every link is taken to cost 1, "
                f"since lengths need the positions of {checks.some(self.unplaced_nodes())}",
                DataWarning,
            )

    def unplaced_nodes(self) -> list[Node]:
        """The nodes that have a link but no position."""
        linked = dict.fromkeys(node for pair in self.ends for node in pair)
        return [node for node in linked if node not in self.positions]

    @cached_property
    def _position_by_text(self) -> dict[str, int]:
        return {str(node): i for i, node in enumerate(self.nodes) if isinstance(node, int | str)}

    def node_position(self, node: Any, what: str) -> int:
        """A node's index in ``nodes``. ``what`` names the user's argument in an error."""
        try:
            return self._position_of[node]
        except (KeyError, TypeError):
            # Files give labels as text, and people ask for them as numbers; or the other way.
            if isinstance(node, int | str | np.integer) and str(node) in self._position_by_text:
                return self._position_by_text[str(node)]
            hint = checks.suggestion(node, self.nodes)
            raise InputError(f"unknown node {node!r} in {what}{hint}") from None

    def terminal_positions(self, terminals: Iterable[Node] | None, what: str = "terminals") -> Ints:
        """The sorted indices of some nodes; of all nodes for None."""
        if terminals is None:
            return np.arange(len(self.nodes))
        found = {self.node_position(node, what) for node in checks.items(terminals, what)}
        if not found:
            raise InputError(f"{what} is empty; name at least one node")
        return np.array(sorted(found), dtype=np.int64)

    def link_mask(self, links: Iterable[Link] | None) -> Bools:
        """For each link, whether it is among ``links``. None stands for all."""
        if links is None:
            return np.ones(len(self.links), dtype=np.bool_)
        return self.link_index.mask(links, "links")

    def segments(self, purpose: str) -> Floats:
        """The coordinates of each link's ends, as links x 2 x 2. An error names the ``purpose``."""
        lacking = self.unplaced_nodes()
        if lacking:
            raise InputError(f"{purpose} needs node positions; none for {checks.some(lacking)}")
        points = [self.positions[node] for pair in self.ends for node in pair]
        return np.array(points, dtype=np.float64).reshape(-1, 2, 2)

    def _checked_positions(self, positions: Any) -> dict[Node, tuple[float, float]]:
        if positions is None:
            return {}
        if not isinstance(positions, Mapping):
            points = checks.items(positions, "positions")
            if len(points) != len(self.nodes):
                raise InputError(f"there are {len(points)} positions for {len(self.nodes)} nodes")
            positions = dict(zip(self.nodes, points, strict=True))
        checked = {}
        for node, given in positions.items():
            node = self.nodes[self.node_position(node, "positions")]
            point = checks.floats(given, f"the position of {node!r}")
            if point.shape != (2,) or not np.isfinite(point).all():
                raise InputError(f"the position of {node!r} is {given!r}, not two finite numbers")
            x, y = point.tolist()
            if self.geographic and (abs(x) > 360 or abs(y) > 90):
                raise InputError(f"{node!r} is at {(x, y)}, which is not a (longitude, latitude)")
            checked[node] = (x, y)
        return checked


def as_network(network: Any) -> Network:
    """A user's network argument as a ``Network``. It may be a networkx graph."""
    if hasattr(network, "is_directed"):
        return Network.from_networkx(network)
    if not isinstance(network, Network):
        raise InputError(
            f"the network must be a Network or a networkx graph, not a {type(network).__name__}"
        )
    return network


def _node_attribute(graph: Any, key: str) -> dict[Node, Any]:
    return {node: data[key] for node, data in graph.nodes(data=True) if key in data}


def _checked_label(node: Any) -> Node:
    try:
        hash(node)
    except TypeError:
        raise InputError(f"{node!r} cannot be a node label: it is not hashable") from None
    if node is None or node != node:  # only NaN differs from itself
        raise InputError(f"{node!r} cannot be a node label")
    label: Node = node.item() if isinstance(node, np.generic) else node
    return label


def _checked_ends(pair: Any) -> tuple[Node, Node]:
    nodes = checks.items(pair, "a link's ends")
    if len(nodes) != 2:
        raise InputError(f"a link has two ends, but {pair!r} has {len(nodes)}")
    u, v = map(_checked_label, nodes)
    if u == v:
        raise InputError(f"the link {pair!r} joins a node to itself; leave it out")
    return u, v


def _checked_nodes(
    nodes: Iterable[Node] | None, ends: Iterable[tuple[Node, Node]]
) -> tuple[Node, ...]:
    if nodes is None:
        labels = list(dict.fromkeys(node for pair in ends for node in pair))
    else:
        labels = [_checked_label(node) for node in checks.items(nodes, "nodes")]
    if len(set(labels)) < len(labels):
        seen: set[Node] = set()
        for label in labels:
            if label in seen:
                raise InputError(f"node {label!r} is listed twice in nodes")
            seen.add(label)
    if not labels:
        raise InputError("a network needs at least one node")
    return tuple(labels)
