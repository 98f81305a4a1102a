"""Bounds and statuses are true whatever the sizes of the costs and the rates."""

import math

import numpy as np
import pytest
from efforts import LONG_PATHS, design_with
from wide_cases import WideCase

import mo_opt as mo
from mo_opt.design.effort import Effort
from mo_opt.solvers import highs, scip

pytestmark = pytest.mark.filterwarnings("ignore::mo_opt.AccuracyWarning")
NATIVE = ["scip", "highs"]
DIAMOND = [("A", "B"), ("A", "C"), ("B", "C"), ("B", "D"), ("C", "D")]


@pytest.mark.parametrize("solver", NATIVE)
@pytest.mark.parametrize("seed", range(50))
def test_a_tiny_problem_ends_optimal_with_a_true_bound(seed, solver):
    case = WideCase(seed)
    assert case.faults(mo.design_network(**case.question, solver=solver)) == []


@pytest.mark.parametrize("formulation", ["strong", "flow"])
@pytest.mark.parametrize("seed", range(50, 70))
def test_an_enumerated_sample_has_a_true_bound(seed, formulation):
    case = WideCase(seed, may_weigh=False)
    options = {"formulation": formulation, "scenarios": 60, "sampling": "enumerate"}
    design = mo.design_network(**case.question, **options, solver=NATIVE[seed % 2])
    assert case.faults(design, is_on_a_sample=True) == []


@pytest.mark.parametrize("path", LONG_PATHS)
def test_the_paths_of_large_problems_give_true_bounds_on_small_ones(path):
    designs = []
    for seed in range(70, 86):
        case = WideCase(seed, rates=(1e-6, 1.0))
        designs.append(design_with(LONG_PATHS[path], **case.question))
        assert set(case.faults(designs[-1])) <= {"ends feasible", "ends undecided"}
    found = [design for design in designs if not design.message]
    if path == "sampled tables":
        assert any(design.certificate.kind == "statistical" for design in found)
    if path == "sampled incumbents":
        assert any(design.reliability.method != "exact" for design in found)


def test_the_oracle_notices_a_false_bound():
    case = WideCase(1)
    design = mo.design_network(**case.question)
    case.costs, case.risks = case.costs / 2, case.risks / 2
    assert "false rigorous bound" in case.faults(design)


@pytest.mark.parametrize("solver", NATIVE)
def test_a_design_that_is_one_unit_over_the_budget_is_cut_off(solver):
    net = mo.Network(DIAMOND, costs=[2e6, 3e6, 1e6, 3e6, 2e6])
    design = mo.design_network(net, 0.001, 9_999_999, solver=solver, rng=0)
    assert design.status == "optimal" and design.cost <= 9e6 * (1 + 1e-9)


def test_the_price_of_a_link_that_cannot_be_bought_makes_no_difference():
    polska = mo.load_instance("polska")
    designs = []
    for price in (1e6, 1e12):
        net = mo.Network(polska.network.ends, costs=[price, *polska.network.costs[1:]])
        designs.append(mo.design_network(net, polska.failures, polska.budget, rng=0))
    assert [design.status for design in designs] == ["optimal", "optimal"]
    assert designs[0].links == designs[1].links


@pytest.mark.parametrize("aim", [{"budget": 1}, {"min_reliability": 0.999}])
def test_a_dead_end_is_bought_if_it_retires_a_link_that_does_harm(aim):
    net = mo.Network([(0, 1), (0, 1), (1, 2)], names=["kept", "harmful", "dead end"])
    shocks = {(0,): 1e-4, (1,): 1e-4, (0, 1): 0.1}
    model = mo.MarshallOlkin(shocks, net.links, only_if_built=[(0, 1)])
    choices = {"existing": [0, 1], "alternatives": [[1, 2]]}
    design = mo.design_network(net, model, **aim, terminals=[0, 1], **choices, rng=0)
    assert design.links == ("kept", "dead end")
    assert design.risk() == pytest.approx(-math.expm1(-1e-4))


@pytest.mark.parametrize("solver", NATIVE)
def test_a_target_of_one_is_infeasible_where_links_can_fail(solver):
    model = mo.Causal([0.01, 0.01], {(0, 1): 3}, only_if_built=True)
    chain = mo.Network([(0, 2), (0, 1)])
    assert mo.design_network(chain, model, min_reliability=1, solver=solver).status == "infeasible"


def test_a_search_that_ends_by_itself_without_a_design_is_undecided(tmp_path):
    """No sample can tell whether a design on the very edge of the target reaches it."""
    pair = mo.Network([(0, 1), (0, 1)])
    model = mo.GaussianCopula([0.3, 0.3], latent=np.eye(2))
    design = design_with(Effort(most_rounds=2), pair, model, min_reliability=0.91)
    assert (design.status, design.links) == ("undecided", ())
    mo.save(design, tmp_path / "design.json")
    assert mo.load(tmp_path / "design.json") == design


@pytest.mark.parametrize("options", [{}, {"scenarios": 8, "sampling": "monte_carlo"}])
@pytest.mark.parametrize("seed", range(6))
def test_a_frontiers_risk_never_rises_with_the_budget(seed, options):
    case = WideCase(seed, rates=(1e-4, 1.0), may_weigh=False)
    question = {**case.question, **options}
    for aim in ("budget", "min_reliability"):
        del question[aim]
    budgets = case.net.costs.sum() * np.linspace(0.2, 1, 6)
    designs = mo.design_frontier(**question, budgets=budgets).designs
    risks = np.array([design.risk() for design in designs])
    assert (np.diff(risks) <= 1e-12 * risks[1:]).all()
    for design in designs:
        assert design.cost <= design.budget * (1 + 1e-9)
        assert design.status != "optimal" or design.gap <= 0.01 + 1e-9


def test_scip_gets_a_second_try_after_it_fails(monkeypatch):
    status_of = scip._status
    failures = iter([True])

    def fail_once(search):
        if next(failures, False):
            raise scip._Undecided("SCIP ended with status 'unknown'")
        return status_of(search)

    monkeypatch.setattr(scip, "_status", fail_once)
    assert mo.design_network(mo.Network(DIAMOND), 0.01, 4, rng=0).status == "optimal"
    assert next(failures, None) is None


def test_a_relaxation_that_highs_cannot_decide_is_passed_over(monkeypatch):
    def undecided(*_):
        raise mo.SolverError("HiGHS ended with status 'Unknown'")

    monkeypatch.setattr(highs._Relaxation, "solve_linear", undecided)
    design = mo.design_network(mo.Network(DIAMOND), 0.01, 4, solver="highs", rng=0)
    assert (design.status, design.links) == ("optimal", ("A-B", "A-C", "B-D", "C-D"))
