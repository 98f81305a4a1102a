"""A gap, a start, options, the log and the time limit, on every solver."""

import math
import signal

import numpy as np
import oracles
import pyomo.environ as pyo
import pytest

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.formulations import paper
from mo_opt.solvers import backend, dialects, plug_in
from mo_opt.solvers.generic import Generic
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import MipResult, MipTask

POLSKA = mo.load_instance("polska")
PROBLEM = POLSKA.network, POLSKA.failures, POLSKA.budget
SAMPLE = {"scenarios": 200, "sampling": "monte_carlo", "rng": 0}
# Three links' failure probabilities, and their correlations.
MOMENTS = [0.1, 0.2, 0.15], [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]
ROUNDING = 1e-9
GAP_OPTION = {"scip": "limits/gap", "highs": "mip_rel_gap", "appsi_highs": "mip_rel_gap"}


@pytest.fixture(scope="module")
def optimum():
    return mo.design_network(*PROBLEM, **SAMPLE)


@pytest.mark.parametrize("formulation", ["strong", "compact"])
def test_a_search_stops_within_its_gap_and_claims_no_more(formulation, solver, optimum):
    design = mo.design_network(*PROBLEM, **SAMPLE, formulation=formulation, solver=solver, gap=0.6)
    assert oracles.in_order(design.objective, optimum.objective, design.bound, design.root_bound)
    assert design.gap <= 0.6 + ROUNDING
    assert design.status == ("feasible" if design.gap else "optimal")


def test_a_wide_gap_ends_the_search_early(solver):
    design = mo.design_network(*PROBLEM, **SAMPLE, solver=solver, gap=0.99)
    assert design.status == "feasible" and 0 < design.gap <= 0.99 + ROUNDING


@pytest.mark.parametrize("solver", GAP_OPTION)
def test_a_gap_among_the_solver_options_is_not_taken_for_a_proof(solver, optimum):
    options = {GAP_OPTION[solver]: 5.0}
    design = mo.design_network(
        *PROBLEM, **SAMPLE, formulation="compact", solver=solver, solver_options=options
    )
    assert design.bound >= optimum.objective - ROUNDING
    assert design.status == ("feasible" if design.gap else "optimal")
    assert options == {GAP_OPTION[solver]: 5.0}


def test_a_node_limit_gives_a_design_without_a_proof():
    options = {"limits/nodes": 1}
    design = mo.design_network(*PROBLEM, **SAMPLE, formulation="compact", solver_options=options)
    assert (design.status, design.nodes) == ("feasible", 1)
    assert design.objective < design.bound == pytest.approx(design.root_bound)


@pytest.mark.parametrize("formulation", ["strong", "compact", "paper", "flow"])
def test_a_start_is_returned_when_there_is_no_time_for_more(formulation, solver, optimum):
    options = {"formulation": formulation, "solver": solver, "time_limit": 0}
    design = mo.design_network(*PROBLEM, **SAMPLE, **options, start=optimum.links)
    assert (design.status, design.links) == ("time_limit", optimum.links)
    assert design.objective == pytest.approx(optimum.objective) and design.objective < design.bound


