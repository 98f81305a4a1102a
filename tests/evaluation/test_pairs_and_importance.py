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
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, nodes=(4, 6), links=(8, 10))
    return net, oracles.random_shocks(rng, len(net.links), scale, extra=7)


def assert_near(value, interval, expected, slack):
    assert value == pytest.approx(expected, rel=1e-8, abs=interval[1] - interval[0] + slack)


@pytest.mark.parametrize(("method", "scale"), METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_pairs_match_enumeration(seed, method, scale):
    net, shocks = case(seed, scale)
    law, built = oracles.failure_law(shocks), range(1, len(net.links))
    model = mo.MarshallOlkin(shocks, len(net.links))
    result = mo.pair_reliability(net, model, links=built, method=method, samples=4000, rng=0)
    assert result.method == method
    assert (
        result.unreliability == result.unreliability.T
    ).all() and not result.unreliability.trace()
    for pair in combinations(net.nodes, 2):
        interval = [side[pair] for side in result.unreliability_interval]
        assert_near(
            result.unreliability[pair], interval, oracles.unreliability(net, law, pair, built), 0
        )


@pytest.mark.parametrize(("method", "scale"), METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_reductions_match_enumeration(seed, method, scale):
    net, shocks = case(seed, scale)
    model, terminals = mo.MarshallOlkin(shocks, len(net.links)), [0, 1, 2]
    result = mo.importance(net, model, terminals=terminals, method=method, samples=4000, rng=0)

    def risk(shocks, perfect=None):
        law = {}
        for failed, p in oracles.failure_law(shocks).items():
            law[failed - {perfect}] = law.get(failed - {perfect}, 0) + p
        return oracles.unreliability(net, law, terminals)

    total = risk(shocks)
    assert_near(result.unreliability, result.unreliability_interval, total, 0)
    for entry in result.links:
        expected = total - risk(shocks, net.links.index(entry.links[0]))
        assert_near(entry.reduction, entry.interval, expected, 1e-12 * total)
    for entry in result.shocks:
        removed = tuple(net.links.index(name) for name in entry.links)
        expected = total - risk({links: rate for links, rate in shocks.items() if links != removed})
        assert_near(entry.reduction, entry.interval, expected, 1e-12 * total)
    assert [c.reduction for c in result.links] == sorted(
        (c.reduction for c in result.links), reverse=True
    )


def test_the_shared_duct_ranks_first(bridge):
    shocks = {(i,): 1e-4 for i in range(5)} | {(0, 1): 1e-5}
    result = mo.importance(bridge, mo.MarshallOlkin(shocks))
    assert result.shocks[0].links == ("s-a", "s-b")
    assert result.shocks[0].share > 0.99


def test_tables_are_summed(bridge):
    model = mo.Scenarios([[1, 1, 0, 0, 0], [0] * 5], [1, 3])
    assert mo.pair_reliability(bridge, model).unreliability[0].tolist() == [0, 0.25, 0.25, 0.25]
    assert [c.share for c in mo.importance(bridge, model).links] == [1, 1, 0, 0, 0]
