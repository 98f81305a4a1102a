"""What is being evaluated: a network's built links under the model that acts on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Ints, Link
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits, stricter
from mo_opt.graph.connectivity import Graph, built_order, disconnected
from mo_opt.network import Network

METHODS = ("auto", "exact", "monte_carlo", "rare_event")


@dataclass(frozen=True, eq=False)
class Subject:
    """A checked problem, as the evaluators take it.

    Attributes:
        graph: The graph of a ``Demand``, with all links.
        model: The model that acts on the built links, in the order of the graph's links.
        built: Which links are built. One between two sources is a loop, and counts as not built.
        max_hops: The most links that a path may have; None for no limit.
        paths: How many paths that share no link are needed.
        has_sources: Whether hops are counted from the first terminal, and not between all.
    """

    graph: Graph
    model: FailureModel
    built: Bools
    max_hops: int | None = None
    paths: int = 1
    has_sources: bool = False

    @classmethod
    def of(
        cls,
        network: Network,
        model: FailureModel,
        demand: Demand,
        links: Iterable[Link] | None,
        max_hops: int | None = None,
        paths: int = 1,
    ) -> "Subject":
        """Check a user's model, links and limits. ``links=None`` means that all are built."""
        if links is None:
            network.warn_if_candidates_are_taken_as_built()
        model = matched(network, model)
        built = network.link_mask(links)
        is_a_loop = demand.graph.ends[:, 0] == demand.graph.ends[:, 1]
        if max_hops is not None:
            max_hops = checks.count(max_hops, "max_hops")
        paths = checks.count(paths, "paths")
        if max_hops is not None and paths > 1:
            raise InputError("give max_hops or paths, and not both")
        if max_hops is not None and max_hops >= demand.graph.n_nodes - 1:  # no path is longer
            max_hops = None
        return cls(
            graph=demand.graph,
            model=model.given_links(built),
            built=built & ~is_a_loop,
            max_hops=max_hops,
            paths=paths,
            has_sources=len(demand.sources) > 0,
        )

    @property
    def is_strict(self) -> bool:
        """Whether more than a connection is asked for."""
        return self.max_hops is not None or self.paths > 1

    def fails(self, failed: Bits) -> Bits:
        """One bit a scenario, set where the terminals are not served."""
        graph = self.graph
        if self.max_hops is not None:
            roots = graph.terminals[:1] if self.has_sources else graph.terminals[:-1]
            return stricter.too_far(graph, np.flatnonzero(self.built), failed, roots, self.max_hops)
        if self.paths > 1:
            return stricter.too_few_paths(graph, self._links_at, failed, self.paths)
        return disconnected(graph, self._order, failed)

    def fails_when(self, failed: Bools) -> bool:
        """``fails`` for one scenario, which is given as a mask of the failed links."""
        one_scenario = bits.pack(failed[None])
        return bool(bits.unpack(self.fails(one_scenario), 1)[0])

    @property
    def fails_intact(self) -> bool:
        """Whether the terminals are not served even with every built link working."""
        return self.fails_when(np.zeros_like(self.built))

    @cached_property
    def _order(self) -> Ints:
        return built_order(self.graph, self.built)

    @cached_property
    def _links_at(self) -> Ragged:
        """For each node, its built links."""
        n_ends = 2 * self.built.astype(np.int64)
        ends = Ragged.sized(n_ends, self.graph.ends[self.built].reshape(-1))
        return ends.transposed(self.graph.n_nodes)

    def shocks(self, method: str) -> ShockTable:
        """The model's table of shocks, for a method that cannot do without one."""
        table = self.model.shock_table()
        if table is None:
            raise self.no_shocks_error(method)
        return table

    def no_shocks_error(self, method: str) -> InputError:
        """The error for a method that needs a table of shocks, where the model has none."""
        return InputError(
            f"method {method!r} needs a model of independent shocks, "
            f"which this {type(self.model).__name__} is not; use 'monte_carlo'"
        )

    def built_part(self) -> tuple[Graph, ShockTable]:
        """For the exact method: the graph and the shocks of the built links alone, renumbered."""
        graph = self.graph._replace(ends=self.graph.ends[self.built])
        return graph, self.shocks("exact").restricted(self.built)
