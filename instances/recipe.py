"""The standard benchmark recipe: a synthetic failure model and a budget for any network."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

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
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.system import System
from mo_opt.traffic import Traffic

MEAN_RATE = 0.03
BUDGET_SHARE = 0.4
AMPLE_MODULES = 7  # on a link: about what carries the traffic after any one failure
_MODULES_A_LINK = 4  # that carry it on the shortest routes
_PAIR_SHARE = 0.05  # of the smaller rate, which two links at a node share
_RATE_ROUNDING = 1e-12  # if less than this share of a link's rate is left, none is


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Result):
    """A design problem: a network, a failure model and a budget.

    Args:
        name: What results call it.
        network: The candidate links.
        failures: How they fail.
        budget: The most that a design may cost.
        terminals: The nodes to keep connected. Default: all.
        systems: For survival analysis, coupled systems by name.
        lifetimes: Those of the systems' components.
        sources: The nodes that serve the terminals.
        weights: ``{node: weight}``, with ``sources``.
        traffic: What it may be asked to carry.

    Raises:
        InputError: If ``network`` is neither a ``Network`` nor a networkx graph.

    Attributes:
        name: What results call it.
        network: The candidate links.
        failures: How they fail.
        budget: The most that a design may cost.
        terminals: The nodes to keep connected; None for all.
        systems: Coupled systems by name; None unless it is an instance for survival analysis.
        lifetimes: Those of the systems' components, or None.
        sources: The nodes that serve the terminals, or None.
        weights: The terminals' weights, or None.
        traffic: The demands of an SNDlib network, or None. A call must be given them.

    Methods:
        to_frame: A table with a row for each link.

    Example:
        >>> network = mo.Network([("a", "b"), ("b", "c"), ("a", "c")])
        >>> instance = mo.Instance("triangle", network, mo.standard_failures(network), budget=2)
        >>> instance.name, instance.terminals
        ('triangle', None)
    """

    name: str
    network: Network
    failures: FailureModel
    budget: float
    terminals: tuple[Node, ...] | None = None
    systems: dict[str, System] | None = None
    lifetimes: Lifetimes | None = None
    sources: tuple[Node, ...] | None = None
    weights: dict[Node, float] | None = None
    traffic: Traffic | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", as_network(self.network))

    def table_columns(self) -> Columns:
        """A row for each link."""
        return self.network.table_columns()

    def heading(self) -> str:
        """A notebook shows the whole summary above the links."""
        return str(self)

    def __str__(self) -> str:
        rows = {
            "network": str(self.network),
            "failures": str(self.failures),
            "budget": f"{self.budget:g}",
        }
        return summary(f"Instance {self.name}", rows)


def standard_failures(network: Network, *, mean_rate: float = MEAN_RATE) -> MarshallOlkin:
    """A synthetic failure model for any network.

    A link's total rate is in proportion to its cost. Two links that share a node have a common
    shock at 5% of the smaller total, scaled down where such shocks would exceed a link's total.
    The rest is the link's own shock.

    Args:
        network: The network.
        mean_rate: The mean of the links' total failure rates.

    Returns:
        The model of those shocks.

    Raises:
        InputError: If ``network`` is not a network, or ``mean_rate`` is negative or not finite.

    Example:
        >>> network = mo.Network([("a", "b"), ("b", "c")], costs=[1, 3])
        >>> mo.standard_failures(network, mean_rate=0.02).marginals().round(3).tolist()
        [0.01, 0.03]
    """
    network = as_network(network)
    costs = network.costs if network.costs.any() else np.ones(len(network.links))
    costs = _with_prices_for_existing_links(network, costs)
    totals = checks.number(mean_rate, "mean_rate") * costs * len(costs) / (costs.sum() or 1)
    pair_rates = _pair_rates(network, totals)
    in_pairs = _sums_by_link(pair_rates)
    own_rates = {}
    for link, total in enumerate(totals):
        rest = total - in_pairs[link]
        if rest > _RATE_ROUNDING * total:
            own_rates[(link,)] = float(rest)
    return MarshallOlkin({**own_rates, **pair_rates}, links=network.links)


def _pair_rates(network: Network, totals: Floats) -> dict[tuple[int, int], float]:
    """The rate of the shock of every two links that share a node."""
    pairs = {pair for links in network.links_at_nodes() for pair in combinations(links, 2)}
    wanted = {(i, j): _PAIR_SHARE * float(min(totals[i], totals[j])) for i, j in sorted(pairs)}
    wanted = {pair: rate for pair, rate in wanted.items() if rate > 0}
    # The shocks of a link with many neighbours are scaled down to fit its total.
    scale = {link: min(1.0, totals[link] / rate) for link, rate in _sums_by_link(wanted).items()}
    return {(i, j): float(rate * min(scale[i], scale[j])) for (i, j), rate in wanted.items()}


def _sums_by_link(pair_rates: dict[tuple[int, int], float]) -> defaultdict[int, float]:
    sums: defaultdict[int, float] = defaultdict(float)
    for pair, rate in pair_rates.items():
        for link in set(pair):
            sums[link] += rate
    return sums


def _with_prices_for_existing_links(network: Network, costs: Floats) -> Floats:
    """The costs, with an existing link that costs nothing priced like the others of its length.

    Otherwise it would never fail.
    """
    is_blank = network.link_mask(network.existing) & (costs == 0)
    sizes = np.ones(len(costs)) if network.lengths is None else network.lengths
    if not is_blank.any() or not sizes[~is_blank].any():
        return costs
    return np.where(is_blank, sizes * costs.sum() / sizes[~is_blank].sum(), costs)


def with_standard_modules(network: Network, traffic: Traffic) -> Network:
    """All links exist without capacity. They take one size of module, each at the link's cost."""
    import networkx as nx

    routes = dict(nx.all_pairs_dijkstra_path(network.to_networkx(), weight="length"))
    carried = sum(volume * (len(routes[a][b]) - 1) for (a, b), volume in traffic.demands.items())
    size = carried / (_MODULES_A_LINK * len(network.links))
    modules = [(size, cost) for cost in network.costs.tolist()]
    return Network(**network.arguments(), existing=network.links, modules=modules)


def standard_budget(network: Network, *, share: float = BUDGET_SHARE) -> float:
    """The cost of a minimum spanning tree, plus ``share`` of the cost of the other links.

    Args:
        network: The network.
        share: From 0, for the tree alone, to 1, for all links.

    Returns:
        The budget.

    Raises:
        InputError: If ``network`` is not a network, or ``share`` is not between 0 and 1.

    Example:
        >>> network = mo.Network([("a", "b"), ("b", "c"), ("a", "c")], costs=[1, 2, 4])
        >>> mo.standard_budget(network, share=0.5)
        5.0
    """
    network = as_network(network)
    graph = Graph(len(network.nodes), network.end_positions, network.terminal_positions(None))
    cheapest_first = np.argsort(network.costs, kind="stable")
    tree_cost = network.costs[spanning_forest(graph, cheapest_first)].sum()
    share = checks.number(share, "budget_share", high=1.0)
    return float(tree_cost + share * (network.costs.sum() - tree_cost))
