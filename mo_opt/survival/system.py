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
from mo_opt.failures.base import FailureModel, matched
from mo_opt.graph.connectivity import Graph, relevant_links
from mo_opt.network import Network, as_network

Component = Hashable
"""A node's label, or a link's name."""


class System(Record):
    """Nodes and links that are given a type are components, and can fail. The others never do.

    Args:
        network: The network.
        types: ``{node: type}``.
        sources: Nodes; one that is a component has to work to count.
        targets: Likewise.
        link_types: ``{link: type}``.
        hazard: Which links one disaster takes, such as ``Seismic(network)``. Disasters compete
            with the lifetimes, and may take links that are no components.
        hazard_rate: How many disasters come in a unit of time, at random.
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
        self.network = network = as_network(network)
        if (hazard is None) != (hazard_rate is None):
            raise InputError("a hazard and its hazard_rate go together")
        self.hazard = None if hazard is None else matched(network, hazard)
        self.hazard_rate = None if hazard is None else checks.number(hazard_rate, "hazard_rate")
        if self.hazard is not None and self.hazard.footing not in (None, footings.EVENT):
            meaning = footings.in_words(self.hazard.footing)
            raise InputError(f"the hazard must be the law of one disaster, but it gives {meaning}")
        link_types = {} if link_types is None else link_types
        for given, what in ((types, "types"), (link_types, "link_types")):
            if not hasattr(given, "items"):
                raise InputError(f"{what} must map each component to its type, not be {given!r}")
        nodes = {network.node_position(node, "types"): kind for node, kind in types.items()}
        links = {
            network.link_index.position(link, "link_types"): kind
            for link, kind in link_types.items()
        }
        self.types = {network.nodes[i]: kind for i, kind in nodes.items()}
        self.link_types = {network.links[i]: kind for i, kind in links.items()}
        for name in self.types.keys() & self.link_types.keys():
            raise InputError(f"{name!r} is both a node and a link; rename one of them")
        self.components: tuple[Component, ...] = (*self.types, *self.link_types)
        kinds = [*nodes.values(), *links.values()]
        self.type_names = _sorted(set(kinds))
        self.type_of: Ints = np.array(
            [self.type_names.index(kind) for kind in kinds], dtype=np.int64
        )
        starts, ends = (
            network.terminal_positions(checks.items(side, what), what)
            for side, what in ((sources, "sources"), (targets, "targets"))
        )
        self.sources, self.targets = (
            tuple(network.nodes[i] for i in side) for side in (starts, ends)
        )

        # Two new terminals, joined to the sources and to the targets, make it a two-terminal
        # problem.
        n = len(network.nodes)
        pairs = [
            *network.end_positions.tolist(),
            *([n, s] for s in starts),
            *([n + 1, t] for t in ends),
        ]
        graph = Graph(n + 2, np.array(pairs, dtype=np.int64), np.array([n, n + 1]))
        incident = Ragged.of(pairs).transposed(n + 2).tuples()
        members = Ragged.of([*(incident[i] for i in nodes), *((i,) for i in links)])
        kept = relevant_links(graph, np.ones(len(pairs), dtype=np.bool_))
        self.graph = graph._replace(ends=graph.ends[kept])
        position = np.where(kept, np.cumsum(kept) - 1, -1)
        self.links_of_components = members.renamed(position)
        self.own_links = Ragged.singletons(np.arange(len(network.links))).renamed(position)

    def __repr__(self) -> str:
        return f"System({len(self.components)} components of {len(self.type_names)} types)"

    @property
    def type_counts(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.type_of, minlength=len(self.type_names)).tolist())

    def arguments(self) -> dict[str, Any]:
        kept = ("network", "types", "sources", "targets", "link_types")
        hazard = () if self.hazard is None else ("hazard", "hazard_rate")
        return {name: getattr(self, name) for name in (*kept, *hazard)}


def _sorted(kinds: set[Any]) -> tuple[Hashable, ...]:
    try:
        return tuple(sorted(kinds))
    except TypeError:  # numbers and names together
        return tuple(sorted(kinds, key=str))
