"""Hops, disjoint paths and the mean time to failure, against networkx and closed forms."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo

NET = mo.Network([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (1, 3), (1, 3), (2, 4)])
TWINS = mo.Network([("a", "b")] * 2, positions={"a": (0, 0), "b": (100, 0)})


def is_served(failed, terminals=range(5), sources=None, max_hops=None, paths=1):
    """Whether ``NET`` meets the demand without the failed links, by networkx."""
    graph = nx.empty_graph(5)
    for link in set(range(9)) - failed:
        u, v = NET.ends[link]
        n_parallel = graph.edges[u, v]["capacity"] if graph.has_edge(u, v) else 0
        graph.add_edge(u, v, capacity=n_parallel + 1)
    pairs = combinations(terminals, 2)
    if sources:  # a new node stands for them all; an edge without a capacity has no limit
        graph.add_edges_from(("all", source) for source in sources)
        pairs = [("all", node) for node in terminals if node not in sources]
    if max_hops is None:
        return all(nx.maximum_flow_value(graph, u, v) >= paths for u, v in pairs)
    hops = max_hops + 1 if sources else max_hops
    return all(v in nx.single_source_shortest_path_length(graph, u, hops) for u, v in pairs)


@pytest.mark.parametrize(
    "demand",
    [
        {"max_hops": 2},
        {"max_hops": 3, "terminals": [0, 3]},
        {"max_hops": 2, "sources": [0, 4]},
        {"paths": 2},
        {"paths": 3, "terminals": [1, 2, 3]},
        {"paths": 3, "sources": [0, 4]},
    ],
    ids=str,
)
def test_hops_and_paths_agree_with_enumeration(demand):
    failed_sets = [set(oracles.links_of(mask)) for mask in range(2**9)]
    fails = np.array([not is_served(failed, **demand) for failed in failed_sets])
    for scale, methods in ((0.2, ("exact", "monte_carlo")), (1e-7, ("exact", "rare_event"))):
        shocks = {(link,): scale * (1 + link) / 9 for link in range(9)} | {(0, 5, 8): scale**2}
        truth = oracles.as_array(oracles.failure_law(shocks), 9) @ fails
        for method in methods:
            model = mo.MarshallOlkin(shocks, 9)
            found = mo.reliability(NET, model, **demand, method=method, samples=50_000, rng=0)
            tolerance = 1e-7 if method == "exact" else 0.05
            assert found.unreliability == pytest.approx(truth, rel=tolerance)
    copula = mo.reliability(NET, mo.GaussianCopula([1e-5] * 9, np.eye(9)), **demand, rng=0)
    independent = oracles.failure_law({(link,): 1e-5 for link in range(9)})
    assert copula.unreliability == pytest.approx(oracles.as_array(independent, 9) @ fails, rel=0.04)


def test_a_demand_that_the_intact_network_misses_says_so():
    assert "more than 1 hops apart" in mo.reliability(NET, 0.1, max_hops=1).message
    assert "fewer than 4 paths" in mo.reliability(NET, 0.1, paths=4).message


def gaussian_twins(rho):
    """The mean of the longer of two unit exponential lives under a Gaussian copula."""
    times = np.linspace(1e-6, 25, 400)
    scores = stats.norm.ppf(-np.expm1(-times))
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(np.column_stack([scores] * 2))
    return np.trapezoid(1 - both, times)


WEIBULL = stats.weibull_min(2, scale=3)
LIFETIMES = mo.Lifetimes(dict.fromkeys(TWINS.links, stats.expon(scale=2)))
# Models of the two parallel links, each with the mean time until both have failed.
MEAN_LIVES = {
    "independent": (mo.Independent(-math.expm1(-1e-9)), 1.5e9),
    "shocks": (mo.MarshallOlkin({0: 1.0, 1: 1.0, (0, 1): 2.0}), 2 / 3 - 1 / 4),
    "weibull": (mo.MarshallOlkin({(0, 1): WEIBULL}), WEIBULL.mean()),
    "causal": (mo.Causal([1, 1], {(0, 1): 3, (1, 0): 3}), 1 / 2 + 1 / 4),
    "copula": (
        mo.GaussianCopula([1 - 1 / math.e] * 2, latent=[[1, 0.6], [0.6, 1]]),
        gaussian_twins(0.6),
    ),
    "table": (mo.Scenarios([[1, 0], [0, 1], [0, 0]], [1, 1, 8]), 15),
    "lifetimes": (LIFETIMES.at(0.1, TWINS), 3),
}


@pytest.mark.parametrize("kind", MEAN_LIVES)
def test_the_mean_time_to_failure_is_the_closed_form(kind):
    model, truth = MEAN_LIVES[kind]
    found = mo.mean_time_to_failure(TWINS, model, rng=0)
    assert found.mean == pytest.approx(truth, rel=0.012)
    assert found.interval == pytest.approx((truth, truth), rel=0.025)


def test_under_a_rare_disaster_the_time_is_a_number_of_disasters():
    hazard = mo.DiskHazard(TWINS, 1, region=((-2000, 2000),) * 2)
    p = hazard.marginals()[0]
    both = p**2 + hazard.correlation()[0, 1] * p * (1 - p)
    found = mo.mean_time_to_failure(TWINS, hazard, relative_error=0.01, rng=0)
    either = 2 * p - both
    # The longer of two lives is their sum less the shorter.
    assert found.mean == pytest.approx(2 / p - 1 / either, rel=0.04)
    assert found.unit == "event"


def test_a_life_may_be_shortened_by_a_demand_or_never_end():
    model = mo.MarshallOlkin({0: 1.0, 1: 1.0}, footing="1y")
    protected = mo.mean_time_to_failure(TWINS, model, paths=2, rng=0)
    assert protected.mean == pytest.approx(0.5, rel=0.012)
    assert protected.unit == "1 year"
    assert mo.mean_time_to_failure(TWINS, mo.Independent([0.1, 0])).mean == math.inf
    assert mo.mean_time_to_failure(TWINS, model, links=[]).mean == 0


def test_the_mean_life_from_a_short_log_has_a_wide_interval():
    fit = mo.calibrate_log(mo.Independent([0.01] * 2).sample(400, rng=0), network=TWINS, rng=0)
    low, high = mo.mean_time_to_failure(TWINS, fit, rng=0).interval
    truth = 149  # 1.5 over the links' rate
    assert low < truth < high
    assert high > 2 * low


def test_the_commands_take_the_same_measures(cli, tmp_path):
    (tmp_path / "net.csv").write_text("from,to,rate (per year)\na,b,0.1\nb,c,0.1\nc,a,0.1\n")
    p = -math.expm1(-0.1)
    for option in ("--max-hops 1", "--paths 2"):
        found = cli(f"reliability net.csv {option} --json")
        assert found["reliability"] == pytest.approx((1 - p) ** 3)
    life = cli("reliability net.csv --mttf --seed 0 --json")
    assert life["mean"] == pytest.approx(10 / 3 + 10 / 2, rel=0.012)  # until two links have failed
    assert life["unit"] == "1 year"


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (mo.reliability, {"max_hops": 0}, "max_hops"),
        (mo.reliability, {"paths": 1.5}, "paths"),
        (mo.reliability, {"paths": 2, "max_hops": 2}, "not both"),
        (mo.reliability, {"paths": 2, "sources": [0], "weights": {1: 1}}, "plain connections"),
        (mo.mean_time_to_failure, {}, "how often links fail"),
    ],
)
def test_a_bad_measure_gets_a_clear_error(function, options, message):
    with pytest.raises(mo.InputError, match=message):
        function(NET, mo.Independent(0.1, footing="unavailability"), **options)