def test_a_start_leads_to_the_same_optimum(bridge, solver):
    model = mo.Independent([0.1, 0.2, 0.05, 0.3, 0.1])
    options = {"formulation": "flow", "solver": solver, "rng": 0}
    started = mo.design_network(bridge, model, 8, start=["s-a", "a-b", "b-t"], **options)
    assert started.links == mo.design_network(bridge, model, 8, **options).links
    frontier = mo.design_frontier(bridge, model, [5, 8], start=started, **options)
    assert [design.status for design in frontier.designs] == ["optimal"] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 5}, "1% is 0.01"),
        ({"gap": -0.1}, "gap is -0.1"),
        ({"start": POLSKA.network.links}, "more than the budget"),
        ({"start": [0]}, "does not connect"),
        ({"start": [0], "forbidden": [0]}, "which is forbidden"),
        ({"log": "run.log"}, "True or False"),
        ({"solver_options": ["threads"]}, "must map option names"),
        ({"solver_options": {"limits/node": 1}}, "did you mean 'limits/nodes'"),
        ({"solver_options": {"limits/nodes": "many"}}, "does not take 'many'"),
        ({"solver_options": {"limits/nodes": 1.5}}, "does not take 1.5"),
        ({"solver_options": {"limits/gap": -1}}, "does not take -1"),
        ({"solver_options": {"misc/usesymmetry": 7}}, "cut off the best design"),
        ({"solver": "highs", "solver_options": {"mip_relgap": 1}}, "did you mean 'mip_rel_gap'"),
        ({"solver": "highs", "solver_options": {"threads": "all"}}, "does not take 'all'"),
        ({"solver": "appsi_highs", "solver_options": {"nonesuch": 1}}, "no option 'nonesuch'"),
        ({"solver": "scip_direct", "solver_options": {"nonesuch": 1}}, "the option 'nonesuch'"),
        ({"solver": 3}, "SolverFactory"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_printed(options, message, capfd):
    with pytest.raises(mo.InputError, match=message):
        mo.design_network(*PROBLEM, **SAMPLE, **options)
    assert capfd.readouterr() == ("", "")


def test_the_log_goes_to_standard_error(solver, capfd):
    mo.design_network(*PROBLEM, **SAMPLE, solver=solver, log=True, gap=0.5)
    out, err = capfd.readouterr()
    assert not out and len(err.splitlines()) > 5


def test_calibration_takes_a_log_and_refuses_unknown_options(solver, capfd):
    mo.calibrate(*MOMENTS, criterion="lasso", solver=solver, log=True)
    out, err = capfd.readouterr()
    assert not out and err
    with pytest.raises(mo.InputError, match="nonesuch"):
        mo.calibrate_log(np.eye(3), solver=solver, solver_options={"nonesuch": 1})


@pytest.mark.parametrize(
    ("solver", "options"),
    [("highs", {"solver": "ipm", "threads": 2}), ("scip", {"feastol": 1e-8, "scaling": 0})],
)
def test_calibration_gives_the_same_optimum_under_other_options(solver, options):
    usual = mo.calibrate(*MOMENTS, criterion="lasso")
    fit = mo.calibrate(*MOMENTS, criterion="lasso", solver=solver, solver_options=options)
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(usual.objective))


@pytest.mark.parametrize("name", ["appsi_highs", "highs"])
def test_a_configured_solver_object_is_used_and_left_as_it_was(name, optimum, tmp_path):
    configured = pyo.SolverFactory(name)
    configured.options["log_file"] = str(tmp_path / "highs.log")
    before = dict(configured.options.items())
    design = mo.design_network(*PROBLEM, **SAMPLE, solver=configured, time_limit=1e4)
    assert (design.status, design.objective) == ("optimal", optimum.objective)
    assert (tmp_path / "highs.log").stat().st_size
    assert dict(configured.options.items()) == before


@pytest.mark.parametrize(
    ("plug_in_class", "expected"),
    [
        ("GurobiDirect", {"MIPGap": 0.0, "TimeLimit": 2.5}),
        ("CPLEXPersistent", {"mip_tolerances_mipgap": 0.0, "timelimit": 2.5}),
        ("XpressDirect", {"miprelstop": 0.0, "miprelcutoff": 0.0, "timelimit": 2.5}),
    ],
)
def test_commercial_solvers_get_their_own_time_limit_and_no_gap(plug_in_class, expected):
    stand_in = type(plug_in_class, (), {})  # a solver is recognised by the name of its class
    dialect = dialects.dialect_of(stand_in())
    assert plug_in.with_defaults({}, dialect, 0.0, 2.5) == expected
    own = {dialect.time_limit.upper(): 1.0, dialect.gap.upper(): 0.1}
    merged = plug_in.with_defaults(own, dialect, 0.0, 2.5)
    assert own.items() <= merged.items() and len(merged) == len(expected)


