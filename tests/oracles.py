"""Independent answers, by enumeration and plain Python. Nothing here uses the library's kernels.

A *law* is ``{frozenset of failed links: probability}``; or, from ``as_array``, an array that is
indexed by the bit masks of those sets.
"""

import math
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np

import mo_opt as mo


def in_order(*values):
    """Whether each value, or array, is at most the next, up to what a processor may round."""
    pairs = pairwise(map(np.asarray, values))
    return all(np.all((low <= high) | np.isclose(low, high, 1e-9, 0)) for low, high in pairs)


def random_network(rng, nodes=(3, 6), links=(4, 8)):
    """A network whose numbers of nodes and links come from these half-open ranges.

    Parallel links, zero costs, isolated nodes and several components all occur.
    """
    n_nodes = int(rng.integers(*nodes))
    n_links = rng.integers(*links)
    ends = [tuple(rng.choice(n_nodes, 2, replace=False).tolist()) for _ in range(n_links)]
    return mo.Network(ends, costs=rng.integers(0, 9, n_links).tolist(), nodes=range(n_nodes))


def random_terminals(rng, network):
    """Two nodes or more; or None, which stands for all."""
    n_nodes = len(network.nodes)
    size = int(rng.integers(2, n_nodes + 2))
    if size > n_nodes:
        return None
    return rng.choice(n_nodes, size, replace=False).tolist()


def random_shocks(rng, n_links, scale=0.3, extra=3, largest=3):
    """``{links: hazard}``: one for most single links, and ``extra`` on up to ``largest`` links."""
    shocks = {}
    for link in range(n_links):
        if rng.random() < 0.85:
            shocks[(link,)] = scale * rng.random()
    for _ in range(extra):
        size = rng.integers(2, min(largest, n_links) + 1)
        hazard = scale * rng.random() / 2
        links = rng.choice(n_links, size, replace=False).tolist()
        shocks[tuple(sorted(links))] = hazard
    return shocks


def connected(network, up, terminals=None):
    """Whether the links in ``up`` join the terminals, by default all nodes."""
    parts = nx.utils.UnionFind(network.nodes)
    for link in up:
        parts.union(*network.ends[link])
    return len({parts[node] for node in terminals or network.nodes}) == 1


def failure_law(shocks):
    """The law of ``{links: hazard}``, by sums of positive terms, which keep tiny values exact."""
    law = {frozenset(): 1.0}
    for links, hazard in shocks.items():
        outcomes = [(frozenset(), math.exp(-hazard)), (frozenset(links), -math.expm1(-hazard))]
        law = _joint_law(law, outcomes)
    return law


def _joint_law(law, outcomes):
    """The law once one more independent cause acts. Its outcomes are (links, probability)."""
    joint = {}
    for failed, p in law.items():
        for more, q in outcomes:
            state = failed | more
            joint[state] = joint.get(state, 0.0) + p * q
    return joint


def unreliability(network, law, terminals=None, built=None):
    """The chance that the built links, by default all, leave the terminals apart."""
    built = set(range(len(network.links)) if built is None else built)
    return math.fsum(
        p for failed, p in law.items() if not connected(network, built - failed, terminals)
    )


def table_law(failed, weights):
    """The law of a table of scenarios x links."""
    law = {}
    for row, weight in zip(failed, np.asarray(weights) / np.sum(weights), strict=True):
        state = frozenset(np.flatnonzero(row).tolist())
        law[state] = law.get(state, 0.0) + weight
    return law


def causal_law(rates, effects):
    """The law of a ``Causal`` model at time 1. Its causes are independent of each other."""
    law = {frozenset(): 1.0}
    for cause, rate in enumerate(rates):
        extras = {effect: extra for (source, effect), extra in effects.items() if source == cause}
        outcomes = [(frozenset(), math.exp(-rate))]
        for hits in product([False, True], repeat=len(extras)):
            taken = [effect for effect, hit in zip(extras, hits, strict=True) if hit]
            chance = _chance_of_spreading(rate, extras.values(), hits)
            outcomes.append((frozenset([cause, *taken]), chance))
        law = _joint_law(law, outcomes)
    return law


def _chance_of_spreading(rate, extras, hits):
    """That a cause fails and takes just the effects in ``hits``, by quadrature over its time."""
    from scipy.integrate import quad

    def density(time):
        spared = [math.exp(-extra * (1 - time)) for extra in extras]
        each = [1 - q if hit else q for q, hit in zip(spared, hits, strict=True)]
        return rate * math.exp(-rate * time) * math.prod(each)

    chance, _ = quad(density, 0, 1, epsrel=1e-12)
    return chance


def all_designs(network, terminals=None):
    """(links, cost) of every set of links that connects the terminals."""
    for size in range(len(network.links) + 1):
        for built in combinations(range(len(network.links)), size):
            if connected(network, built, terminals):
                yield built, float(network.costs[list(built)].sum())


def positions(network, design):
    """The positions of a design's links."""
    return [network.links.index(name) for name in design.links]


def moments(law, n):
    """The failure probabilities and correlations of ``n`` links under a law."""
    states = np.array([[i in failed for i in range(n)] for failed in law], dtype=float)
    weights = np.array(list(law.values()))
    p = weights @ states
    covariance = states.T @ (states * weights[:, None]) - np.outer(p, p)
    return p, covariance / np.sqrt(np.outer(p * (1 - p), p * (1 - p)))


def as_array(law, n):
    """A law on ``n`` links as an array, which is indexed by the bit mask of the failed links."""
    array = np.zeros(2**n)
    for failed, p in law.items():
        array[sum(1 << link for link in failed)] += p
    return array


def links_of(mask):
    """The links whose bits are set."""
    return [link for link in range(int(mask).bit_length()) if (mask >> link) & 1]


def mask_of(network, design):
    """A design's links as a bit mask."""
    return sum(1 << link for link in positions(network, design))


def is_apart(network, terminals=None):
    """For the bit mask of each set of working links, whether it leaves the terminals apart."""
    masks = range(2 ** len(network.links))
    return np.array([not connected(network, links_of(mask), terminals) for mask in masks])


def every_unreliability(apart, law):
    """The unreliability of each set of built links, from ``is_apart`` and a law as an array."""
    masks = np.arange(len(law))
    working = masks[:, None] & ~masks  # built x failed
    return apart[working] @ law
