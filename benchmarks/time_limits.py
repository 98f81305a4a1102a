"""Whether a time limit covers the whole call, over sizes, kinds of model and kinds of call.

A call may take its limit, a tenth more, and ``SLACK`` seconds. Each row gives the call that came
nearest to that, or went furthest beyond it.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from harness import run_parts, table, timed

import mo_opt as mo
from mo_opt import warm_up

SLACK = 2.0
LIMITS = 0.1, 1.5
NETWORKS = "polska", "delaunay-100", "delaunay-1000"
UTILITIES = "utility-10000", "utility-100000"
MEAN_RATE = 1e-3


def models(name: str) -> Iterator[tuple[str, mo.Network, Any]]:
    """Each kind of model on the network."""
    instance = mo.load_instance(name, mean_rate=MEAN_RATE)
    network, shocks = instance.network, instance.failures
    p = shocks.marginals()
    yield "independent", network, mo.Independent(p)
    yield "shocks", network, shocks
    yield "common shocks", network, mo.load_instance(name, mean_rate=0.05).failures
    common = [links for links in shocks.shocks if len(links) > 1]
    yield "only if built", network, mo.MarshallOlkin(shocks.shocks, len(p), only_if_built=common)
    yield "table", network, mo.Scenarios(shocks.at_time(20).sample(5000, rng=0))
    points = np.array(list(network.positions.values()))
    points = 300 * (points - points.min(axis=0)) / np.ptp(points, axis=0).max()  # km
    flat = mo.Network(network.ends, costs=network.costs, nodes=network.nodes, positions=points)
    yield "disks", flat, mo.DiskHazard(flat, 300 / np.sqrt(len(points)))
    yield "earthquakes", flat, mo.Seismic(flat)
    if len(p) <= 1100:  # making these takes links x links
        yield "copula", network, mo.GaussianCopula(p, latent=0.7 * np.eye(len(p)) + 0.3)
    if len(p) <= 300:
        yield "log", network, mo.calibrate_log(shocks.sample(3000, rng=0), network=network, rng=0)


def calls(network: mo.Network, model: Any) -> dict[str, Callable[..., Any]]:
    """Each kind of call that takes a time limit."""
    budget = mo.standard_budget(network)
    design = partial(mo.design_network, network, model, rng=0)
    new = np.random.default_rng(0).permutation(len(network.links))[: len(network.links) // 10]
    existing = np.setdiff1d(np.arange(len(network.links)), new).tolist()
    source, *sites = network.nodes
    weighed = {"sources": [source], "weights": dict.fromkeys(sites, 1.0)}
    budgets = budget * np.linspace(0.8, 1.3, 6)
    return {
        "budget": partial(design, budget),
        "mostly existing": partial(design, network.costs[new].sum() / 3, existing=existing),
        "target": partial(design, min_reliability=0.99),
        "weights": partial(design, budget, **weighed),
        "few terminals": partial(design, budget / 2, terminals=network.nodes[:: len(sites) // 4]),
        "sample": partial(design, budget, scenarios=3000),
        "replications": partial(design, budget, replications=5),
        "frontier": partial(mo.design_frontier, network, model, budgets, rng=0),
        "frontier on a sample": partial(
            mo.design_frontier, network, model, budgets, scenarios=3000, rng=0
        ),
        "reliability": partial(mo.reliability, network, model, relative_error=1e-4, rng=0),
        "unserved share": partial(mo.reliability, network, model, **weighed, rng=0),
    }


def of_a_utility(utility: mo.Instance) -> tuple[Any, ...]:
    question = {"sources": utility.sources, "weights": utility.weights, "rng": 0}
    problem = utility.network, utility.failures
    calls = {
        "weights": partial(mo.design_network, *problem, utility.budget, **question),
        "unserved share": partial(mo.reliability, *problem, **question),
    }
    return row(utility.network, "utility", calls)


def row(network: mo.Network, kind: str, calls: dict[str, Callable[..., Any]]) -> tuple[Any, ...]:
    runs = [
        (timed(call, time_limit=limit)[1], limit, label)
        for limit in LIMITS
        for label, call in calls.items()
    ]
    late = sum(seconds > 1.1 * limit + SLACK for seconds, limit, _ in runs)
    seconds, limit, label = max(runs, key=lambda run: run[0] - 1.1 * run[1])
    return len(network.links), kind, f"{late} of {len(runs)}", label, limit, seconds


def limits() -> None:
    def rows() -> Iterator[tuple[Any, ...]]:
        for name in NETWORKS:
            for kind, network, model in models(name):
                yield row(network, kind, calls(network, model))
        for name in UTILITIES:
            yield of_a_utility(mo.load_instance(name))

    warm_up.compile_all(progress=False)
    header = "Links", "Model", "Late calls", "The latest", "Its limit", "Its seconds"
    table("Time limits", header, rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MoOptWarning)
    run_parts(limits)
