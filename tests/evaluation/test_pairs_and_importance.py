"""The reliability of all pairs, and the importance of links and shocks, against enumeration."""

from itertools import combinations

import numpy as np
import oracles
import pytest

import mo_opt as mo

METHODS = [
    ("exact", 0.3),
    ("exact", 1e-8),
    ("rare_event", 0.3),
    ("rare_event", 1e-8),
    ("monte_carlo", 0.3),
]


def case(seed, scale):
    """A random network, and shocks with hazards of about this scale."""
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, nodes=(4, 6), links=(8, 10))
    return net, oracles.random_shocks(rng, len(net.links), scale, extra=7)


def assert_near(value, interval, expected, slack=0):
    """A sampled value may be off by the width of its interval."""
    low, high = interval
    assert value == pytest.approx(expected, rel=1e-8, abs=high - low + slack)


@pytest.mark.parametrize(("method", "scale"), METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_pairs_match_enumeration(seed, method, scale):
    net, shocks = case(seed, scale)
    law = oracles.failure_law(shocks)
    built = range(1, len(net.links))
    model = mo.MarshallOlkin(shocks, len(net.links))
    result = mo.pair_reliability(net, model, links=built, method=method, samples=4000, rng=0)
    assert result.method == method
    assert (result.unreliability == result.unreliability.T).all()
    assert result.unreliability.trace() == 0
    for pair in combinations(net.nodes, 2):
        interval = [side[pair] for side in result.unreliability_interval]
        expected = oracles.unreliability(net, law, pair, built)
        assert_near(result.unreliability[pair], interval, expected)


@pytest.mark.parametrize(("method", "scale"), METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_the_importance_of_links_and_shocks_matches_enumeration(seed, method, scale):
    net, shocks = case(seed, scale)
    model = mo.MarshallOlkin(shocks, len(net.links))
    terminals = [0, 1, 2]
    result = mo.importance(net, model, terminals=terminals, method=method, samples=4000, rng=0)

    def risk(shocks, perfect_link=None):
        law = {}
        for failed, p in oracles.failure_law(shocks).items():
            still_failed = failed - {perfect_link}
            law[still_failed] = law.get(still_failed, 0) + p
        return oracles.unreliability(net, law, terminals)

    total = risk(shocks)
    rounding = 1e-12 * total
    assert_near(result.unreliability, result.unreliability_interval, total)
    for entry in result.links:
        expected = total - risk(shocks, perfect_link=net.links.index(entry.links[0]))
        assert_near(entry.reduction, entry.interval, expected, rounding)
    for entry in result.shocks:
        removed = tuple(net.links.index(name) for name in entry.links)
        expected = total - risk({links: rate for links, rate in shocks.items() if links != removed})
        assert_near(entry.reduction, entry.interval, expected, rounding)
    reductions = [entry.reduction for entry in result.links]
    assert reductions == sorted(reductions, reverse=True)


def test_the_shared_duct_ranks_first(bridge):
    shocks = {(i,): 1e-4 for i in range(5)} | {(0, 1): 1e-5}
    result = mo.importance(bridge, mo.MarshallOlkin(shocks))
    assert result.shocks[0].links == ("s-a", "s-b")
    assert result.shocks[0].share > 0.99


def test_a_table_of_scenarios_is_summed_exactly(bridge):
    model = mo.Scenarios([[1, 1, 0, 0, 0], [0] * 5], weights=[1, 3])
    from_s = mo.pair_reliability(bridge, model).unreliability[0]
    assert from_s == pytest.approx([0, 0.25, 0.25, 0.25])
    shares = [entry.share for entry in mo.importance(bridge, model).links]
    assert shares == pytest.approx([1, 1, 0, 0, 0])
