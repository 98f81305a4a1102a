"""Independent answers, by enumeration and plain Python. Nothing here uses the library's kernels."""

import math
from itertools import combinations, product

import networkx as nx
import numpy as np

import mo_opt as mo


def random_network(rng, nodes=(3, 6), links=(4, 8)):
    """Parallel links, zero costs, isolated nodes and several components all occur."""
    n = int(rng.integers(*nodes))
    ends = [tuple(rng.choice(n, 2, replace=False).tolist()) for _ in range(rng.integers(*links))]
    return mo.Network(ends, costs=rng.integers(0, 9, len(ends)).tolist(), nodes=range(n))


def random_terminals(rng, network):
    size = int(rng.integers(2, len(network.nodes) + 2))
    return (
        None if size > len(network.nodes) else rng.choice(len(network.nodes), size, False).tolist()
    )


def random_shocks(rng, n_links, scale=0.3, extra=3, largest=3):
    shocks = {(i,): scale * rng.random() for i in range(n_links) if rng.random() < 0.85}
    for _ in range(extra):
        size = rng.integers(2, min(largest, n_links) + 1)
        shocks[tuple(sorted(rng.choice(n_links, size, False).tolist()))] = scale * rng.random() / 2
    return shocks


def connected(network, up, terminals=None):
    parts = nx.utils.UnionFind(network.nodes)
    for link in up:
        parts.union(*network.ends[link])
    return len({parts[node] for node in terminals or network.nodes}) == 1


def failure_law(shocks):
    """``{failed set: probability}``, from ``{links: hazard}``, by sums of positive terms."""
    law = {frozenset(): 1.0}
    for links, hazard in shocks.items():
        following = {}
        for failed, p in law.items():
            for state, q in (
                (failed, math.exp(-hazard)),
                (failed | {*links}, -math.expm1(-hazard)),
            ):
                following[state] = following.get(state, 0.0) + p * q
        law = following
    return law


def unreliability(network, law, terminals=None, built=None):
    built = set(range(len(network.links)) if built is None else built)
    return math.fsum(
        p for failed, p in law.items() if not connected(network, built - failed, terminals)
    )


def table_law(failed, weights):
    law = {}
    for row, weight in zip(failed, np.asarray(weights) / np.sum(weights), strict=True):
        state = frozenset(np.flatnonzero(row).tolist())
        law[state] = law.get(state, 0.0) + weight
    return law


def causal_law(rates, effects):
    """Each cause's outcomes by quadrature over its failure time; causes are independent."""
    from scipy.integrate import quad

    law = {frozenset(): 1.0}
    for cause, rate in enumerate(rates):
        extras = {effect: extra for (c, effect), extra in effects.items() if c == cause}
        outcomes = {frozenset(): math.exp(-rate)}
        for hits in product([False, True], repeat=len(extras)):

            def density(t, hits=hits, rate=rate, extras=extras):
                spared = [math.exp(-extra * (1 - t)) for extra in extras.values()]
                each = [1 - q if hit else q for q, hit in zip(spared, hits, strict=True)]
                return rate * math.exp(-rate * t) * math.prod(each)

            taken = [effect for effect, hit in zip(extras, hits, strict=True) if hit]
            outcomes[frozenset([cause, *taken])] = quad(density, 0, 1, epsrel=1e-12)[0]
        following = {}
        for (failed, p), (more, q) in product(law.items(), outcomes.items()):
            following[failed | more] = following.get(failed | more, 0.0) + p * q
        law = following
    return law


def all_designs(network, terminals=None):
    """(links, cost) of every set of links that connects the terminals."""
    for size in range(len(network.links) + 1):
        for built in combinations(range(len(network.links)), size):
            if connected(network, built, terminals):
                yield built, float(network.costs[list(built)].sum())


def positions(network, design):
    return [network.links.index(name) for name in design.links]


def moments(law, n):
    states = np.array([[i in failed for i in range(n)] for failed in law], dtype=float)
    weights = np.array(list(law.values()))
    p = weights @ states
    covariance = states.T @ (states * weights[:, None]) - np.outer(p, p)
    return p, covariance / np.sqrt(np.outer(p * (1 - p), p * (1 - p)))


def as_array(law, n):
    """A law over the subsets of n links, as bit masks."""
    array = np.zeros(2**n)
    for failed, p in law.items():
        array[sum(1 << link for link in failed)] += p
    return array


def links_of(mask):
    return [link for link in range(int(mask).bit_length()) if mask >> link & 1]


def mask_of(network, design):
    return sum(1 << link for link in positions(network, design))


def is_apart(network, terminals=None):
    """For each set of working links, as a bit mask."""
    masks = range(2 ** len(network.links))
    return np.array([not connected(network, links_of(mask), terminals) for mask in masks])


def every_unreliability(apart, law):
    """For each set of built links, from ``is_apart`` and a law over the failed ones."""
    masks = np.arange(len(law))
    return apart[masks[:, None] & ~masks] @ law
