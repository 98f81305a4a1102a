"""What is being evaluated: a network's built links under the model that acts on them."""

from collections.abc import Iterable
from dataclasses import dataclass

from mo_opt._util.types import Bools, Link, Node
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.connectivity import Graph
from mo_opt.network import Network, as_network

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
        terminals: Iterable[Node] | None,
        links: Iterable[Link] | None,
    ) -> "Subject":
        network = as_network(network)
        model = matched(network, model)
        built = network._built(links)
        graph = Graph(len(network.nodes), network._ends, network._terminals(terminals))
        return cls(graph, model._given(built), built)

    def shocks(self, method: str) -> ShockTable:
        table = self.model._shock_table()
        if table is None:
            raise InputError(
                f"method {method!r} needs a model of independent shocks, which this "
                f"{type(self.model).__name__} is not; use 'monte_carlo'"
            )
        return table
