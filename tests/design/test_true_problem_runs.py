"""How the default call runs: seeds, executors, limits, Ctrl-C, and what it says."""

import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracles
import pytest
from efforts import design_with

import mo_opt as mo
from mo_opt.design.effort import Effort
from mo_opt.design.mip.cut_rows import CutRows

POLSKA = mo.load_instance("polska")
PROBLEM = POLSKA.network, POLSKA.failures, POLSKA.budget


def outcome(design):
    """What a repeated run must give again."""
    return design.links, design.status, design.certificate, design.nodes


@pytest.fixture(scope="module")
def usual():
    """The design for polska, with no limit and no interruption."""
    return mo.design_network(*PROBLEM, rng=5)


def test_a_seed_repeats_the_run_on_any_number_of_threads_and_on_an_executor(usual, monkeypatch):
    with ThreadPoolExecutor(3) as pool:
        assert outcome(mo.design_network(*PROBLEM, executor=pool, rng=5)) == outcome(usual)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert outcome(mo.design_network(*PROBLEM, rng=usual.seed)) == outcome(usual)


def test_objective_bound_and_gap_speak_of_the_true_problem(usual):
    exact = mo.reliability(POLSKA.network, POLSKA.failures, links=usual.links)
    assert (usual.status, usual.formulation) == ("optimal", "true_risk")
    assert usual.objective == pytest.approx(exact.reliability, rel=1e-12)
    assert oracles.in_order(usual.objective, usual.bound, usual.root_bound)
    assert usual.bound == pytest.approx(1 - usual.certificate.bound, rel=1e-12)
    assert usual.gap == pytest.approx(1 - usual.certificate.bound / exact.unreliability)
    assert usual.history[-1][1:] == pytest.approx((usual.objective, usual.bound))


def test_a_search_that_runs_out_of_work_leads_with_its_certified_gap():
    effort = Effort(most_work=(0.02, 0.02))
    geant = mo.load_instance("geant")
    runs = [design_with(effort, geant.network, geant.failures, geant.budget) for _ in range(2)]
    assert outcome(runs[0]) == outcome(runs[1])
    assert runs[0].status == "feasible" and runs[0].gap > 0.01
    title, first_row, *_ = str(runs[0]).splitlines()
    assert "feasible" in title and f"within {runs[0].gap:.2%} of the true optimum" in first_row


def test_without_time_the_answer_is_the_start_or_a_tree(usual):
    hurried = mo.design_network(*PROBLEM, time_limit=0, rng=0)
    assert (hurried.status, hurried.gap) == ("time_limit", 1.0)
    assert oracles.connected(POLSKA.network, oracles.positions(POLSKA.network, hurried))
    assert mo.design_network(*PROBLEM, time_limit=0, start=usual, rng=0).links == usual.links


def test_ctrl_c_keeps_the_annealed_design_and_a_valid_bound(usual, solver, monkeypatch):
    original = CutRows.cuts

    def cuts_after_ctrl_c(self, point):
        monkeypatch.setattr(CutRows, "cuts", original)
        signal.raise_signal(signal.SIGINT)
        return original(self, point)

    monkeypatch.setattr(CutRows, "cuts", cuts_after_ctrl_c)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        design = mo.design_network(*PROBLEM, solver=solver, rng=5)
    finally:
        signal.signal(signal.SIGINT, previous)
    best = usual.reliability.unreliability
    assert design.status == "interrupted"
    assert oracles.in_order(design.certificate.bound, best, design.risk(), 1.1 * best)


def test_a_dense_network_gets_no_design_that_is_good_only_on_a_sample():
    dense = mo.load_instance("complete-9", mean_rate=1e-3, budget_share=0.3)
    problem = dense.network, dense.failures, dense.budget
    design = mo.design_network(*problem, rng=0)
    with pytest.warns(mo.AccuracyWarning, match="too few failures to tell designs apart"):
        overfitted = mo.design_network(*problem, sampling="monte_carlo", rng=0)
    assert (design.status, design.certificate.kind) == ("optimal", "rigorous")
    assert overfitted.status == "optimal"
    assert overfitted.reliability.unreliability > 100 * design.reliability.unreliability


def test_a_sample_that_calls_a_reachable_target_infeasible_warns():
    pair = mo.Network([(0, 1)] * 2)
    options = {"min_reliability": 0.98, "scenarios": 10, "sampling": "monte_carlo"}
    model = mo.Independent([0.1, 0.1])

    def is_infeasible(seed):
        return mo.build_design(pair, model, **options, rng=seed).relax() == np.inf

    unlucky = next(filter(is_infeasible, range(99)))
    with pytest.warns(mo.AccuracyWarning, match="the sample calls 0.98 out of reach"):
        assert mo.design_network(pair, model, **options, rng=unlucky).status == "infeasible"
    assert mo.design_network(pair, model, min_reliability=0.98).cost == 2


def test_a_target_out_of_reach_says_what_all_links_give():
    design = mo.design_network(
        mo.Network([(0, 1)] * 2), mo.Independent([0.1, 0.2]), min_reliability=0.99
    )
    assert design.status == "infeasible" and "unreliability of 0.02" in design.message


@pytest.mark.parametrize(
    ("p", "options", "cost"),
    [
        ([0, 0.5, 0.5], {"budget": 9}, 1),
        ([1, 1, 1], {"budget": 1}, 1),
        ([0.5, 0, 0.5], {"min_reliability": 1}, 2),
        ([0.1, 0.1, 0.1], {"budget": 0, "existing": [0, 1, 2]}, 0),
        ([0.1, 0.1, 0.1], {"budget": np.inf}, 6),
        ([1e-100] * 3, {"budget": 3}, 3),
    ],
)
def test_extreme_chances_and_budgets_still_give_an_optimal_design(p, options, cost):
    parallel = mo.Network([(0, 1)] * 3, costs=[1, 2, 3])
    design = mo.design_network(parallel, mo.Independent(p), **options, rng=0)
    assert design.status == "optimal"
    # Within a budget, a design that never fails is optimal at any cost.
    is_perfect = design.reliability.unreliability == 0
    assert design.cost == cost or (is_perfect and "budget" in options)


def test_a_degree_limit_that_no_design_meets_is_infeasible():
    star = mo.Network([(0, 1), (0, 2), (0, 3)])
    for options in ({}, {"scenarios": 10}):
        design = mo.design_network(star, mo.Independent([0.1] * 3), 9, max_degree=2, **options)
        assert design.status == "infeasible"


def test_the_solver_finds_a_design_under_a_degree_limit_that_annealing_does_not_meet():
    effort = Effort(first_chains=0, least_work=0.0)
    grid = mo.load_instance("grid-3x4", mean_rate=1e-4)
    design = design_with(effort, grid.network, grid.failures, 1200, max_degree=2)
    assert (design.status, len(design.links)) == ("optimal", 12)  # a ring through every node
