"""What is being evaluated: a network's built links under the model that acts on them."""

from collections.abc import Iterable
from dataclasses import dataclass

from mo_opt._util.types import Bools, Link
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.connectivity import Graph
from mo_opt.network import Network

METHODS = ("auto", "exact", "monte_carlo", "rare_event")


@dataclass(frozen=True, eq=False)
class Subject:
    graph: Graph
    model: FailureModel
    built: Bools

    @classmethod
    def of(
        cls,
        network: Network,
        model: FailureModel,
        demand: Demand,
        links: Iterable[Link] | None,
    ) -> "Subject":
        if links is None:
            network._warn_if_candidates_are_taken_as_built()
        model = matched(network, model)
        built = network._built(links)
        is_a_loop = demand.graph.ends[:, 0] == demand.graph.ends[:, 1]
        return cls(demand.graph, model._given(built), built & ~is_a_loop)

    def shocks(self, method: str) -> ShockTable:
        table = self.model._shock_table()
        if table is None:
            raise InputError(
                f"method {method!r} needs a model of independent shocks, which this "
                f"{type(self.model).__name__} is not; use 'monte_carlo'"
            )
        return table
