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

P = 0.1  # that a link fails
PEER_BYTES = 8 * 10**9  # of memory, that another library may use
SLOW_SECONDS = 5  # a slower run is not repeated
AGREEMENT = 1e-8  # relative, between two exact answers
RARE_P = 1e-6
RARE_RATE = 1e-4


def ours(ends, terminals):
    """The exact unreliability by mo-opt."""
    network = mo.Network(ends)
    model = mo.Independent(P, links=len(ends))
    return mo.reliability(network, model, terminals=terminals, method="exact").unreliability


def graphillion(ends, terminals, traversal):
    """The same by graphillion, which orders the links by ``traversal``."""
    from graphillion import GraphSet, Universe

    Universe.set_universe(ends, traversal=traversal, source=terminals[0])
    return 1 - GraphSet.reliability(dict.fromkeys(Universe.edge_universe(), 1 - P), terminals)


def repyability(ends, terminals):
    """The same by RePyability, which takes two terminals only."""
    from repyability import Network

    links = {f"link {k}": (*pair, P) for k, pair in enumerate(ends)}
    return float(np.ravel(Network(links, *terminals).ff())[0])


def timed_peer(peer, ends, terminals):
    """Another library's answer and seconds."""
    # A bad order of the links can take all the machine's memory.
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    peer([(1, 2), (2, 3)], [1, 3])  # loads the library
    value, seconds = timed(peer, ends, terminals)
    if seconds > SLOW_SECONDS:
        return value, seconds
    return median_time(partial(peer, ends, terminals))


def best_time(peers, ends, terminals, expected):
    """The seconds of the fastest of these peers; infinite if none gives an answer."""
    times = [math.inf]
    for peer in peers:
        with suppress(BrokenExecutor, MemoryError, RuntimeError):
            (value, seconds), _ = with_peak_memory(timed_peer, peer, ends, terminals)
            assert abs(value / expected - 1) < AGREEMENT
            times.append(seconds)
    return min(times)


def exact():
    """Exact evaluation beside the other libraries, with the links in two orders."""
    graphillions = [partial(graphillion, traversal=name) for name in ("greedy", "bfs")]

    def rows():
        for name, corners in (("germany50", None), ("grid-10x10", [0, 99])):
            network = mo.load_instance(name).network
            terminals = corners or list(network.nodes)
            repyabilities = [repyability] if corners else []
            given = list(network.ends)
            shuffled = [given[k] for k in np.random.default_rng(0).permutation(len(given))]
            for order, ends in (("as given", given), ("shuffled", shuffled)):
                value, seconds = median_time(partial(ours, ends, terminals))
                times = [
                    best_time(graphillions, ends, terminals, value),
                    best_time(repyabilities, ends, terminals, value),
                ]
                shown = (time if time < math.inf else "no answer" for time in times)
                yield name, order, seconds, *shown, min(times) / seconds

    header = ("Network", "Links", "mo-opt", "graphillion", "RePyability", "Ratio")
    table("Exact, seconds", header, rows())


def rare_event():
    """The rare-event estimate beside the exact answer."""
    dodecahedron = mo.Network.from_networkx(nx.dodecahedral_graph())
    germany = mo.load_instance("germany50", mean_rate=RARE_RATE)
    cases = {
        "dodecahedron, p = 1e-6": (dodecahedron, mo.Independent(RARE_P, links=30), [0, 15]),
        "germany50, mean rate 1e-4": (germany.network, germany.failures, None),
    }

    def rows():
        for name, (network, model, terminals) in cases.items():
            evaluate = partial(mo.reliability, network, model, terminals=terminals)
            estimate = partial(evaluate, method="rare_event", relative_error=0.01, rng=0)
            result, seconds = median_time(estimate)
            truth = evaluate(method="exact")
            yield (
                name,
                seconds,
                f"{result.relative_error:.2%}",
                f"{result.unreliability:.4g}",
                f"{truth.unreliability:.4g}",
            )

    table("rare_event to 1%", ("Case", "Seconds", "Relative error", "Estimate", "Exact"), rows())


def other_measures():
    """Limits on hops, several paths and the mean time to failure, on germany50 at a rare rate."""
    germany = mo.load_instance("germany50", mean_rate=RARE_RATE)
    problem = germany.network, germany.failures
    two_cities = ["Berlin", "Muenchen"]
    demands = [
        {"max_hops": 9},
        {"max_hops": 13},
        {"max_hops": 7, "terminals": two_cities},
        {"paths": 2},
        {"paths": 3, "terminals": two_cities},
    ]

    def rows():
        for demand in demands:
            result, seconds = median_time(partial(mo.reliability, *problem, rng=0, **demand))
            yield demand, seconds, f"{result.relative_error:.2%}", result.unreliability
        life, seconds = median_time(partial(mo.mean_time_to_failure, *problem, rng=0))
        low, high = life.interval
        yield "mean time to failure", seconds, f"±{(high - low) / 2 / life.mean:.2%}", life.mean

    table("Other measures", ("Demand", "Seconds", "Relative error", "Estimate"), rows())


if __name__ == "__main__":
    run_parts(exact, rare_event, other_measures)
