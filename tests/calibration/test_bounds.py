import numpy as np
import oracles
import pytest
from scipy.optimize import linprog

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.bounds import api, pricing
from mo_opt.bounds.search import Search
from mo_opt.bounds.state_search import StateGain
from mo_opt.graph.connectivity import Graph
from mo_opt.solvers import backend

RING = mo.Network([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)])


def nonempty_states(n):
    """Every set of failed links but the empty one, as rows of 0 and 1."""
    return (np.arange(1, 2**n)[:, None] >> np.arange(n)) & 1


def random_case(seed, scale):
    """A small network, its terminals, and a shock model with rates of about this scale."""
    rng = np.random.default_rng(seed)
    network = oracles.random_network(rng, nodes=(3, 6), links=(6, 11))
    n = len(network.links)
    shocks = {(link,): scale / 3 for link in range(n)}
    shocks |= oracles.random_shocks(rng, n, scale, extra=8, largest=n)
    return network, oracles.random_terminals(rng, network), mo.MarshallOlkin(shocks, n)


def lp_over_all_states(network, terminals, p, correlation, built=None):
    """The least and the greatest unreliability, by a linear program with every state in it.

    Each row is divided by its target, and each state by the most probability that it can have.
    """
    n = len(p)
    states = nonempty_states(n)
    deviation = np.sqrt(p * (1 - p))
    joint = np.outer(p, p) + correlation * np.outer(deviation, deviation)
    first, second = np.nonzero(np.triu(~np.isnan(joint)))
    held = states[:, first] * states[:, second]
    sizes = np.where(held, joint[first, second], 1).min(axis=1)
    rows = (held * sizes[:, None] / joint[first, second]).T
    built = set(range(n) if built is None else built)
    is_apart = [
        not oracles.connected(network, built - set(np.flatnonzero(state)), terminals)
        for state in states
    ]
    risks = sizes * is_apart

    def solved(costs):
        found = linprog(costs, A_ub=[sizes], b_ub=[1], A_eq=rows, b_eq=np.ones(len(rows)))
        return risks @ found.x

    ends = []
    for sign in (1, -1):
        # The first solve gives the unit in which the second is accurate.
        rough = solved(sign * risks / (risks.max() or 1))
        ends.append(solved(sign * np.minimum(risks / rough, 1e9)) if rough > 0 else 0.0)
    return ends


@pytest.mark.parametrize("scale", [0.1, 1e-3, 1e-7])
@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_equal_the_lp_over_all_states(seed, solver, scale):
    network, terminals, model = random_case(seed, scale)
    p = model.marginals()
    correlation = model.correlation()
    found = mo.reliability_bounds(network, p, correlation, terminals=terminals, solver=solver)
    truth = mo.reliability(network, model, terminals=terminals).unreliability
    low, high = found.unreliability_interval
    assert found.status == "optimal"
    assert low * (1 - 1e-6) <= truth <= high * (1 + 1e-6)
    if truth < 1:
        expected = lp_over_all_states(network, terminals, p, correlation)
        assert (low, high) == pytest.approx(expected, rel=1e-4, abs=1e-7 * high)


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_equal_the_lp_with_unknown_correlations_and_unbuilt_links(seed, solver):
    rng = np.random.default_rng(seed)
    model = mo.MarshallOlkin(oracles.random_shocks(rng, 5) | {tuple(range(5)): 0.01}, 5)
    unknown = np.triu(rng.random((5, 5)) < 0.4, 1)
    p = model.marginals()
    correlation = np.where(unknown | unknown.T, np.nan, model.correlation())
    found = mo.reliability_bounds(RING, p, correlation, links=range(4), solver=solver)
    expected = lp_over_all_states(RING, None, p, correlation, built=range(4))
    assert found.unreliability_interval == pytest.approx(expected, rel=1e-4, abs=1e-9)


def test_with_no_correlations_they_are_frechets_bounds():
    unknown = np.full((3, 3), np.nan)
    series = mo.Network([(0, 1), (1, 2), (2, 3)])
    parallel = mo.Network([(0, 1)] * 3)
    p = [0.1, 0.2, 0.3]
    in_series = mo.reliability_bounds(series, p, unknown)
    in_parallel = mo.reliability_bounds(parallel, p, unknown)
    assert in_series.unreliability_interval == pytest.approx((0.3, 0.6))
    assert in_parallel.unreliability_interval == pytest.approx((0.0, 0.1), abs=1e-9)


