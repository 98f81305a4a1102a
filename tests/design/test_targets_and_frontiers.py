"""Design calls as a whole: limits, interruptions, certificates, frontiers and bad input."""

import math
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import oracles
import pytest

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import CutRows

MODEL = mo.Independent([0.1, 0.2, 0.05, 0.3, 0.1])


@pytest.fixture(scope="module")
def polska():
    return mo.load_instance("polska")


def test_the_same_seed_gives_the_same_design(polska):
    first = mo.design_network(polska.network, polska.failures, polska.budget, scenarios=300)
    again = mo.design_network(
        polska.network, polska.failures, polska.budget, scenarios=300, rng=first.seed
    )
    assert again.links == first.links
    assert again.objective == first.objective
    assert again.nodes == first.nodes


def test_nothing_is_printed_unless_asked(bridge, capfd, solver):
    mo.design_network(bridge, MODEL, 8, solver=solver)
    assert capfd.readouterr() == ("", "")
    mo.design_network(bridge, MODEL, 8, solver=solver, progress=True)
    out, err = capfd.readouterr()
    assert not out and "incumbent" in err and "gap" in err


def test_a_small_budget_states_the_least_one(bridge):
    design = mo.design_network(bridge, MODEL, 4.9)
    assert (design.status, design.least_budget, design.links) == ("infeasible", 5, ())
    assert "the least that does is 5" in str(design)
    assert mo.design_network(bridge, MODEL, 99, forbidden=[0, 1]).least_budget == math.inf


def test_a_budget_that_only_a_steiner_tree_meets_gets_that_tree():
    ends = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]
    net = mo.Network(ends, costs=[5, 5, 5, 3, 3, 3])
    model = mo.Independent([0.1] * 6)
    assert mo.design_network(net, model, 9, terminals=[0, 1, 2]).links == ("0-3", "1-3", "2-3")
    assert mo.design_network(net, model, 8.5, terminals=[0, 1, 2]).least_budget == 9


def test_links_that_serve_no_terminal_are_not_bought():
    net = mo.Network([(0, 1), (1, 2), (2, 3), (3, 1)])
    assert mo.design_network(net, mo.Independent([0.1] * 4), 9, terminals=[0, 1]).links == ("0-1",)
    assert mo.design_network(net, mo.Independent([0.1] * 4), 9, terminals=[0]).objective == 1


@pytest.mark.parametrize("formulation", ["strong", "compact"])
@pytest.mark.parametrize("separations", [0, 2])
def test_a_time_limit_returns_a_design_and_a_bound(separations, formulation, solver, monkeypatch):
    """The clock stands still, and then jumps past the limit."""
    time_limit = 1e6
    now = 0.0 if separations else 2 * time_limit

    def pass_the_limit():
        nonlocal now
        now = 2 * time_limit

    monkeypatch.setattr(Watch, "elapsed", property(lambda _: now))
    during_a_separation(monkeypatch, pass_the_limit, separations)
    instance = mo.load_instance("grid-5x5")
    design = mo.design_network(
        instance.network,
        mo.Independent(0.05, links=40),
        instance.budget,
        scenarios=300,
        formulation=formulation,
        solver=solver,
        time_limit=time_limit,
        rng=0,
    )
    assert design.status == "time_limit"
    assert design.objective < design.bound and oracles.in_order(design.cost, instance.budget)
    assert design.gap == pytest.approx((design.bound - design.objective) / (1 - design.objective))
    assert oracles.connected(instance.network, oracles.positions(instance.network, design))


def during_a_separation(monkeypatch, action, number=3):
    """Call ``action`` when the solver asks for cuts for the ``number``-th time."""
    original = CutRows.cuts
    calls = count(1)

    def cuts(self, point):
        if next(calls) == number:
            action()
        return original(self, point)

    monkeypatch.setattr(CutRows, "cuts", cuts)


