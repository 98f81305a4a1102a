"""The parts of the bound on the true risk, each against enumeration."""

from itertools import combinations

import numpy as np
import oracles
import pytest

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.pool_master import Master
from mo_opt.design.true_problem.risk.outages import Draw, Needs, with_confidence
from mo_opt.design.true_problem.risk.pool import first_pool
from mo_opt.design.true_problem.risk.risk_model import risk_model
from mo_opt.design.true_problem.risk.star_risk import StarRisk
from mo_opt.design.true_problem.search.survey import Neighbourhood
from mo_opt.failures.together import Incidence, each_all_fail
from mo_opt.formulations import true_risk
from mo_opt.graph.bonds import small_bonds

ENDS = [*combinations(range(4), 2), (0, 1), (3, 4), (2, 4)]
NET = mo.Network(ends=ENDS, costs=[1, 2, 3, 1, 2, 2, 3, 1, 2])
N = len(ENDS)
APART = oracles.is_apart(NET)
MASKS = np.arange(2**N)


def case(seed, rate):
    """A problem under random shocks, and the probability of each mask of failed links."""
    rng = np.random.default_rng(seed)
    shocks = oracles.random_shocks(rng, N, rate, extra=int(rng.integers(10)), largest=2 + seed % 3)
    problem = Problem.of(NET, mo.MarshallOlkin(shocks, N), 14)
    return problem, oracles.as_array(oracles.failure_law(shocks), N)


def as_built(mask):
    return np.isin(range(N), oracles.links_of(mask))


@pytest.mark.parametrize("rate", [2.0, 1e-2, 1e-9])
def test_the_chance_that_a_set_fails_keeps_its_digits(rate):
    problem, law = case(2, rate)
    sets = Ragged.of([oracles.links_of(mask) for mask in MASKS[1:-1]])
    expected = [law[(MASKS & mask) == mask].sum() for mask in MASKS[1:-1]]
    found = each_all_fail(Incidence.of(problem.model.shock_table()), sets)
    assert found == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("terminals", [None, [0, 4], [0, 1, 3]])
def test_random_trees_find_the_bonds_and_nothing_else(terminals):
    disconnects = oracles.is_apart(NET, terminals)[::-1]  # by the mask of the failed links
    minimal = set()
    for mask in MASKS[disconnects]:
        links = oracles.links_of(mask)
        with_one_repaired = [mask ^ (1 << link) for link in links]
        if links and not disconnects[with_one_repaired].any():
            minimal.add(frozenset(links))
    graph = Problem.of(NET, mo.Independent(0.1, links=N), 9, terminals=terminals).graph
    found = small_bonds(graph, np.ones(N, dtype=bool), N, 400, np.random.default_rng(0))
    assert set(map(frozenset, found.tuples())) == minimal


@pytest.mark.parametrize("rate", [0.3, 1e-2, 1e-6])
@pytest.mark.parametrize("seed", range(8))
def test_stars_are_charged_no_more_than_the_chance_that_some_node_is_cut_off(seed, rate):
    problem, law = case(seed, rate)
    designs = MASKS[~APART]
    charged = np.zeros(len(designs))
    is_cut_off = np.zeros((len(designs), len(MASKS)), dtype=bool)
    for node, links in enumerate(problem.links_at.tuples()):
        stars = designs & sum(1 << link for link in links)
        is_cut_off |= (stars[:, None] & ~MASKS) == 0
        risks = StarRisk(problem, problem.model.shock_table(), node)
        charged += risks(Ragged.of([oracles.links_of(star) for star in stars]))
    truth = is_cut_off @ law
    assert (charged <= truth * (1 + 1e-9)).all()
    assert rate > 1e-3 or charged.any()


def test_a_star_is_charged_nearly_all_its_chance_where_failures_are_rare():
    problem = Problem.of(NET, mo.Independent(1e-4, links=N), 14)
    risks = StarRisk(problem, problem.model.shock_table(), 3)
    assert risks(Ragged.of([(2, 4), (2, 4, 7)])) == pytest.approx([1e-8, 1e-12], rel=1e-3)


def master_around(problem, good, cutoff, draws):
    """The first round's master, for a neighbourhood of only the good design."""
    around = Neighbourhood(good, [], Ragged.of([]))
    model = risk_model(problem, around, Needs(cutoff, 0.003, iter(draws), Effort()), Watch())
    pool = first_pool(problem, model, around, Watch())
    return Master(problem, model, model.source.outages(pool.sets), pool, Watch())


