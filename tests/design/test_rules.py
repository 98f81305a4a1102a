"""The user's own rules: against enumeration, with the other options, and when they go wrong."""

import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from multiprocessing import get_context

import highspy
import numpy as np
import oracles
import pyomo.core as pyo
import pytest
from efforts import LONG_PATHS, design_with
from random_rules import RuledCase
from trench_rules import PRICE, TRENCH, lazy_trench, trench

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.presolve.presolved import presolve
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import TRUE_FAMILIES, Settings
from mo_opt.design.stand_in import stand_in
from mo_opt.design.start import find_start
from mo_opt.design.true_problem.search import survey
from mo_opt.solvers import tightening
from mo_opt.solvers.program import Program, Rows

pytestmark = pytest.mark.filterwarnings("ignore::mo_opt.AccuracyWarning")
NATIVE = ["scip", "highs"]
ENDS = [("A", "B"), ("A", "C"), ("B", "C"), ("B", "D"), ("C", "D"), ("D", "E")]
NET = mo.Network(ENDS, costs=[2, 3, 1, 3, 2, 4])
FOUR = {"terminals": list("ABCD"), "rng": 0}
POLSKA = mo.load_instance("polska", mean_rate=2e-4)


def rows(**named):
    """Rules of constraints, each given as a function of the problem."""

    def rules(problem):
        for name, row in named.items():
            problem.model.add_component(name, pyo.Constraint(expr=row(problem)))

    return rules


