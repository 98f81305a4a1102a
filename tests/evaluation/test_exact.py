"""The exact method, against enumeration, closed forms and published values."""

import math

import networkx as nx
import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo


@pytest.mark.parametrize("seed", range(120))
def test_the_exact_method_matches_enumeration_of_all_shocks(seed):
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, nodes=(2, 7), links=(3, 11))
    n_links = len(net.links)
    terminals = oracles.random_terminals(rng, net)
    scale = rng.choice([3.0, 0.3, 1e-9])
    extra = rng.choice([0, 3, 150])
    largest = rng.choice([2, 9])
    shocks = oracles.random_shocks(rng, n_links, scale, extra, largest)
    if seed % 5 == 0:
        shocks[(0,)] = math.inf  # a link that has always failed
    built = np.flatnonzero(rng.random(n_links) < 0.9).tolist()
    expected = oracles.unreliability(net, oracles.failure_law(shocks), terminals, built)
    model = mo.MarshallOlkin(shocks, n_links)
    result = mo.reliability(net, model, terminals=terminals, links=built, method="exact")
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
def test_auto_is_exact_and_matches_published_values(graph, terminals, p, expected):
    net = mo.Network.from_networkx(graph)
    result = mo.reliability(net, mo.Independent(p, links=net.links), terminals=terminals)
    assert result.method == "exact"
    assert result.unreliability == pytest.approx(expected, rel=1e-11, abs=0)


def test_many_arbitrary_shocks_on_twenty_links_match_the_closed_form():
    """Two disjoint paths fail when both are hit, which has a closed form."""
    rng = np.random.default_rng(0)
    shocks = oracles.random_shocks(rng, 20, 1e-5, extra=3000, largest=4)
    net = mo.Network([(k, (k + 1) % 20) for k in range(20)])

    def total_rate(paths_hit):
        """Links 0 to 9 are path 0, and the others path 1."""
        return math.fsum(
            rate for links, rate in shocks.items() if {link // 10 for link in links} == paths_hit
        )

    left = total_rate({0})
    right = total_rate({1})
    both = total_rate({0, 1})
    expected = -math.expm1(-both) + math.exp(-both) * math.expm1(-left) * math.expm1(-right)
    result = mo.reliability(net, mo.MarshallOlkin(shocks), terminals=[0, 10], method="exact")
    assert result.unreliability == pytest.approx(expected, rel=1e-10)


def test_one_shock_on_sixty_links_of_a_long_chain_matches_the_closed_form():
    """Each hop has two parallel links, and a duct holds one of them all along the chain."""
    hops = 60
    net = mo.Network([(k, k + 1) for k in range(hops)] * 2)
    shocks = {(k,): 0.01 for k in range(2 * hops)} | {tuple(range(hops)): 0.2}
    p_link = -math.expm1(-0.01)
    p_duct = -math.expm1(-0.2)
    expected = p_duct * (1 - p_link) ** hops + (1 - p_duct) * (1 - p_link**2) ** hops
    result = mo.reliability(net, mo.MarshallOlkin(shocks), method="exact")
    assert result.reliability == pytest.approx(expected)


@pytest.mark.parametrize("only_if_built", [False, True])
def test_causal_failures_match_quadrature(bridge, only_if_built):
    rates = [0.1, 0.2, 0.3, 0.1, 0.05]
    effects = {(2, 0): 1.0, (2, 4): 2.0, (2, 1): 0.5, (0, 1): 3.0}
    built = [0, 1, 3, 4]
    acting = {
        pair: extra for pair, extra in effects.items() if pair[0] in built or not only_if_built
    }
    expected = oracles.unreliability(bridge, oracles.causal_law(rates, acting), built=built)
    result = mo.reliability(
        bridge, mo.Causal(rates, effects, only_if_built), links=built, method="exact"
    )
    assert result.unreliability == pytest.approx(expected, rel=1e-9)


def test_scenarios_are_summed_however_small_their_weight(bridge):
    model = mo.Scenarios([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0] * 5], weights=[1e-30, 1, 1])
    assert mo.reliability(bridge, model).unreliability == pytest.approx(5e-31, rel=1e-12, abs=0)


def test_the_curve_over_time_follows_the_laws_of_the_shocks():
    net = mo.Network([(0, 1), (0, 1)])
    common = stats.weibull_min(2, scale=5)
    model = mo.MarshallOlkin({0: 0.5, 1: stats.lognorm(1), (0, 1): common})
    times = np.array([0, 0.5, 3])
    both_fail_alone = stats.expon(scale=2).cdf(times) * stats.lognorm(1).cdf(times)
    expected = common.sf(times) * (1 - both_fail_alone)
    assert mo.reliability_curve(net, model, times).reliability == pytest.approx(expected)
    independent = mo.reliability_curve(net, mo.Independent([0.5, 0.5]), [2])
    assert independent.unreliability == pytest.approx([0.75**2])


@pytest.mark.parametrize("method", ["auto", "exact", "monte_carlo", "rare_event"])
def test_degenerate_problems_have_the_right_value(method):
    net = mo.Network([(0, 1), (0, 1), (1, 2)], nodes=range(4))
    for p, terminals, expected in [
        ([0.5] * 3, None, 0),  # node 3 has no link
        ([1, 1, 1], [3], 1),  # one terminal needs none
        ([1, 0, 0], [0, 2], 1),  # a perfect path
        ([0, 0, 1], [0, 2], 0),  # a bridge that always fails
    ]:
        result = mo.reliability(
            net, mo.Independent(p), terminals=terminals, method=method, samples=99
        )
        assert result.reliability == expected


@pytest.mark.parametrize(("name", "memory"), [("grid-30x30", 2e9), ("grid-11x11", 1e6)])
def test_past_the_memory_limit_exact_refuses_and_auto_samples(name, memory):
    net = mo.load_instance(name).network
    model = mo.Independent(0.1, links=net.links)
    with pytest.raises(mo.InputError, match="too large"):
        mo.reliability(net, model, method="exact", max_memory=memory)
    assert mo.reliability(net, model, max_memory=memory, samples=1000).samples == 1000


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
    arguments = {"model": mo.Independent([0.1] * 5)} | options
    with pytest.raises(mo.InputError, match=message):
        mo.reliability(bridge, **arguments)