def master_of(seed, rate):
    """A master, the risk of each allowed design, and a good one that a tenth of them beat."""
    problem, law = case(seed, rate)
    risks = oracles.every_unreliability(APART, law)
    designs = [mask for mask in MASKS[~APART] if problem.allows(as_built(mask))]
    good = sorted(designs, key=lambda mask: risks[mask])[len(designs) // 10]
    cutoff = risks[good] * (1 + 1e-9)
    master = master_around(problem, as_built(good), cutoff, [Draw(seed=0, error_rate=1e-6)])
    return master, {mask: risks[mask] for mask in designs}, good


@pytest.mark.parametrize("rate", [0.1, 1e-3, 1e-7])
@pytest.mark.parametrize("seed", range(8))
def test_the_master_admits_every_good_design_and_never_overstates_its_risk(seed, rate):
    master, risks, good = master_of(seed, rate)
    for mask, risk in risks.items():
        if risk <= risks[good]:
            assert master.risk_of(as_built(mask)) <= risk * (1 + 1e-9)
    assert master.risk_of(as_built(good)) > 0.98 * risks[good]


def assert_same_rows(master, found, inequalities):
    """The rows that a separator found are these Pyomo inequalities, in their order."""
    stated = master.program.rows_from(inequalities, "").one_sided()
    for found_row, stated_row in zip(found.each(), stated.each(), strict=True):
        columns, values, lower, _ = found_row
        stated_columns, stated_values, stated_lower, _ = stated_row
        terms = dict(zip(columns, values, strict=True))
        assert terms == pytest.approx(dict(zip(stated_columns, stated_values, strict=True)))
        assert lower == pytest.approx(stated_lower)


@pytest.mark.parametrize("seed", range(4))
def test_the_kernels_inheritance_rows_are_the_pyomo_ones(seed):
    master, _, good = master_of(seed, 0.1)
    point = master.point_of(as_built(good))
    point[master.inheritance.theta] = 0.0
    lost = 1 - point[master.inheritance.z]
    stated = []
    for group, shares in enumerate(master.inheritance.outage_classes.shares_at(lost)):
        if shares @ lost > 0.01:
            # Pool set k is scenario k + 1, after the one in which nothing fails.
            by_scenario = {1 + k: shares[k] for k in np.flatnonzero(shares).tolist()}
            stated.append(true_risk.inheritance(master.pyomo, group, by_scenario))
    assert stated
    assert_same_rows(master, master.inheritance.cuts(point), stated)


def conditional_master(seed, rate):
    """As ``master_of``, where shared shocks act only if their links are built."""
    rng = np.random.default_rng(seed)
    shocks = oracles.random_shocks(rng, N, rate, extra=9, largest=2 + seed % 2)
    shared = [links for links in shocks if len(links) > 1]
    problem = Problem.of(NET, mo.MarshallOlkin(shocks, N, only_if_built=shared), 12)
    risks = {}
    for mask in MASKS[~APART]:
        if problem.allows(as_built(mask)):
            acting = {k: v for k, v in shocks.items() if as_built(mask)[list(k)].all()}
            law = oracles.as_array(oracles.failure_law(acting), N)
            risks[mask] = law @ APART[mask & ~MASKS]
    good = sorted(risks, key=risks.get)[len(risks) // 3]
    cutoff = risks[good] * (1 + 1e-9)
    return (
        master_around(problem, as_built(good), cutoff, [Draw(seed=0, error_rate=1e-6)]),
        risks,
        good,
    )


@pytest.mark.parametrize("rate", [0.05, 1e-5])
@pytest.mark.parametrize("seed", range(4))
def test_claims_count_the_failures_that_depend_on_the_design_and_no_others(seed, rate):
    master, risks, good = conditional_master(seed, rate)
    for mask, risk in risks.items():
        if risk <= risks[good]:
            assert master.risk_of(as_built(mask)) <= risk * (1 + 1e-9)
    assert master.risk_of(as_built(good)) > 0.98 * risks[good]


@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_conditional_inheritance_rows_are_the_pyomo_ones(seed):
    master, _, good = conditional_master(seed, 0.05)
    rows = master.inheritance
    point = master.point_of(as_built(good))
    point[rows.theta] = 0.0
    shares, lost = rows.tightest(point)
    needs = rows.claims.needs
    witnesses = Ragged(needs.starts, rows.witnesses(point)).tuples()
    x, z = master.encoding.x.tolist(), master.encoding.z.tolist()

    def claim(group, k):
        links = [x.index(column) for column in witnesses[k] if column in x]
        subsets = [z.index(column) for column in witnesses[k] if column in z]
        return true_risk.Claim(shares[group, k], 1 + int(rows.claims.of_set[k]), links, subsets)

    claims = {g: [claim(g, k) for k in np.flatnonzero(shares[g])] for g in range(len(shares))}
    violated = np.flatnonzero(shares @ lost > 0.01).tolist()
    assert any(each.subsets for g in violated for each in claims[g])
    stated = [true_risk.conditional_inheritance(master.pyomo, g, claims[g]) for g in violated]
    assert_same_rows(master, rows.cuts(point), stated)


def test_the_kernels_too_likely_rows_are_the_pyomo_ones():
    net = mo.Network([(0, 1), (0, 1), (0, 1)], costs=[1, 1, 1])
    problem = Problem.of(net, mo.Independent([0.1, 0.2, 0.3]), 2)
    master = master_around(problem, np.array([True, True, False]), cutoff=0.021, draws=[])
    point = master.encoding.point(np.array([True, False, True]), np.zeros(len(master.program.cost)))
    stated = [true_risk.too_likely(master.pyomo, cut=[0, 1, 2], failing=[0, 2])]
    assert_same_rows(master, master.too_likely.cuts(point), stated)


def test_the_confidence_bound_holds_for_weights_of_very_different_sizes():
    """One sample in 2,000 weighs 500 times as much as the others, which the guess does not know."""
    rng = np.random.default_rng(0)
    weights, margin = with_confidence(np.array([1e-3, 0.5]), variance=1e-3, error_rate=0.05)
    counts = rng.poisson([1000, 0.5], size=(4000, 2))
    bounds = counts @ weights - margin
    truth = 1000 * 1e-3 + 0.5 * 0.5
    assert (bounds > truth).mean() <= 0.05 and np.median(bounds) > 0.85