def test_the_bounds_on_the_cross_are_those_of_a_separate_implementation():
    cross = mo.load_instance("cross")
    moments = cross.failures.marginals(), cross.failures.correlation()
    found = mo.reliability_bounds(cross.network, *moments)
    assert found.unreliability_interval == pytest.approx((0.05290, 0.08542), abs=1e-5)


def test_a_time_limit_leaves_valid_bounds():
    network, terminals, model = random_case(0, 0.01)
    moments = model.marginals(), model.correlation()
    low, high = mo.reliability_bounds(network, *moments, terminals=terminals).unreliability_interval
    early = mo.reliability_bounds(network, *moments, terminals=terminals, time_limit=0)
    assert early.status == "time_limit" and "may be wider" in str(early)
    early_low, early_high = early.unreliability_interval
    assert low < high and oracles.in_order(early_low, low, high, early_high)


def test_a_time_limit_is_not_blamed_where_there_are_too_many_links_to_search():
    parallel = mo.Network([(0, 1)] * 101)
    found = mo.reliability_bounds(parallel, 0.1, np.eye(101), time_limit=1000)
    assert found.status == "feasible"


def test_a_stopped_search_that_left_links_out_claims_no_attained_value(monkeypatch):
    """Its laws need not have the moments of the unbuilt links."""
    run = Search.run

    def without_a_proof(self, *arguments, **options):
        return run(self, *arguments, **options)._replace(is_proven=False)

    monkeypatch.setattr(Search, "run", without_a_proof)
    monkeypatch.setattr(api, "_PROVABLE_LINKS", 4)
    found = mo.reliability_bounds(RING, 0.1, np.eye(5), links=range(4), time_limit=1000)
    assert found.status == "time_limit"
    assert np.isnan(found.attained_interval).all()


def test_moments_that_no_law_has_are_refused():
    triangle = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
    with pytest.raises(mo.InputError, match=r"'a-b' and 'b-c' can have a correlation from"):
        mo.reliability_bounds(triangle, [0.1, 0.001, 0.1], [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    with pytest.raises(mo.InputError, match="no law has all these"):
        mo.reliability_bounds(triangle, 0.1, [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]])


@pytest.mark.parametrize("seed", range(4))
def test_the_pricing_kernel_and_its_integer_program_find_the_best_state(seed):
    rng = np.random.default_rng(seed)
    network = mo.Network([*RING.ends, *RING.ends, (1, 3), (3, 4), (4, 0)])
    n = len(network.links)
    prices = np.triu(rng.normal(0, 1, (n, n)))
    states = nonempty_states(n)
    # The oracle numbers the states by their working links, which is the reverse order.
    is_apart = oracles.is_apart(network)[::-1][1:]
    bonus = -3.0 if seed % 2 else 3.0
    best = (np.einsum("si,si->s", states @ prices, states) + bonus * is_apart).max()
    graph = Graph(5, network.end_positions, np.arange(5))
    gain = StateGain(prices + np.triu(prices, 1).T, if_apart=bonus, if_joined=0.0, graph=graph)
    solver = backend("scip", linear=True)
    assert pricing.by_enumeration(gain, Watch()).most_gain == pytest.approx(best)
    assert pricing.by_mip(gain, solver, Watch()).most_gain == pytest.approx(best)


def test_the_command_prints_the_bounds(cli, tmp_path):
    (tmp_path / "net.csv").write_text("link,from,to,p\nA,s,t,0.1\nB,s,t,0.1\n")
    (tmp_path / "pairs.csv").write_text("link1,link2,correlation\nA,B,0.5\n")
    free = cli("reliability net.csv --bounds --json")
    assert free["unreliability_interval"] == pytest.approx([0, 0.1], abs=1e-9)
    assert "allow for any" in cli.err
    assert "0.055 to 0.055" in cli("reliability net.csv --bounds --correlations pairs.csv")
