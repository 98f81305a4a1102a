import math

import networkx as nx
import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo


@pytest.mark.parametrize("seed", range(120))
def test_matches_enumeration_of_all_shocks(seed):
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, nodes=(2, 7), links=(3, 11))
    n, terminals = len(net.links), oracles.random_terminals(rng, net)
    scale = rng.choice([3.0, 0.3, 1e-9])
    shocks = oracles.random_shocks(
        rng, n, scale, extra=rng.choice([0, 3, 150]), largest=rng.choice([2, 9])
    )
    if seed % 5 == 0:
        shocks[(0,)] = math.inf
    built = np.flatnonzero(rng.random(n) < 0.9).tolist()
    expected = oracles.unreliability(net, oracles.failure_law(shocks), terminals, built)
    result = mo.reliability(
        net, mo.MarshallOlkin(shocks, n), terminals=terminals, links=built, method="exact"
    )
    assert result.unreliability == pytest.approx(expected, rel=1e-9, abs=0)
    assert result.unreliability_interval == (result.unreliability,) * 2


# From the subgraph counts of R. Shah's networkReliability; the 10 x 10 grid from RePyability.
@pytest.mark.parametrize(
    ("graph", "terminals", "p", "expected"),
    [
        (nx.complete_graph(6), [0, 1], 1e-2, 2.000007969956208e-10),
        (nx.complete_graph(9), [0, 1], 1e-1, 2.000012504139441e-08),
        (nx.complete_graph(9), [0, 1], 1e-6, 2e-48),
        (nx.dodecahedral_graph(), [0, 15], 1e-1, 2.879601253393281e-03),
        (nx.dodecahedral_graph(), [0, 15], 1e-6, 2.000006000018000e-18),
        (nx.grid_2d_graph(3, 3), [(0, 0), (2, 2)], 1e-3, 2.007998959974283e-06),
        (nx.grid_2d_graph(10, 10), [(0, 0), (9, 9)], 1e-1, 0.02433837685844),
    ],
)
def test_published_values(graph, terminals, p, expected):
    net = mo.Network.from_networkx(graph)
    result = mo.reliability(net, mo.Independent(p, links=net.links), terminals=terminals)
    assert result.method == "exact"
    assert result.unreliability == pytest.approx(expected, rel=1e-11, abs=0)


def test_many_arbitrary_shocks_on_twenty_links():
    """Two disjoint paths fail when both are hit, which has a closed form."""
    rng = np.random.default_rng(0)
    shocks = oracles.random_shocks(rng, 20, 1e-5, extra=3000, largest=4)
    net = mo.Network([(k, (k + 1) % 20) for k in range(20)])
    left, right, both = (
        math.fsum(rate for links, rate in shocks.items() if {link < 10 for link in links} == sides)
        for sides in ({True}, {False}, {True, False})
    )
    expected = -math.expm1(-both) + math.exp(-both) * math.expm1(-left) * math.expm1(-right)
    result = mo.reliability(net, mo.MarshallOlkin(shocks), terminals=[0, 10], method="exact")
    assert result.unreliability == pytest.approx(expected, rel=1e-10)


def test_a_duct_along_a_network_wider_than_the_flag_bits():
    rungs = 60
    net = mo.Network([(k, k + 1) for k in range(rungs)] * 2)
    shocks = {(k,): 0.01 for k in range(2 * rungs)} | {tuple(range(rungs)): 0.2}
    q, duct = -math.expm1(-0.01), -math.expm1(-0.2)
    expected = duct * (1 - q) ** rungs + (1 - duct) * (1 - q * q) ** rungs
    assert mo.reliability(
        net, mo.MarshallOlkin(shocks), method="exact"
    ).reliability == pytest.approx(expected)


@pytest.mark.parametrize("only_if_built", [False, True])
def test_causal_failures_match_quadrature(bridge, only_if_built):
    rates, effects = (
        [0.1, 0.2, 0.3, 0.1, 0.05],
        {(2, 0): 1.0, (2, 4): 2.0, (2, 1): 0.5, (0, 1): 3.0},
    )
    built = [0, 1, 3, 4]
    acting = {
        pair: extra for pair, extra in effects.items() if pair[0] in built or not only_if_built
    }
    expected = oracles.unreliability(bridge, oracles.causal_law(rates, acting), built=built)
    result = mo.reliability(
        bridge, mo.Causal(rates, effects, only_if_built), links=built, method="exact"
    )
    assert result.unreliability == pytest.approx(expected, rel=1e-9)


def test_scenarios_are_summed(bridge):
    model = mo.Scenarios([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0] * 5], [1e-30, 1, 1])
    assert mo.reliability(bridge, model).unreliability == pytest.approx(5e-31, rel=1e-12, abs=0)


def test_other_shock_times_and_the_curve_over_time():
    net = mo.Network([(0, 1), (0, 1)])
    common = stats.weibull_min(2, scale=5)
    model = mo.MarshallOlkin({0: 0.5, 1: stats.lognorm(1), (0, 1): common})
    times = np.array([0, 0.5, 3])
    expected = common.sf(times) * (
        1 - stats.expon(scale=2).cdf(times) * stats.lognorm(1).cdf(times)
    )
    assert mo.reliability_curve(net, model, times).reliability == pytest.approx(expected)
    independent = mo.reliability_curve(net, mo.Independent([0.5, 0.5]), [2])
    assert independent.unreliability == pytest.approx([0.75**2])


@pytest.mark.parametrize("method", ["auto", "exact", "monte_carlo", "rare_event"])
def test_degenerate_problems_have_the_right_value(method):
    net = mo.Network([(0, 1), (0, 1), (1, 2)], nodes=range(4))
    for p, terminals, expected in [
        ([0.5] * 3, None, 0),
        ([1, 1, 1], [3], 1),
        ([1, 0, 0], [0, 2], 1),
        ([0, 0, 1], [0, 2], 0),
    ]:
        result = mo.reliability(
            net, mo.Independent(p), terminals=terminals, method=method, samples=99
        )
        assert result.reliability == expected


@pytest.mark.parametrize(("name", "memory"), [("grid-30x30", 2e9), ("grid-11x11", 1e6)])
def test_past_the_cap_exact_refuses_and_auto_samples(name, memory):
    net = mo.load_instance(name).network
    model = mo.Independent(0.1, links=net.links)
    with pytest.raises(mo.InputError, match="too large"):
        mo.reliability(net, model, method="exact", max_memory=memory)
    assert mo.reliability(net, model, max_memory=memory, samples=1000).method == "monte_carlo"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terminals": ["s", "T"]}, "unknown node 'T'"),
        ({"terminals": "st"}, "must be a list"),
        ({"terminals": []}, "empty"),
        ({"links": ["s-c"]}, "unknown link"),
        ({"method": "guess"}, "choose from"),
        ({"samples": 0}, "samples"),
        ({"model": mo.Independent([0.1])}, "has 1 links, but the network has 5"),
        ({"model": mo.GaussianCopula([0.1] * 5, np.eye(5)), "method": "exact"}, "monte_carlo"),
    ],
)
def test_bad_input_is_named(bridge, options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.reliability(bridge, **{"model": mo.Independent([0.1] * 5), **options})
