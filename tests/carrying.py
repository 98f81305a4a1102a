"""Small questions of traffic, and their answers by one linear program on paths for each state."""

from itertools import product

import networkx as nx
import numpy as np
from scipy.optimize import linprog

import mo_opt as mo


def random_question(seed, n_nodes=4, n_links=5, **of_the_network):
    """A ring with chords. The seed also picks the kind of traffic."""
    rng = np.random.default_rng(seed)
    ends = [(k, (k + 1) % n_nodes) for k in range(n_nodes)]
    ends += [tuple(rng.choice(n_nodes, 2, replace=False).tolist()) for _ in range(n_nodes, n_links)]
    given = {
        "capacities": np.where(rng.random(n_links) < 0.1, np.inf, rng.integers(0, 12, n_links)),
        "one_way": [int(rng.integers(n_links))] if seed % 4 == 1 else [],
    }
    network = mo.Network(ends, nodes=range(n_nodes), **given | of_the_network)
    if seed % 3 == 2:
        loads = dict(enumerate(rng.integers(1, 4, n_nodes).tolist()))
        traffic = mo.Traffic(loads=loads, supplies={0: np.inf, 2: int(rng.integers(1, 5))})
    else:
        pairs = [tuple(rng.choice(n_nodes, 2, replace=False).tolist()) for _ in range(n_nodes + 1)]
        traffic = mo.Traffic(
            {pair: int(rng.integers(1, 4)) for pair in pairs}, duplex=seed % 3 == 1
        )
    shocks = {(link,): rng.uniform(0.01, 0.1) for link in range(n_links)} | {(0, 1): 0.01}
    return network, mo.MarshallOlkin(shocks, links=network.links), traffic


def states(shocks):
    """The chance of each set of failed links, from ``{links: rate}``."""
    chances = {frozenset(): 1.0}
    for links, rate in shocks.items():
        after = {}
        for (failed, chance), fires in product(chances.items(), (False, True)):
            key = failed | frozenset(links) if fires else failed
            after[key] = after.get(key, 0.0) + chance * (
                -np.expm1(-rate) if fires else np.exp(-rate)
            )
        chances = after
    return chances


def path_program(network, traffic, failed):
    """The rows of capacities and of demands over all simple paths, and the capacities."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([*network.nodes, "all supplies"])
    limits = {}
    for link, (u, v) in enumerate(network.ends):
        ways = [(u, v)] if network.links[link] in network.one_way else [(u, v), (v, u)]
        for way in ways if link not in failed else ():
            key = link, way if traffic.duplex else None
            graph.add_edge(*way, key)
            limits[key] = np.inf if network.capacities is None else network.capacities[link]
    for node, most in traffic.supplies.items():
        graph.add_edge("all supplies", node, ("supply", node))
        limits["supply", node] = most
    pairs = traffic.demands or [("all supplies", node) for node in traffic.loads]
    paths = [
        (k, {key for *_, key in path})
        for k, pair in enumerate(pairs)
        for path in nx.all_simple_edge_paths(graph, *pair)
    ]
    finite = [key for key, most in limits.items() if np.isfinite(most)]
    uses = np.array([[key in own for _, own in paths] for key in finite]).reshape(
        len(finite), len(paths)
    )
    serves = np.array([[d == k for d, _ in paths] for k in range(len(pairs))])
    return 1.0 * uses, 1.0 * serves, [limits[key] for key in finite]


def lost_and_cut_off(network, traffic, failed):
    uses, serves, limits = path_program(network, traffic, failed)
    volumes = np.array(list(traffic.volumes.values()))
    if not serves.size:
        return 1.0, 1.0
    best = linprog(-np.ones(serves.shape[1]), np.vstack([uses, serves]), [*limits, *volumes])
    return round(1 + best.fun / traffic.total, 12), volumes[
        ~serves.any(axis=1)
    ].sum() / traffic.total


def figures(network, traffic, chances):
    """The lost share, the chance of any loss, and the share that is cut off."""
    lost, cut_off = np.array([lost_and_cut_off(network, traffic, each) for each in chances]).T
    return np.array([lost, lost > 0, cut_off]) @ list(chances.values())


def fairest_losses(network, traffic, failed):
    """By raising one level for all demands, and holding those that then cannot get more."""
    uses, serves, limits = path_program(network, traffic, failed)
    volumes = np.array(list(traffic.volumes.values()))
    shares = serves / volumes[:, None]
    carried = (1 - lost_and_cut_off(network, traffic, failed)[0]) * traffic.total
    floors = np.zeros(len(volumes))
    is_open = serves.any(axis=1)

    def highest(raised):
        rows = np.vstack([uses, serves, -np.ones(serves.shape[1]), -shares])
        level = np.append(np.zeros(len(rows) - len(volumes)), raised)
        sides = [*limits, *volumes, 1e-9 - carried, *np.where(raised, 0, 1e-9 - floors)]
        return -linprog([0] * serves.shape[1] + [-1], np.column_stack([rows, level]), sides).fun

    while is_open.any():
        floors[is_open] = level = highest(is_open)
        for k in np.flatnonzero(is_open):
            is_open[k] = highest(np.arange(len(volumes)) == k) > level + 1e-6
    return 1 - floors
