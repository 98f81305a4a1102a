"""A system: a network with typed components, which works while any source reaches any target."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Ints, Link, Node
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.connectivity import Graph
from mo_opt.network import Network, as_network

Component = Hashable
"""A node's label, or a link's name."""


class System(Record):
    """A network that works while any source reaches any target.

    Nodes and links that are given a type are components, and can fail. The others never do.

    Args:
        network: The network.
        types: ``{node: type}``.
        sources: The nodes at which a path may start. One that is a component has to work.
        targets: The nodes at which a path may end. One that is a component has to work.
        link_types: ``{link: type}``.
        hazard: Which links one disaster takes, such as ``Seismic(network)``. Disasters compete
            with the lifetimes, and may take links that are no components.
        hazard_rate: How many disasters come in a unit of time, at random.

    Raises:
        InputError: If a node or a link is unknown, there is no source or no target, or a name is
            that of both a node and a link with a type. Also if a hazard comes without its rate, or
            is not the law of one disaster on this network.

    Example:
        >>> network = mo.Network([("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")])
        >>> mo.System(network, {"a": "pump", "b": "pump"}, sources=["s"], targets=["t"])
        System(2 components of 1 types)
    """

    def __init__(
        self,
        network: Network,
        types: Mapping[Any, Hashable],
        *,
        sources: Iterable[Node],
        targets: Iterable[Node],
        link_types: Mapping[Link, Hashable] | None = None,
        hazard: FailureModel | None = None,
        hazard_rate: float | None = None,
    ) -> None:
        network = as_network(network)
        self.network = network
        self.hazard, self.hazard_rate = _checked_hazard(network, hazard, hazard_rate)

        type_of_node, type_of_link = _types_by_position(network, types, link_types)
        self.types = {network.nodes[i]: kind for i, kind in type_of_node.items()}
        self.link_types = {network.links[i]: kind for i, kind in type_of_link.items()}
        for name in self.types:
            if name in self.link_types:
                raise InputError(f"{name!r} is both a node and a link; rename one of them")
        self.components: tuple[Component, ...] = (*self.types, *self.link_types)
        kinds = [*self.types.values(), *self.link_types.values()]
        self.type_names = _sorted(set(kinds))
        self.type_of: Ints = np.array(
            [self.type_names.index(kind) for kind in kinds], dtype=np.int64
        )

        starts = network.terminal_positions(checks.items(sources, "sources"), "sources")
        ends = network.terminal_positions(checks.items(targets, "targets"), "targets")
        self.sources = tuple(network.nodes[i] for i in starts)
        self.targets = tuple(network.nodes[i] for i in ends)

        graph = _two_terminal_graph(network, starts, ends)
        incident = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes).tuples()
        members = [incident[node] for node in type_of_node] + [(link,) for link in type_of_link]
        # Links that cannot matter are dropped, and the others are numbered anew.
        kept = relevant_links(graph, np.ones(len(graph.ends), dtype=np.bool_))
        position = np.where(kept, np.cumsum(kept) - 1, -1)
        self.graph = graph._replace(ends=graph.ends[kept])
        # The links of that graph that fail with each component, and with each link of the network.
        self.links_of_components = Ragged.of(members).renamed(position)
        self.own_links = Ragged.singletons(np.arange(len(network.links))).renamed(position)

    def __repr__(self) -> str:
        return f"System({len(self.components)} components of {len(self.type_names)} types)"

    @property
    def type_counts(self) -> tuple[int, ...]:
        """How many components each of ``type_names`` has."""
        return tuple(np.bincount(self.type_of, minlength=len(self.type_names)).tolist())

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        names = ["network", "types", "sources", "targets", "link_types"]
        if self.hazard is not None:
            names += ["hazard", "hazard_rate"]
        return {name: getattr(self, name) for name in names}


def _checked_hazard(
    network: Network, hazard: FailureModel | None, rate: float | None
) -> tuple[FailureModel | None, float | None]:
    if hazard is None and rate is None:
        return None, None
    if hazard is None or rate is None:
        raise InputError("a hazard and its hazard_rate go together")
    hazard = matched(network, hazard)
    rate = checks.number(rate, "hazard_rate")
    if hazard.footing not in (None, footings.EVENT):
        meaning = footings.in_words(hazard.footing)
        raise InputError(f"the hazard must be the law of one disaster, but it gives {meaning}")
    return hazard, rate


def _types_by_position(
    network: Network, types: Mapping[Any, Hashable], link_types: Mapping[Link, Hashable] | None
) -> tuple[dict[int, Hashable], dict[int, Hashable]]:
    """The types of the nodes and of the links, by their positions in the network."""
    if link_types is None:
        link_types = {}
    for given, what in ((types, "types"), (link_types, "link_types")):
        if not hasattr(given, "items"):
            raise InputError(f"{what} must map each component to its type, not be {given!r}")
    of_node = {network.node_position(node, "types"): kind for node, kind in types.items()}
    index = network.link_index
    of_link = {index.position(link, "link_types"): kind for link, kind in link_types.items()}
    return of_node, of_link


def _two_terminal_graph(network: Network, sources: Ints, targets: Ints) -> Graph:
    """The network with two new terminals: one joined to the sources, and one to the targets."""
    n_nodes = len(network.nodes)
    start, end = n_nodes, n_nodes + 1
    pairs = network.end_positions.tolist()
    pairs += [[start, source] for source in sources]
    pairs += [[end, target] for target in targets]
    return Graph(n_nodes + 2, np.array(pairs, dtype=np.int64), np.array([start, end]))


def _sorted(kinds: set[Any]) -> tuple[Hashable, ...]:
    try:
        return tuple(sorted(kinds))
    except TypeError:  # numbers and names together
        return tuple(sorted(kinds, key=str))
