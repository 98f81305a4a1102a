"""A broad suite of design problems, in two halves with different maps.

Each half crosses three kinds of map with four numbers of terminals, twice. Budgets and targets,
rare and common failures, and the kinds of failure model take turns. The methods were developed on
the first half alone. ``suite_best.csv`` has the best designs that are known; no solve reads it.
"""

import csv
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.types import Floats, Link, Node
from mo_opt.design.results import Design
from mo_opt.evaluation.reliability import reliability
from mo_opt.failures.base import FailureModel
from mo_opt.failures.causal import Causal
from mo_opt.failures.gaussian import GaussianCopula
from mo_opt.failures.hazards import DiskHazard, Seismic
from mo_opt.failures.independent import Independent
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.distances import distances
from mo_opt.graph.trees import cheap_tree
from mo_opt.instances.catalogue import load_instance
from mo_opt.instances.recipe import standard_budget, standard_failures
from mo_opt.network import Network

MAPS = {
    "development": {
        "sparse": ("cost266", "tatanld"),
        "meshed": ("germany50", "delaunay-60"),
        "dense": ("dfn-bwin", "complete-12"),
    },
    "held out": {
        "sparse": ("janos-us-ca", "uninett2010"),
        "meshed": ("giul39", "grid-7x7"),
        "dense": ("newyork", "complete-14"),
    },
}
TERMINALS = "2", "5", "a fifth", "all"
RATES = {"rare": 2e-4, "common": 2e-2}

_TREES_A_BUDGET = 2.6  # times the cost of a tree of the terminals, up to the standard budget
_TOWARDS_ALL_LINKS = 2 / 3  # a target, on a log scale from the risk of that tree
_LEAST_TARGET = 1e-9
_LEAST_FIFTH = 3  # terminals
_SITE_SHARE = 0.02  # a site's chance of failing, over the mean rate
_SPREAD = 0.1  # the rate at which a failed link fails each of its neighbours
_MOST_LATENT = 0.5  # correlation
_DISK_RADIUS = 1.5  # mean link lengths
_USUAL_BASE = 5e-5  # of ``Seismic``, less 1