def test_ctrl_c_returns_the_best_design_so_far(polska, solver, monkeypatch):
    during_a_separation(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        design = mo.design_network(
            polska.network, polska.failures, polska.budget, solver=solver, rng=0
        )
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert design.status == "interrupted"
    assert design.links and design.bound > design.objective


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_an_error_in_a_callback_is_not_swallowed(polska, solver, monkeypatch):
    during_a_separation(monkeypatch, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mo.design_network(
            polska.network,
            polska.failures,
            polska.budget,
            formulation="compact",
            solver=solver,
            rng=0,
        )


def test_a_wrong_answer_from_the_solver_is_never_called_optimal(polska, monkeypatch):
    monkeypatch.setattr(CutRows, "accepts", lambda self, point: True)
    with pytest.raises(mo.SolverError, match="check outside"):
        mo.design_network(
            polska.network,
            polska.failures,
            polska.budget,
            formulation="compact",
            scenarios=50,
            rng=0,
        )


def small_problem(scale):
    """A network, a model with rates of about ``scale``, and every design's risk and cost."""
    rng = np.random.default_rng(3)
    net = mo.load_instance("complete-5").network
    model = mo.MarshallOlkin(oracles.random_shocks(rng, 10, scale, extra=8, largest=2), 10)
    designs = [
        (mo.reliability(net, model, links=built).unreliability, cost)
        for built, cost in oracles.all_designs(net)
    ]
    return net, model, designs


def test_enumeration_certifies_the_true_optimum_when_failures_are_rare():
    net, model, designs = small_problem(1e-5)
    least = min(risk for risk, cost in designs if cost <= 1100)
    design = mo.design_network(net, model, 1100, scenarios=150, rng=0)
    assert (design.sampling, design.certificate.kind) == ("enumerate", "rigorous")
    assert design.certificate.bound <= least * (1 + 1e-9)
    assert design.reliability.unreliability == pytest.approx(least, rel=1e-3)
    assert design.certificate.gap < 0.01


def test_certificates_hold_when_much_is_left_uncovered():
    net, model, designs = small_problem(0.2)
    least = min(risk for risk, cost in designs if cost <= 1100)
    cheapest = min(cost for risk, cost in designs if risk <= 0.02)
    for seed in range(4):
        options = {"scenarios": 120, "sampling": "enumerate", "rng": seed}
        bound = mo.design_network(net, model, 1100, **options).certificate.bound
        assert bound > 0 and oracles.in_order(bound, least)
        with warnings.catch_warnings(action="ignore", category=mo.AccuracyWarning):
            design = mo.design_network(net, model, min_reliability=0.98, **options)
        assert design.certificate.bound > 0 and oracles.in_order(design.certificate.bound, cheapest)
        sampled = mo.design_network(
            net, model, 1100, scenarios=600, sampling="monte_carlo", replications=6, rng=seed
        )
        assert sampled.certificate.kind == "statistical"
        assert oracles.in_order(0.4 * least, sampled.certificate.bound, least)


def test_a_target_met_only_on_the_sample_warns(bridge):
    with pytest.warns(mo.AccuracyWarning, match="independent estimate"):
        design = mo.design_network(
            bridge,
            mo.Independent([1e-3] * 5),
            min_reliability=0.9999,
            scenarios=20,
            sampling="monte_carlo",
            rng=0,
        )
    assert design.cost == design.objective == 5


def test_the_frontier_equals_separate_solves(polska, solver):
    budgets = np.linspace(0.4, 1, 8) * polska.network.costs.sum()
    options = {"scenarios": 100, "sampling": "monte_carlo", "rng": 2}
    frontier = mo.design_frontier(
        polska.network, polska.failures, budgets[::-1], solver=solver, **options
    )
    separate = [mo.design_network(polska.network, polska.failures, b, **options) for b in budgets]
    assert frontier.budgets == tuple(budgets)
    assert frontier.designs[0].status == "infeasible"
    assert [(d.status, d.objective) for d in frontier.designs] == [
        (d.status, d.objective) for d in separate
    ]
    assert all(oracles.in_order(d.cost, d.budget) for d in frontier.designs)


def test_an_executor_gives_the_serial_results(polska):
    problem = polska.network, polska.failures
    options = {"scenarios": 100, "rng": 1}
    budgets = np.linspace(0.5, 1, 10) * polska.network.costs.sum()

    def run(executor):
        design = mo.design_network(
            *problem, polska.budget, replications=3, executor=executor, **options
        )
        frontier = mo.design_frontier(*problem, budgets, executor=executor, **options)
        return [(d.links, d.objective, d.certificate) for d in (design, *frontier.designs)]

    with ThreadPoolExecutor(2) as pool:
        assert run(pool) == run(None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": None}, "either a budget"),
        ({"min_reliability": 0.9}, "not both"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": math.nan}, "budget is nan"),
        ({"budget": None, "min_reliability": 99.9}, "between 0 and 1"),
        ({"terminals": ["s", "x"]}, "unknown node 'x'"),
        ({"existing": [0], "forbidden": ["s-a"]}, "both existing and forbidden"),
        ({"solver": "nonesuch"}, "not known"),
        ({"solver": "baron"}, "not installed"),
        ({"formulation": "weak"}, "choose from strong"),
        ({"scenarios": 0}, "scenarios"),
        ({"time_limit": -1}, "time_limit"),
        ({"executor": 4}, "executor"),
        ({"model": mo.Independent([0.1])}, "has 1 links"),
        (
            {"model": mo.GaussianCopula([0.1] * 5, np.eye(5)), "sampling": "enumerate"},
            "independent shocks",
        ),
    ],
)
def test_bad_input_is_named(bridge, options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.design_network(bridge, **{"model": MODEL, "budget": 8, **options})


@pytest.mark.parametrize("replications", [1, 2])
def test_a_replicated_design_says_which_question_it_answers(bridge, replications):
    model = mo.Independent(0.1, links=5, footing="unavailability")
    design = mo.design_network(bridge, model, 8, replications=replications, rng=0)
    assert design.reliability.footing == "unavailability"
    assert "downtime" in str(design)
