"""Exact and rare-event evaluation, beside graphillion and RePyability (the bench extra)."""

import math
import resource
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial

import networkx as nx
import numpy as np
from harness import median_time, run_parts, table, timed, with_peak_memory

import mo_opt as mo

P = 0.1
PEER_BYTES = 8 * 10**9


def ours(ends, terminals):
    network = mo.Network(ends)
    return mo.reliability(
        network, mo.Independent(P, links=len(ends)), terminals=terminals, method="exact"
    ).unreliability


def graphillion(ends, terminals, traversal):
    from graphillion import GraphSet, Universe

    Universe.set_universe(ends, traversal=traversal, source=terminals[0])
    return 1 - GraphSet.reliability(dict.fromkeys(Universe.edge_universe(), 1 - P), terminals)


def repyability(ends, terminals):
    from repyability import Network

    links = {f"link {k}": (*pair, P) for k, pair in enumerate(ends)}
    return float(np.ravel(Network(links, *terminals).ff())[0])


def timed_peer(peer, ends, terminals):
    """A bad link order can take all the machine's memory, so a peer gets a limit."""
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    peer([(1, 2), (2, 3)], [1, 3])
    first = timed(peer, ends, terminals)
    return first if first[1] > 5 else median_time(partial(peer, ends, terminals))


def best_time(peers, ends, terminals, expected):
    times = [math.inf]
    for peer in peers:
        with suppress(BrokenExecutor, MemoryError, RuntimeError):
            (value, seconds), _ = with_peak_memory(timed_peer, peer, ends, terminals)
            assert abs(value / expected - 1) < 1e-8
            times.append(seconds)
    return min(times)


def exact():
    orders = [partial(graphillion, traversal=name) for name in ("greedy", "bfs")]

    def rows():
        for name, corners in (("germany50", None), ("grid-10x10", [0, 99])):
            network = mo.load_instance(name).network
            terminals, given = corners or list(network.nodes), list(network.ends)
            shuffled = [given[k] for k in np.random.default_rng(0).permutation(len(given))]
            for order, ends in (("as given", given), ("shuffled", shuffled)):
                value, seconds = median_time(partial(ours, ends, terminals))
                peers = orders, [repyability] if corners else []  # it takes two terminals only
                times = [best_time(each, ends, terminals, value) for each in peers]
                shown = (time if time < math.inf else "no answer" for time in times)
                yield name, order, seconds, *shown, min(times) / seconds

    header = ("Network", "Links", "mo-opt", "graphillion", "RePyability", "Ratio")
    table("Exact, seconds", header, rows())


def rare_event():
    dodecahedron = mo.Network.from_networkx(nx.dodecahedral_graph())
    germany = mo.load_instance("germany50", mean_rate=1e-4)
    cases = {
        "dodecahedron, p = 1e-6": (dodecahedron, mo.Independent(1e-6, links=30), [0, 15]),
        "germany50, mean rate 1e-4": (germany.network, germany.failures, None),
    }

    def rows():
        for name, (network, model, terminals) in cases.items():
            options = {
                "terminals": terminals,
                "method": "rare_event",
                "relative_error": 0.01,
                "rng": 0,
            }
            result, seconds = median_time(
                lambda n=network, m=model, o=options: mo.reliability(n, m, **o)
            )
            truth = mo.reliability(
                network, model, terminals=terminals, method="exact"
            ).unreliability
            yield (
                name,
                seconds,
                f"{result.relative_error:.2%}",
                f"{result.unreliability:.4g}",
                f"{truth:.4g}",
            )

    table("rare_event to 1%", ("Case", "Seconds", "Relative error", "Estimate", "Exact"), rows())


if __name__ == "__main__":
    run_parts(exact, rare_event)
