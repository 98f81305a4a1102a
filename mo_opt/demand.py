"""Who must be served: the terminals, the sources that serve them, and how much each one counts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats, Ints, Node
from mo_opt.errors import InputError
from mo_opt.graph.connectivity import Graph
from mo_opt.network import Network

ROOT = 0
"""The node of the graph that stands for all the sources."""


@dataclass(frozen=True, eq=False)
class Demand:
    """The terminals and sources of a problem, with the graph on which it is solved.

    All sources are merged into one node, so that reaching any source is reaching that node.

    Attributes:
        graph: The network with its sources merged into ``ROOT``. A link between two is a loop.
        place: For each node of the network, its node in the graph.
        terminals: The terminals' positions in the network.
        sources: The sources' positions; empty if the terminals need only reach each other.
        shares: For each node of the graph, its part of the terminals' weight; None without weights.
        weights: The terminals' weights as they were given.
    """

    graph: Graph
    place: Ints
    terminals: Ints
    sources: Ints
    shares: Floats | None = None
    weights: Mapping[Node, float] | None = None

    @classmethod
    def of(
        cls,
        network: Network,
        terminals: Iterable[Node] | None,
        sources: Iterable[Node] | None = None,
        weights: Mapping[Any, float] | None = None,
        *,
        may_get_sources: bool = False,
    ) -> "Demand":
        """Check a user's terminals, sources and weights, and merge the sources.

        If upgrades ``may_get_sources`` for it, it needs none of its own.
        """
        n_nodes = len(network.nodes)
        served = network.terminal_positions(terminals)
        if sources is None and not may_get_sources:
            if weights is not None:
                raise InputError("weights need sources: say what a site is cut off from")
            graph = Graph(n_nodes, network.end_positions, served)
            return cls(graph, np.arange(n_nodes), served, np.zeros(0, dtype=np.int64))

        source_positions = np.zeros(0, dtype=np.int64)
        listed = [] if sources is None else checks.items(sources, "sources")
        if listed or not may_get_sources:
            source_positions = network.terminal_positions(listed, "sources")
        if len(source_positions) == n_nodes:
            raise InputError("every node is a source, so there is no site to serve")
        if terminals is None:
            served = np.setdiff1d(served, source_positions)
        return cls._with_sources(network, served, source_positions, weights)

    def with_more_sources(self, network: Network, nodes: list[Node]) -> "Demand":
        """The same terminals and weights. One that becomes a source is always served."""
        if not nodes:
            return self
        sources = np.union1d(self.sources, network.terminal_positions(nodes, "an upgrade's source"))
        return self._with_sources(network, self.terminals, sources, self.weights)

    @classmethod
    def _with_sources(
        cls,
        network: Network,
        served: Ints,
        source_positions: Ints,
        weights: Mapping[Any, float] | None,
    ) -> "Demand":
        is_site = ~np.isin(np.arange(len(network.nodes)), source_positions)
        place = np.where(is_site, np.cumsum(is_site), ROOT)
        graph = Graph(
            n_nodes=1 + int(is_site.sum()),
            ends=place[network.end_positions],
            terminals=np.union1d(place[served], ROOT),
        )
        if weights is None:
            return cls(graph, place, served, source_positions)

        served_weights = _checked_weights(network, weights)[served]
        if not served_weights.any():
            raise InputError("weights are 0 for every terminal; at least one must count")
        relative = served_weights / served_weights.max()  # so that the sum cannot overflow
        shares = np.bincount(place[served], relative / relative.sum(), graph.n_nodes)
        shares[ROOT] = 0.0
        by_node = {
            network.nodes[position]: float(weight)
            for position, weight in zip(served, served_weights, strict=True)
        }
        return cls(graph, place, served, source_positions, shares.astype(np.float64), by_node)

    @property
    def has_a_root(self) -> bool:
        """Whether the terminals must reach a source, which may be one that is yet to be placed."""
        return len(self.sources) > 0 or ROOT not in self.place

    def named_terminals(self, network: Network) -> tuple[Node, ...] | None:
        """The terminals' labels; None if they are the default, every node but the sources."""
        default = np.setdiff1d(np.arange(len(network.nodes)), self.sources)
        is_default = np.array_equal(self.terminals, default)
        return None if is_default else tuple(network.nodes[k] for k in self.terminals)

    def named_sources(self, network: Network) -> tuple[Node, ...] | None:
        """The sources' labels; None if there are no sources."""
        return tuple(network.nodes[k] for k in self.sources) or None


def _checked_weights(network: Network, weights: Mapping[Any, float]) -> Floats:
    """A weight for each node of the network. A node that is left out weighs nothing."""
    if not hasattr(weights, "items"):
        raise InputError(f"weights must map nodes to numbers, not be {weights!r}")
    values = np.zeros(len(network.nodes))
    for node, weight in weights.items():
        value = checks.number(weight, f"the weight of {node!r}")
        values[network.node_position(node, "weights")] = value
    return values
