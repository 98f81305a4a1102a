"""Made-up networks like a utility's: mostly trees with some loops, and nearly all built."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Floats, Node
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.footing import UNAVAILABILITY
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.trees import spanning_forest
from mo_opt.network import Network

MEAN_RATE = 3e-5
"""About 150 breaks a year in 1,000 km, each of 8 hours, on a link of the mean length."""

_SPACING_KM = 0.3
_NODES_A_SOURCE = 1000
# Shares of the links.
_LOOPS = 0.12
_CANDIDATES = 0.07
_DETOURS = 0.7  # the spread of the logarithm of the factor by which a route is out of favour
_COST_A_KM = 400.0
_BUDGET_SHARE = 0.25  # of the cost of all candidates, for each unit of ``budget_share``

# The rates of common causes, times a link's mean rate.
_SITE_RATE = 0.1
_DUCT_RATE = 0.3
_REGION_RATES = 0.02, 0.2
_SITES_WITH_A_DUCT = 0.3
_LINKS_A_REGION = 20  # of the network, for each regional shock
_REGION_SIZES = 10, 80  # in links


class Utility(NamedTuple):
    """A network with its sources, and the customers of its other nodes."""

    network: Network
    sources: tuple[Node, ...]
    weights: dict[Node, float]

    def budget(self, share: float) -> float:
        return round(_BUDGET_SHARE * share * float(self.network.costs.sum()))


def utility(n_links: int) -> Utility:
    """Its links join neighbours among random points, and the shorter ones tend to exist."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(0)
    n_loops = round(_LOOPS * n_links)
    n_candidates = max(1, round(_CANDIDATES * n_links))
    n_nodes = n_links - n_loops - n_candidates + 1
    points = _SPACING_KM * np.sqrt(n_nodes) * rng.random((n_nodes, 2))
    triangles = np.sort(Delaunay(points).simplices).astype(np.int64)
    ends = np.unique(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]), axis=0)
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)

    order = np.argsort(lengths * rng.lognormal(0, _DETOURS, len(ends)))
    in_tree = spanning_forest(Graph(n_nodes, ends, np.arange(n_nodes)), order)
    others = rng.permutation(order[~in_tree[order]][: 3 * (n_loops + n_candidates)])
    chosen = np.append(np.flatnonzero(in_tree), others[: n_loops + n_candidates])
    n_existing = len(chosen) - n_candidates
    costs = np.maximum(1.0, np.round(_COST_A_KM * lengths[chosen]))
    costs[:n_existing] = 0.0
    names = [f"E{k}" for k in range(n_existing)] + [f"C{k}" for k in range(n_candidates)]
    network = Network(
        list(map(tuple, ends[chosen].tolist())),
        costs=costs,
        lengths=lengths[chosen],
        names=names,
        positions=points,
        nodes=range(n_nodes),
        existing=names[:n_existing],
    )
    n_sources = 1 + -(-n_nodes // _NODES_A_SOURCE)
    customers = np.round(rng.lognormal(3, 1, n_nodes)).tolist()
    weights: dict[Node, float] = {node: customers[node] for node in range(n_sources, n_nodes)}
    return Utility(network, tuple(range(n_sources)), weights)


def own_rates(network: Network, mean_rate: float) -> Floats:
    """In proportion to the links' lengths."""
    assert network.lengths is not None
    return np.asarray(mean_rate * network.lengths / network.lengths.mean())


def with_common_causes(
    network: Network, rates: Floats, n_regions: int | None = None
) -> MarshallOlkin:
    """The links' own rates, and beside them failing sites, shared ducts and regional shocks."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    mean_rate = float(rates.mean())
    shocks: dict[tuple[int, ...], float] = {
        (link,): rate for link, rate in enumerate(rates.tolist())
    }

    def add(links: Iterable[int], share: float) -> None:
        members = tuple(sorted(set(map(int, links))))
        shocks[members] = shocks.get(members, 0.0) + share * mean_rate

    for links in filter(None, network.links_at_nodes()):
        add(links, _SITE_RATE)
        if len(links) > 1 and rng.random() < _SITES_WITH_A_DUCT:
            add(rng.permutation(links)[:2], _DUCT_RATE)
    middles = network.segments("a regional shock").mean(axis=1)
    nearest = KDTree(middles)
    if n_regions is None:
        n_regions = len(rates) // _LINKS_A_REGION
    for centre in rng.choice(middles, n_regions):
        _, links = nearest.query(centre, min(len(rates), rng.integers(*_REGION_SIZES)))
        add(links, rng.uniform(*_REGION_RATES))
    return MarshallOlkin(shocks, links=network.links, footing=UNAVAILABILITY)