class Case(NamedTuple):
    """One problem. ``terminals`` are as many as it says, and far apart."""

    family: str
    network: str
    terminals: str
    aim: str
    rate: str
    failures: str

    @property
    def name(self) -> str:
        return ", ".join(self[1:])

    def question(self) -> dict[str, Any]:
        """The arguments of ``design_network``."""
        network = load_instance(self.network).network
        model = FAILURES[self.failures](network, RATES[self.rate])
        n_nodes = len(network.nodes)
        counts = 2, 5, max(_LEAST_FIFTH, n_nodes // 5), n_nodes
        terminals = far_apart(network, counts[TERMINALS.index(self.terminals)])
        graph = Graph(n_nodes, network.end_positions, network.terminal_positions(terminals))
        tree, _ = cheap_tree(
            graph, network.costs.copy(), np.ones(len(network.links), dtype=np.bool_)
        )
        question = {"network": network, "model": model, "terminals": terminals}
        if self.aim == "budget":
            by_the_tree = _TREES_A_BUDGET * float(network.costs[tree].sum())
            return {**question, "budget": min(by_the_tree, standard_budget(network))}
        most, least = (
            reliability(network, model, terminals=terminals, links=links, rng=0).unreliability
            for links in (network.names_of(tree), network.links)
        )
        risk = max(most * (least / most) ** _TOWARDS_ALL_LINKS, _LEAST_TARGET)
        return {**question, "min_reliability": 1 - float(f"{risk:.1e}")}


class BestKnown(NamedTuple):
    """A design's ``value_of``, and the positions of its links."""

    value: float
    links: tuple[int, ...]


@cache
def best_known() -> Mapping[str, BestKnown]:
    """By the names of the cases. ``benchmarks/design_families.py`` writes them."""
    text = (files("mo_opt.instances") / "suite_best.csv").read_text(encoding="utf-8")
    return {
        row["case"]: BestKnown(float(row["value"]), tuple(map(int, row["links"].split())))
        for row in csv.DictReader(text.splitlines())
    }


def value_of(design: Design) -> float:
    """Its risk under a budget, and its cost under a target."""
    if design.message:
        return np.inf
    return design.cost if design.budget is None else design.risk()


def cases(half: str) -> list[Case]:
    """The 24 cases of a half."""
    shift = list(MAPS).index(half)
    kinds = list(FAILURES)
    found = []
    for (m, family), (t, terminals), k in product(
        enumerate(MAPS[half]), enumerate(TERMINALS), range(2)
    ):
        network = MAPS[half][family][k]
        aim = ("budget", "target")[(k + t + shift) % 2]
        rate = list(RATES)[(k + m + t // 2) % 2]
        failures = kinds[(2 * t + k + 3 * m + 4 * shift) % len(kinds)]
        found.append(Case(family, network, terminals, aim, rate, failures))
    return found


def far_apart(network: Network, count: int) -> list[Node]:
    """The two most distant nodes by cost, and then each node that is farthest from those before."""
    n_nodes = len(network.nodes)
    every_node = np.arange(n_nodes)
    distance = distances(
        Graph(n_nodes, network.end_positions, every_node), network.costs, every_node
    )
    chosen = [int(distance.max(axis=1).argmax())]
    while len(chosen) < count:
        chosen.append(int(distance[chosen].min(axis=0).argmax()))
    return [network.nodes[node] for node in chosen]


def _marginals(network: Network, rate: float) -> Floats:
    return standard_failures(network, mean_rate=rate).marginals()


def _independent(network: Network, rate: float) -> FailureModel:
    return Independent(_marginals(network, rate), links=network.links)


def _neighbours(network: Network, rate: float) -> FailureModel:
    return standard_failures(network, mean_rate=rate)


def _only_if_built(network: Network, rate: float) -> FailureModel:
    shocks = standard_failures(network, mean_rate=rate).shocks
    pairs = [shock for shock in shocks if len(shock) > 1]
    return MarshallOlkin(shocks, links=network.links, only_if_built=pairs)


def _sites(network: Network, rate: float) -> FailureModel:
    link_p = _marginals(network, rate)
    return MarshallOlkin.from_nodes_and_links(network, node_p=_SITE_SHARE * rate, link_p=link_p)


def _causal(network: Network, rate: float) -> FailureModel:
    """Each link may fail the next one at each of its ends."""
    pairs = (pair for links in network.links_at_nodes() for pair in pairwise(links))
    effects: dict[tuple[Link, Link], float] = dict.fromkeys(pairs, _SPREAD)
    return Causal(_marginals(network, rate), effects, only_if_built=True, links=network.links)


def _copula(network: Network, rate: float) -> FailureModel:
    """The latent correlation falls with the distance between two links."""
    ends = _points(network)[network.end_positions]
    middles = ends.mean(axis=1)
    distance = np.linalg.norm(middles[:, None] - middles, axis=2)
    latent = _MOST_LATENT * np.exp(
        -distance / np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).mean()
    )
    np.fill_diagonal(latent, 1.0)
    return GaussianCopula(_marginals(network, rate), latent=latent, links=network.links)


def _points(network: Network) -> Floats:
    assert network.positions is not None
    return np.array([network.positions[node] for node in network.nodes], dtype=np.float64)


def _disk(network: Network, rate: float) -> FailureModel:
    assert network.lengths is not None
    radius = _DISK_RADIUS * float(network.lengths.mean())
    return DiskHazard(network, radius, strength=(0.0, rate / RATES["common"]))


def _seismic(network: Network, rate: float) -> FailureModel:
    return Seismic(network, base=1 + _USUAL_BASE * rate / RATES["common"])


FAILURES: dict[str, Callable[[Network, float], FailureModel]] = {
    "independent": _independent,
    "neighbours": _neighbours,
    "only if built": _only_if_built,
    "copula": _copula,
    "sites": _sites,
    "disk": _disk,
    "causal": _causal,
    "seismic": _seismic,
}