@pytest.mark.parametrize("formulation", ["strong", "flow"])
@pytest.mark.parametrize("lie", ["infeasible", "poor optimum"])
def test_a_solver_is_not_believed_against_a_known_design(lie, formulation, bridge, monkeypatch):
    honest = Generic.solve_mip

    def lying(self, task):
        result = honest(self, task)
        if lie == "infeasible":
            return MipResult(mo.Status.INFEASIBLE, None, math.inf)
        return result._replace(point=None, bound=result.bound + 1e4)

    monkeypatch.setattr(Generic, "solve_mip", lying)
    model = mo.Independent([0.1] * 5)
    with pytest.warns(mo.AccuracyWarning, match="known to work"):
        design = mo.design_network(bridge, model, 8, formulation=formulation, solver="appsi_highs")
    assert design.status == "feasible" and design.bound > design.objective
    assert oracles.connected(bridge, oracles.positions(bridge, design))


def test_a_solver_that_errs_once_is_asked_again_with_more_room(bridge, monkeypatch):
    honest = Generic.solve_mip
    wrong_answers = [MipResult(mo.Status.INFEASIBLE, None, math.inf)]

    def wrong_at_first(self, task):
        return wrong_answers.pop() if wrong_answers else honest(self, task)

    monkeypatch.setattr(Generic, "solve_mip", wrong_at_first)
    model = mo.Independent([0.1, 0.2, 0.05, 0.3, 0.1])
    design = mo.design_network(bridge, model, 8, formulation="compact", solver="appsi_highs")
    assert (design.status, design.links) == ("optimal", mo.design_network(bridge, model, 8).links)


def test_highs_solves_rates_that_leave_its_dual_simplex_undecided():
    ends = [(0, 1), (0, 2), (0, 3), (3, 2), (3, 0), (3, 2), (3, 0), (1, 0), (2, 3)]
    net = mo.Network(ends, costs=[0.3, 1.0, 1.6, 1.9, 1.3, 3.0, 2.3, 0.1, 1.1])
    for seed in range(40):
        rng = np.random.default_rng(seed)
        sets = oracles.random_shocks(rng, 9, extra=5, largest=4)
        model = mo.MarshallOlkin({links: 10 ** rng.uniform(-9, -2) for links in sets}, links=9)
        options = {"sampling": "enumerate", "scenarios": 300, "rng": seed}
        scip = mo.design_network(net, model, 3.6, solver="scip", **options)
        highs = mo.design_network(net, model, 3.6, solver="highs", **options)
        assert highs.status == "optimal"
        assert 1 - highs.objective == pytest.approx(1 - scip.objective, rel=1e-5, abs=1e-15)


@pytest.mark.parametrize("formulation", ["paper", "flow"])
def test_the_time_limit_ends_the_building_of_a_large_model(formulation, monkeypatch):
    monkeypatch.setattr(
        "mo_opt.design.on_sample.build.Program.of", None
    )  # it must never get this far
    design = mo.design_network(*PROBLEM, formulation=formulation, time_limit=0, rng=0)
    assert design.status == "time_limit" and design.bound > design.objective
    assert oracles.connected(POLSKA.network, oracles.positions(POLSKA.network, design))


def test_ctrl_c_while_building_a_users_formulation_gives_no_design():
    """Its rows are unknown, so no design can be checked against them."""

    def build(data):
        signal.raise_signal(signal.SIGINT)
        return paper.build(data)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        design = mo.design_network(*PROBLEM, formulation=mo.Formulation("mine", build, merge=False))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (design.status, design.links) == ("interrupted", ())


def test_a_solver_that_is_stopped_at_once_reports_no_proof(solver):
    amendable = mo.build_design(*PROBLEM, **SAMPLE, formulation="flow")
    task = MipTask(Program.of(amendable.model), Watch(time_limit=0))
    result = backend(solver).solve_mip(task)
    assert result.status == "time_limit" and result.bound == -math.inf
