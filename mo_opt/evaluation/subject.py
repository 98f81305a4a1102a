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
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits, stricter
from mo_opt.graph.connectivity import Graph, built_order, disconnected
from mo_opt.network import Network

METHODS = ("auto", "exact", "monte_carlo", "rare_event")


@dataclass(frozen=True, eq=False)
class Subject:
    """``has_sources`` says that hops are counted from the first terminal, and not between all."""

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
        if links is None:
            network.warn_if_candidates_are_taken_as_built()
        model = matched(network, model)
        built = network.link_mask(links)
        is_a_loop = demand.graph.ends[:, 0] == demand.graph.ends[:, 1]
        hops = None if max_hops is None else checks.count(max_hops, "max_hops")
        count = checks.count(paths, "paths")
        if hops is not None and count > 1:
            raise InputError("give max_hops or paths, and not both")
        if hops is not None and hops >= demand.graph.n_nodes - 1:  # no path is longer
            hops = None
        acting = model.given_links(built)
        return cls(demand.graph, acting, built & ~is_a_loop, hops, count, bool(len(demand.sources)))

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
        return bool(bits.unpack(self.fails(bits.pack(failed[None])), 1)[0])

    @property
    def fails_intact(self) -> bool:
        return self.fails_when(np.zeros_like(self.built))

    @cached_property
    def _order(self) -> Ints:
        return built_order(self.graph, self.built)

    @cached_property
    def _links_at(self) -> Ragged:
        ends = Ragged.sized(
            2 * self.built.astype(np.int64), self.graph.ends[self.built].reshape(-1)
        )
        return ends.transposed(self.graph.n_nodes)

    def shocks(self, method: str) -> ShockTable:
        table = self.model.shock_table()
        if table is None:
            raise InputError(
                f"method {method!r} needs a model of independent shocks, which this "
                f"{type(self.model).__name__} is not; use 'monte_carlo'"
            )
        return table
