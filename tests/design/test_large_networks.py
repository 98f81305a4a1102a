"""The rounds for networks that mostly exist, against enumeration and on a generated utility."""

import math

import numpy as np
import oracles
import pytest
from efforts import LONG_PATHS, design_with
from wide_cases import WideCase

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.large.cut_master import CutMaster
from mo_opt.design.true_problem.large.terms import Terms
from mo_opt.formulations import small_cuts

RATES = [1.0, 1e-1, 1e-3, 1e-6, 1e-9]
FORCED = LONG_PATHS["small cuts"]


def mostly_existing(seed, rate):
    """A case in which all but a few links exist, in one piece or in several."""
    return WideCase(seed, rates=(rate / 10, rate), existing_share=0.6)


def as_built(mask, n_links):
    return np.isin(np.arange(n_links), oracles.links_of(mask))


def problem_of(case):
    question = {name: value for name, value in case.question.items() if name != "rng"}
    return Problem.of(**question).within(math.inf)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("seed", range(16))
def test_no_designs_terms_add_up_to_more_than_its_risk(seed, rate):
    """The terms of all designs together overlap the most."""
    case = mostly_existing(seed, rate)
    problem = problem_of(case)
    masks = np.flatnonzero(np.isfinite(case.costs))
    designs = [as_built(mask, case.n) for mask in masks]
    if not designs:
        return
    terms = Terms(problem, problem.model.given_links(problem.choices.existing).shock_table())
    for built in designs:
        terms.learn(built, 0.0, True, Watch())
    merged = terms.merged()
    totals = np.array([merged.total(built) for built in designs])
    bounds = -np.expm1(-totals) if problem.measure.is_all_or_nothing else totals
    assert oracles.in_order(bounds, case.risks[masks])
    is_of_two_shocks_at_most = case.risks[masks] > 1e3 * rate**3
    if rate <= 1e-6 and not case.only_if_built:
        assert oracles.in_order(0.99 * case.risks[masks] * is_of_two_shocks_at_most, bounds)


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("rate", RATES)
def test_small_cases_that_are_sent_this_way_end_optimal_with_true_bounds(rate, solver):
    for seed in range(20, 32):
        case = mostly_existing(seed, rate)
        assert case.faults(design_with(FORCED, **case.question, solver=solver)) == []


def test_the_rows_that_join_pieces_are_the_pyomo_ones():
    net = mo.Network([(0, 1), (2, 3), (1, 2), (0, 3), (3, 4)])
    problem = Problem.of(net, 0.1, 9, existing=[0, 1])
    terms = Terms(problem, problem.model.shock_table())
    master = CutMaster(problem, terms.merged(), 1.0, True, Watch())
    (joining,) = master.separators(lambda _: None)
    point = np.zeros(len(master.program.cost))
    point[master.encoding.x] = np.isin(master.encoding.links, [4])
    stated = master.program.rows_from([small_cuts.joined(master.pyomo, [2, 3])] * 2, "")
    assert list(joining.cuts(point).each()) == list(stated.each())


UTILITY = mo.load_instance("utility-2500")
NET = UTILITY.network
WEIGHED = {"sources": UTILITY.sources, "weights": UTILITY.weights}
QUESTIONS = {
    "weights": WEIGHED,
    "all terminals": {},
    "some terminals": {"sources": UTILITY.sources, "terminals": NET.nodes[10::40]},
    "in pieces": {**WEIGHED, "existing": [name for k, name in enumerate(NET.existing) if k % 100]},
    "on highs": {**WEIGHED, "solver": "highs"},
    "with a degree limit": {**WEIGHED, "max_degree": 7},
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_default_call_certifies_a_utility(name):
    question = QUESTIONS[name]
    design = mo.design_network(NET, UTILITY.failures, UTILITY.budget, **question, rng=0)
    assert (design.status, design.certificate.kind) == ("optimal", "rigorous")
    assert oracles.in_order(design.cost, UTILITY.budget)
    served = {key: question.get(key) for key in ("terminals", "sources", "weights")}
    plain = {"method": "monte_carlo", "samples": 300_000, "rng": 0}
    found = mo.reliability(NET, UTILITY.failures, links=design.links, **served, **plain)
    low, high = found.unserved_interval or found.unreliability_interval
    assert abs(design.risk() - (low + high) / 2) <= high - low


def test_a_target_and_a_frontier_agree_on_a_utility():
    budgets = UTILITY.budget * np.array([0.5, 1])
    frontier = mo.design_frontier(NET, UTILITY.failures, budgets, **WEIGHED, rng=0)
    lean, rich = frontier.designs
    assert (lean.status, rich.status) == ("optimal", "optimal") and rich.risk() < lean.risk()
    target = 1 - lean.risk_interval()[1] * 1.001
    cheapest = mo.design_network(NET, UTILITY.failures, min_reliability=target, **WEIGHED, rng=0)
    assert cheapest.status == "optimal" and oracles.in_order(cheapest.bound, lean.cost)
    assert oracles.in_order(cheapest.risk_interval()[1], 1 - target)


def test_a_network_in_which_something_is_always_down_is_certified():
    busy = mo.load_instance("utility-4000", mean_rate=1e-3)
    assert busy.failures.shock_table().hazard.sum() > 4
    question = {"sources": busy.sources, "weights": busy.weights}
    design = mo.design_network(
        busy.network, busy.failures, busy.budget, **question, gap=0.05, rng=0
    )
    assert (design.status, design.certificate.kind) == ("optimal", "rigorous")