@pytest.mark.parametrize("seed", range(60))
def test_the_true_problem_equals_enumeration(seed):
    case = RuledCase(seed)
    assert case.faults(mo.design_network(**case.question, solver=NATIVE[seed // 10 % 2])) == []


@pytest.mark.parametrize("seed", range(60, 80))
def test_presolve_keeps_what_the_rules_name(seed):
    case = RuledCase(seed, is_sparse=True, existing_share=0.3)
    assert case.faults(mo.design_network(**case.question)) == []


# On the last three, a node of SCIP's has no relaxation, or HiGHS proves a bound of infinity.
@pytest.mark.parametrize("seed", [*range(80, 100), 32, 272, 334])
def test_a_sample_has_a_true_bound_under_the_same_rules(seed):
    case = RuledCase(seed, may_weigh=False)
    options = {"scenarios": 60, "sampling": "enumerate", "solver": NATIVE[seed % 3 % 2]}
    design = mo.design_network(
        **case.question, **options, formulation="flow" if 92 < seed < 100 else "strong"
    )
    assert case.faults(design, is_on_a_sample=True) == []


@pytest.mark.parametrize("path", ["no annealing", "small cuts"])
def test_the_paths_of_large_problems_obey_the_rules(path):
    for seed in range(100, 120):
        case = RuledCase(seed, rates=(1e-9, 0.1), existing_share=0.4)
        design = design_with(LONG_PATHS[path], **case.question)
        assert set(case.faults(design)) <= {"ends feasible", "ends undecided"}, seed


def test_highs_gets_a_try_without_its_presolve():
    case = RuledCase(718, rates=(1e-9, 0.1), existing_share=0.4)
    design = design_with(LONG_PATHS["small cuts"], **case.question, solver="highs")
    assert set(case.faults(design)) <= {"ends feasible"}


def test_a_solver_through_pyomo_obeys_the_rules():
    for seed in (3, 6, 9):
        case = RuledCase(seed)
        assert case.faults(mo.design_network(**case.question, solver="appsi_highs")) == []


def test_a_model_without_shocks_obeys_the_rules():
    model = mo.GaussianCopula([0.1] * 6, latent=np.eye(6))
    no_square = rows(open=lambda p: p.x("A-B") + p.x("C-D") <= 1)
    design = mo.design_network(NET, model, 10, rules=no_square, gap=0.1, **FOUR)
    assert design.certificate.bound < 1 - 0.9 * 0.972 < design.risk_interval()[1] * 1.05
    assert len(design.links) == 4 and not {"A-B", "C-D"} <= {*design.links}


def test_presolve_still_joins_a_chain_that_only_a_quota_names():
    net = mo.Network([(0, 1), (1, 2), (2, 3), (0, 4), (4, 3), (0, 3), (3, 5)])
    quota = rows(few=lambda p: sum(p.model.x.values()) <= 4)
    question = {"terminals": [0, 3], "rules": quota}
    assert len(presolve(Problem.of(net, 0.1, 9, **question), Watch()).smaller.costs) == 3
    assert mo.design_network(net, 0.1, 9, **question, rng=0).links == ("0-4", "4-3", "0-3")


@pytest.mark.parametrize("seed", range(20))
def test_annealing_counts_no_more_than_a_design_truly_costs_and_forbids_none_that_obeys(seed):
    case = RuledCase(seed)
    problem = Problem.of(**{k: v for k, v in case.question.items() if k != "rng"}).within(1e15)
    simpler = stand_in(problem)
    for mask in np.flatnonzero(np.isfinite(case.costs))[:40]:
        built = np.isin(np.arange(case.n), oracles.links_of(mask))
        assert simpler.choices.allow(built)
        assert simpler.cost(built) <= case.costs[mask] * (1 + 1e-9)


@pytest.mark.parametrize("family", TRUE_FAMILIES)
def test_the_default_method_is_right_without_any_one_family_of_rows(family):
    name = f"true_risk-without-{family}"
    for seed in range(3):
        case = RuledCase(120 + seed)
        design = mo.design_network(**case.question, formulation=name)
        assert case.faults(design) == [] and design.formulation == name


@pytest.mark.parametrize("seed", range(40))
def test_tightened_rows_and_implied_bounds_keep_just_the_whole_solutions(seed):
    rng = np.random.default_rng(seed)
    upper = rng.integers(1, 3, 4).astype(float)
    matrix = rng.integers(-4, 5, (2, 4)) * rng.choice([1, 1, 1000], (2, 4)) * 10.0 ** (seed % 9 - 6)
    points = np.array(list(product(*(range(int(most) + 1) for most in upper))), dtype=float)
    sides = (matrix * points[rng.integers(len(points), size=2)]).sum(axis=1)
    written = Rows.at_least(Ragged.of_rows(matrix != 0), matrix[matrix != 0], sides)
    program = Program(np.zeros(4), 0.0, np.zeros(4), upper, np.ones(4, dtype=bool), written)
    is_solution = (points @ matrix.T >= sides - 10.0 ** (seed % 9 - 7)).all(axis=1)
    tight = tightening.tightened(program)
    assert [bool((tight.activity(x) >= tight.lower - 1e-6).all()) for x in points] == [*is_solution]
    narrowed = tightening.with_implied_bounds(program)
    for point in points[is_solution]:
        assert (narrowed.lower <= point).all() and (point <= narrowed.upper).all()


def test_a_rule_that_does_not_bind_leaves_the_design_as_good_at_rare_rates():
    made = mo.load_instance("pdh", mean_rate=1e-5)
    question = made.network, made.failures, made.budget
    free = mo.design_network(*question, rng=0)
    loose = rows(few=lambda p: sum(p.model.x.values()) <= len(free.links) + 2)
    ruled = mo.design_network(*question, rules=loose, rng=0)
    assert (ruled.status, ruled.formulation, ruled.rules) == ("optimal", "true_risk", ("few",))
    assert ruled.risk() == pytest.approx(free.risk(), rel=0.011, abs=0)


@pytest.mark.parametrize("options", [{}, {"scenarios": 100}])
def test_a_rule_may_force_in_a_link_that_adds_nothing(options):
    forced = rows(spur=lambda p: p.x("D-E") >= p.x("A-B"))
    design = mo.design_network(NET, 0.1, 14, rules=forced, **FOUR, **options)
    assert design.links == ("A-B", "A-C", "B-D", "C-D", "D-E") and design.status == "optimal"


@pytest.mark.parametrize("row", ["count", "trench"])
def test_annealing_alone_obeys_an_equality_and_pays_for_a_trench(row):
    rules = trench if row == "trench" else rows(count=lambda p: sum(p.model.x.values()) == 13)
    question = POLSKA.network, POLSKA.failures, 2700
    problem = Problem.of(*question, rules=rules)
    settings = Settings.of("scip", None, False, None, 0)
    start = find_start(problem, None, settings, Watch())
    built, *_ = survey.first_designs(problem, start, settings, None, Watch())
    assert problem.allows(built)
    found = mo.reliability(*question[:2], links=np.flatnonzero(built).tolist())
    assert found.unreliability < 1.05 * mo.design_network(*question, rules=rules, rng=0).risk()


def test_the_costs_and_values_are_saved_and_reported(tmp_path):
    question = POLSKA.network, POLSKA.failures
    design = mo.design_network(*question, 2900, rules=trench, rng=0)
    of_links = POLSKA.network.costs[oracles.positions(POLSKA.network, design)].sum()
    assert (design.values, design.added_cost) == ({"dug": 1}, PRICE)
    assert design.cost == pytest.approx(of_links + PRICE) and f"rules add {PRICE}" in str(design)
    mo.save(design, tmp_path / "design.json")
    assert mo.load(tmp_path / "design.json") == design
    for rules, phrase in ((None, "not given your rules"), (trench, "For independent links")):
        mo.write_report(design, *question, tmp_path / "report.html", rules=rules)
        page = (tmp_path / "report.html").read_text()
        assert f"your rules add {PRICE}" in page and "dug" in page and phrase in page


@pytest.mark.parametrize("options", [{}, {"scenarios": 200, "sampling": "enumerate"}])
def test_a_frontier_obeys_lazy_rules_at_each_budget(options):
    question = POLSKA.network, POLSKA.failures
    budgets = [2000, 2400, 2900]
    frontier = mo.design_frontier(*question, budgets, rules=lazy_trench, rng=0, **options)
    for budget, design in zip(budgets, frontier.designs, strict=True):
        alone = mo.design_network(*question, budget, rules=trench, rng=0, **options)
        assert design.risk() == pytest.approx(alone.risk(), rel=0.05)
        is_dug = bool({*TRENCH} & {*oracles.positions(POLSKA.network, design)})
        assert design.values == {"dug": is_dug} and oracles.in_order(design.cost, budget)


def test_rules_reach_other_processes():
    question = POLSKA.network, POLSKA.failures, [2400, 2900]
    expected = mo.design_frontier(*question, rules=lazy_trench, rng=0)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for rules in (lazy_trench, lambda problem: trench(problem)):
            found = mo.design_frontier(*question, rules=rules, executor=pool, rng=0)
            for design, other in zip(found.designs, expected.designs, strict=True):
                assert design.risk() == pytest.approx(other.risk(), rel=0.011)
        with pytest.raises(mo.InputError, match="top level of a module"):
            mo.design_frontier(*question, rules=lambda p: lazy_trench(p), executor=pool)


def test_replications_on_threads_obey_the_rules():
    options = {"scenarios": 100, "replications": 2, "rules": lazy_trench, "rng": 0}
    with ThreadPoolExecutor(2) as pool:
        design = mo.design_network(POLSKA.network, 0.05, 2900, executor=pool, **options)
    assert design.links == mo.design_network(POLSKA.network, 0.05, 2900, **options).links
    assert design.added_cost == PRICE * design.values["dug"]


IDLE = {f"idle{k}": lambda p, k=k: p.x(k) + p.x(2) + p.x(5) <= 2 for k in (0, 1, 3)}


@pytest.mark.parametrize("options", [{}, {"scenarios": 50}])
@pytest.mark.parametrize(
    ("named", "more", "conflict"),
    [
        (
            {
                "one": lambda p: p.x(0) >= 1,
                "two": lambda p: p.x(0) <= p.x(1),
                "no": lambda p: p.x(1) <= 0,
            },
            {},
            "these conflict: 'one', 'two', 'no'",
        ),
        ({"alone": lambda p: p.degree("A") == 0}, {}, "'alone', the terminals' being connected"),
        (
            {"dear": lambda p: p.x(1) + p.x(3) + p.x(5) >= 3},
            {},
            "'dear', the budget. Under all the rules, it takes a budget of at least 12",
        ),
        ({"hub": lambda p: p.degree("B") >= 3}, {"max_degree": 2}, "'hub', max_degree"),
        ({"gone": lambda p: p.x(4) == 0}, {"existing": [4]}, "exist or are forbidden: 'gone'"),
    ],
)
def test_rules_that_leave_no_design_are_named_and_no_others(named, more, conflict, options):
    design = mo.design_network(NET, 0.1, 9, rules=rows(**IDLE, **named), **FOUR, **more, **options)
    assert design.status == "infeasible" and design.message.endswith(conflict)


def test_a_conflict_knows_of_the_links_that_presolve_could_drop():
    net = mo.Network([(0, 1), (0, 1), (0, 2), (2, 1), (0, 1)], costs=[1, 1, 5, 5, 1])
    question = {"terminals": [0, 1], "forbidden": [4]}
    closed = rows(closed=lambda p: p.x(0) + p.x(1) <= 0)
    design = mo.design_network(net, 0.1, 4, rules=closed, **question)
    assert design.least_budget == 10 and "the budget" in design.message
    design = mo.design_network(net, 0.1, 4, rules=rows(it=lambda p: p.x(4) >= 1), **question)
    assert design.message.endswith("exist or are forbidden: 'it'")


def test_a_target_that_the_rules_put_out_of_reach_has_a_nearest_design_that_obeys_them():
    few = rows(few=lambda p: sum(p.model.x.values()) <= 3)
    design = mo.design_network(NET, 0.1, min_reliability=0.9, rules=few, **FOUR)
    assert design.status == "infeasible" and "under the rules" in design.message
    assert len(design.nearest.links) == 3 and "link would break 'few'" in design.message


def adding(**components):
    def rules(problem):
        for name, make in components.items():
            problem.model.add_component(name, make(problem))

    return rules


def endless(problem):
    problem.model.gift = pyo.Var()
    problem.add_cost(problem.model.gift)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (rows(square=lambda p: p.x(0) * p.x(1) == 0), "rules: square is not linear"),
        (lambda p: p.add_cost(p.x(0) * p.x(1)), "added cost.* is not linear"),
        (lambda p: p.add_cost("5"), "takes a number or a Pyomo expression"),
        (lambda p: p.add_cost(p.x(0) <= 1), "takes a number or a Pyomo expression"),
        (lambda p: p.x("A-Z"), "rules: .*A-Z"),
        (lambda p: p.degree("Z"), "rules: .*Z"),
        (lambda p: 1 / 0, "rules raised ZeroDivisionError: division by zero"),
        (lambda p: p.add_lazy(lambda model: {}["k"]), "lazy family of the rules raised KeyError"),
        (rows(odd=lambda p: math.nan * p.x(0) <= 1), "'odd' holds a number that is not finite"),
        (adding(aim=lambda p: pyo.Objective(expr=p.x(0))), "add_cost"),
        (
            adding(
                b=lambda p: pyo.BooleanVar(), logic=lambda p: pyo.LogicalConstraint(expr=p.model.b)
            ),
            "logic is a LogicalConstraint",
        ),
        (endless, "'gift' could fall without end"),
        (lambda p: p.add_cost(-100), "below 0"),
        ("no triangles", "must be a function"),
    ],
)
def test_a_fault_in_the_rules_is_reported_with_its_cause(rules, message):
    with pytest.raises(mo.InputError, match=message):
        mo.design_network(NET, 0.1, min_reliability=0.5, rules=rules, **FOUR)


def test_the_users_exception_is_kept_as_the_cause():
    with pytest.raises(mo.InputError) as refusal:
        mo.design_network(NET, 0.1, 9, rules=lambda problem: [][0])
    assert isinstance(refusal.value.__cause__, IndexError)


def test_a_start_that_breaks_a_rule_is_refused_by_its_name():
    with pytest.raises(mo.InputError, match="start breaks 'no'"):
        mo.design_network(
            NET, 0.1, 9, rules=rows(no=lambda p: p.x(0) <= 0), start=[0, 2, 4], **FOUR
        )


def test_a_solve_leaves_its_values_in_the_model(solver):
    problem = mo.build_design(NET, 0.1, 10, scenarios=100, **FOUR)
    model = problem.model
    model.count = pyo.Var()
    model.counted = pyo.Constraint(expr=model.count == sum(model.x.values()))
    design = problem.solve(solver=solver)
    assert [e for e in model.x if model.x[e].value] == oracles.positions(NET, design)
    assert design.values == {"count": pytest.approx(4)} and model.count.value == pytest.approx(4)
    model.never = pyo.Constraint(expr=model.count <= 1)
    assert problem.solve(solver=solver).message and model.count.value is None


def test_an_exported_model_has_the_rules_and_their_cost(tmp_path):
    question = {"min_reliability": 0.7, "scenarios": 30, "formulation": "flow", "rng": 0}
    problem = mo.build_design(POLSKA.network, 0.1, rules=trench, **question)
    problem.x(TRENCH[0]).fix(1)
    problem.write(tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    design = problem.solve()
    assert design.added_cost == PRICE and highs.getObjectiveValue() == pytest.approx(design.cost)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formulation": "true_risk-without-magic"}, "family of rows"),
        ({"formulation": "true_risk", "scenarios": 9}, "true_risk takes no sample"),
    ],
)
def test_the_default_methods_name_is_checked(options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.design_network(NET, 0.1, 20, **options)


def test_the_default_method_can_be_named_for_weights_and_for_a_table():
    weighted = {"sources": ["A"], "weights": {"D": 2}, "rng": 0}
    named = mo.design_network(NET, 0.1, 14, formulation="true_risk", **weighted)
    assert named.links == mo.design_network(NET, 0.1, 14, **weighted).links
    table = mo.Scenarios(np.random.default_rng(0).random((40, 6)) < 0.2)
    on_the_table = mo.design_network(NET, table, 13, formulation="true_risk", gap=0, rng=0)
    assert on_the_table.objective == pytest.approx(mo.design_network(NET, table, 13).objective)
