"""The standard benchmark recipe: a synthetic failure model and a budget for any network."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Node
from mo_opt.failures.base import FailureModel
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.trees import spanning_forest
from mo_opt.network import Network, as_network

if TYPE_CHECKING:
    from mo_opt.survival.lifetimes import Lifetimes
    from mo_opt.survival.system import System

MEAN_RATE = 0.03
BUDGET_SHARE = 0.4
_PAIR_SHARE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Result):
    """A design problem. ``terminals`` is None where all nodes are terminals.

    An instance for survival analysis also has coupled ``systems``, by name, and their
    ``lifetimes``.
    """

    name: str
    network: Network
    failures: FailureModel
    budget: float
    terminals: tuple[Node, ...] | None = None
    systems: "dict[str, System] | None" = None
    lifetimes: "Lifetimes | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", as_network(self.network))

    def table_columns(self) -> Columns:
        return self.network.table_columns()

    def heading(self) -> str:
        return str(self)

    def __str__(self) -> str:
        rows = {"network": self.network, "failures": self.failures, "budget": f"{self.budget:g}"}
        return summary(f"Instance {self.name}", {key: str(value) for key, value in rows.items()})


def standard_failures(network: Network, *, mean_rate: float = MEAN_RATE) -> MarshallOlkin:
    """Rates in proportion to cost; links that share a node share 5% of the smaller rate."""
    network = as_network(network)
    costs = network.costs if network.costs.any() else np.ones(len(network.links))
    costs = _with_prices_for_existing_links(network, costs)
    total = checks.number(mean_rate, "mean_rate") * costs * len(costs) / (costs.sum() or 1)
    incident = network.links_at_nodes()
    pairs = sorted({pair for links in incident for pair in combinations(links, 2)})
    rates = {(i, j): _PAIR_SHARE * float(min(total[i], total[j])) for i, j in pairs}

    def shared() -> Counter[int]:
        sums: Counter[int] = Counter()
        for pair, rate in rates.items():
            sums.update(dict.fromkeys(pair, rate))
        return sums

    room = {link: min(1.0, total[link] / used) for link, used in shared().items() if used}
    rates = {(i, j): float(rate * min(room[i], room[j])) for (i, j), rate in rates.items() if rate}
    used = shared()
    own = {
        (i,): float(rate - used[i]) for i, rate in enumerate(total) if rate - used[i] > 1e-12 * rate
    }
    return MarshallOlkin({**own, **rates}, links=network.links)


def _with_prices_for_existing_links(network: Network, costs: Floats) -> Floats:
    """An existing link with a blank cost is not perfect, but like the others of its length."""
    is_blank = network.link_mask(network.existing) & (costs == 0)
    sizes = np.ones(len(costs)) if network.lengths is None else network.lengths
    if not is_blank.any() or not sizes[~is_blank].any():
        return costs
    return np.where(is_blank, sizes * costs.sum() / sizes[~is_blank].sum(), costs)


def standard_budget(network: Network, *, share: float = BUDGET_SHARE) -> float:
    """The cost of a minimum spanning tree, plus ``share`` of the cost of the other links."""
    network = as_network(network)
    graph = Graph(len(network.nodes), network.end_positions, network.terminal_positions(None))
    tree = network.costs[spanning_forest(graph, np.argsort(network.costs, kind="stable"))].sum()
    share = checks.number(share, "budget_share", high=1.0)
    return float(tree + share * (network.costs.sum() - tree))
