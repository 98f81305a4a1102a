"""Building a model, changing it, and solving or exporting it."""

from collections import Counter

import highspy
import numpy as np
import oracles
import pyomo.core as pyo
import pytest
from pyomo import gdp
from pyomo.environ import TransformationFactory

import mo_opt as mo
from mo_opt.formulations.design_data import base_model

NET = mo.load_instance("complete-5").network
FAILED = np.random.default_rng(0).random((30, 10)) < 0.2
TABLE = mo.Scenarios(FAILED)
LAW = oracles.table_law(FAILED, np.ones(30))


def best(allowed, budget=1200):
    """The highest reliability among all affordable designs that ``allowed`` accepts."""
    designs = [
        built for built, cost in oracles.all_designs(NET) if cost <= budget and allowed(built)
    ]
    return 1 - min(oracles.unreliability(NET, LAW, built=built) for built in designs)


def highest_degree(built):
    return max(Counter(node for link in built for node in NET.ends[link]).values())


@pytest.mark.parametrize("formulation", ["strong", "compact", "paper", "flow"])
def test_a_degree_limit_is_kept(formulation, solver):
    problem = mo.build_design(NET, TABLE, 1200, formulation=formulation)
    problem.model.degrees = pyo.Constraint(
        NET.nodes, rule=lambda _, node: problem.degree(node) <= 2
    )
    design = problem.solve(solver=solver)
    assert design.status == "optimal"
    assert design.objective == pytest.approx(best(lambda built: highest_degree(built) <= 2))
    assert design.objective < best(lambda built: True)
    hurried = problem.solve(solver=solver, time_limit=0)
    assert not hurried.links or highest_degree(oracles.positions(NET, hurried)) <= 2


def test_own_variables_and_fixed_links_are_respected(solver):
    problem = mo.build_design(NET, TABLE, 1200)
    model = problem.model
    model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.even = pyo.Constraint(expr=sum(model.x.values()) == 2 * model.pairs)
    problem.x("0-1").fix(0)
    problem.x(1).fix(1)
    expected = best(lambda built: len(built) % 2 == 0 and 0 not in built and 1 in built)
    assert problem.solve(solver=solver).objective == pytest.approx(expected)


@pytest.mark.parametrize("formulation", ["strong", "compact"])
def test_constraints_that_leave_no_design_make_it_infeasible(formulation, solver):
    problem = mo.build_design(NET, TABLE, 1200, formulation=formulation)
    problem.model.isolate = pyo.Constraint(expr=problem.degree(0) == 0)
    design = problem.solve(solver=solver)
    assert design.status == "infeasible" and "other constraints" in design.message


def test_unsupported_changes_are_refused():
    problem = mo.build_design(NET, TABLE, 1200)
    problem.model.square = pyo.Constraint(expr=problem.x(0) * problem.x(1) == 0)
    with pytest.raises(mo.InputError, match="square is not linear"):
        problem.solve()
    problem.model.square.deactivate()
    problem.model.objective.set_value(problem.x(0))
    with pytest.raises(mo.InputError, match="objective was changed"):
        problem.solve()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_the_exported_flow_model_has_the_same_optimum(tmp_path, suffix):
    path = tmp_path / f"design{suffix}"
    mo.build_design(NET, TABLE, 1200, formulation="flow").write(path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() / 30 == pytest.approx(best(lambda built: True))
    with pytest.warns(mo.MoOptWarning, match="lacks the lazy cuts"):
        mo.build_design(NET, TABLE, 1200).write(path)


def test_the_base_model_alone_is_a_formulation_that_finds_the_optimum():
    mine = mo.Formulation("mine", lambda data: base_model(data, "mine"))
    design = mo.design_network(NET, TABLE, 1200, formulation=mine)
    assert design.formulation == "mine"
    assert design.objective == pytest.approx(best(lambda built: True))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_writing_a_model_prints_and_logs_nothing(suffix, tmp_path, capfd, caplog):
    ring = mo.Network([(0, 1), (1, 2), (2, 0)])
    problem = mo.build_design(ring, 0.1, 2, scenarios=5, formulation="flow", rng=0)
    problem.write(tmp_path / f"model.{suffix}")
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_a_disjunction_is_refused_until_pyomo_has_made_it_linear():
    problem = mo.build_design(NET, TABLE, 1200)
    x = problem.model.x
    problem.model.either = gdp.Disjunction(expr=[[x[0] + x[1] <= 0], [x[2] + x[3] <= 0]])
    with pytest.raises(mo.InputError, match="only linear constraints are supported"):
        problem.solve()
    TransformationFactory("gdp.bigm").apply_to(problem.model)
    expected = best(lambda built: not {0, 1} & {*built} or not {2, 3} & {*built})
    assert problem.solve().objective == pytest.approx(expected)


def test_a_logical_constraint_is_refused_but_its_variables_may_stay():
    problem = mo.build_design(NET, TABLE, 1200)
    model = problem.model
    model.has = pyo.BooleanVar([0, 1])
    for link in (0, 1):
        model.has[link].associate_binary_var(model.x[link])
    model.one = pyo.LogicalConstraint(expr=model.has[0].xor(model.has[1]))
    with pytest.raises(mo.InputError, match="only linear constraints are supported"):
        problem.solve()
    model.one.deactivate()
    model.as_a_row = pyo.Constraint(expr=model.x[0] + model.x[1] == 1)
    expected = best(lambda built: (0 in built) != (1 in built))
    assert problem.solve().objective == pytest.approx(expected)
