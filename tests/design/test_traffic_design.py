import math
from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from carrying import random_question, states

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.driver import design_for_traffic
from mo_opt.design.traffic.master import Master, Want
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.risks import Risks
from mo_opt.formulations import capacity_master
from mo_opt.routing.program import written
from mo_opt.solvers import backend
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import MipTask

SOLVERS = ["scip", "highs"]
LINK = mo.Network([("a", "b")], existing=[0], capacities=1, modules=[[(2, 3), (7, 8)]])
TEN = {("a", "b"): 10}


def question(seed):
    """Three links exist, and one of them takes modules. Of two candidates, one does too."""
    rng = np.random.default_rng(seed)
    modules = {0: (6, int(rng.integers(2, 7))), 3: (7, int(rng.integers(2, 7)))}
    capacities = [*rng.integers(1, 7, 4), (4, np.inf)[seed % 2]]
    given = {"costs": rng.integers(1, 9, 5), "capacities": capacities, "modules": modules}
    network, model, traffic = random_question(seed, existing=[0, 1, 2], **given)
    upgrades = [mo.Upgrade("bury", 3, links=[1, 3], factor=0.2)]
    if traffic.loads:
        upgrades.append(mo.Upgrade("well", 6, source=3))
    return network, model, traffic, upgrades


@cache
def all_plans(seed):
    """The cost and the risk of each, and how many modules it has."""
    network, model, traffic, upgrades = question(seed)
    (size_0, cost_0), (size_3, cost_3) = network.modules[0] + network.modules[3]
    plans = []
    for x3, x4, y0, y3, *bought in product(
        (0, 1), (0, 1), range(3), range(3), *[(0, 1)] * len(upgrades)
    ):
        if y3 and not x3:
            continue
        capacities = np.add(network.capacities, [y0 * size_0, 0, 0, y3 * size_3, 0])
        built = mo.Network(
            network.ends, nodes=network.nodes, capacities=capacities, one_way=network.one_way
        )
        own = [each for each, is_in in zip(upgrades, bought, strict=True) if is_in]
        links = np.flatnonzero([1, 1, 1, x3, x4]).tolist()
        risk = mo.reliability(built, model, traffic=traffic, links=links, upgrades=own).unserved
        cost = network.costs[3:] @ [x3, x4] + y0 * cost_0 + y3 * cost_3 + sum(u.cost for u in own)
        plans.append((cost, risk, y0 + y3))
    return np.array(plans).T


@pytest.mark.parametrize("seed", range(8))
def test_each_aim_finds_the_best_of_all_plans(seed):
    network, model, traffic, upgrades = question(seed)
    costs, risks, _ = all_plans(seed)
    budget, allowed = np.median(costs) - 4, 1.0001 * np.quantile(risks, 0.3)
    price = 20 / np.median(risks)
    aims = [
        ({"budget": budget}, risks[costs <= budget].min()),
        ({"min_reliability": 1 - allowed}, costs[risks <= allowed].min()),
        ({"loss_cost": price}, (costs + price * risks).min()),
        (
            {"loss_cost": 9 * price, "budget": budget},
            (costs + 9 * price * risks)[costs <= budget].min(),
        ),
    ]
    for k, (aim, best) in enumerate(aims):
        asked = {"traffic": traffic, "upgrades": upgrades, "solver": SOLVERS[(seed // 2 + k) % 2]}
        design = mo.design_network(network, model, gap=0, rng=0, **asked, **aim)
        assert (design.status, design.certificate.kind) == ("optimal", "rigorous")
        assert design.certificate.bound == pytest.approx(best, rel=1e-5)
        assert design.risk_history[-1][1] == pytest.approx(best, rel=1e-6)
        again = mo.reliability(network, model, links=design)
        assert design.unserved == pytest.approx(again.unserved)
        assert any(np.isclose(costs, design.cost) & np.isclose(risks, design.unserved))


@pytest.mark.parametrize("solver", SOLVERS)
def test_rules_limit_and_price_the_modules(solver):
    network, model, traffic, upgrades = question(0)
    costs, risks, modules = all_plans(0)

    def rules(problem):
        own = problem.model
        own.shelf = pyo.Var(domain=pyo.Binary)
        total = sum(map(problem.modules, network.links))
        own.room = pyo.Constraint(expr=total <= own.shelf)
        problem.add_cost(2.5 * own.shelf)

    asked = {"traffic": traffic, "upgrades": upgrades, "solver": solver, "gap": 0, "rng": 0}
    design = mo.design_network(network, model, loss_cost=5000, rules=rules, **asked)
    values = costs + 2.5 * modules + 5000 * risks
    assert design.objective == pytest.approx(values[modules <= 1].min())
    assert values.min() < design.objective - 1
    assert (design.values, design.added_cost) == ({"shelf": 1}, 2.5)


def test_a_lazy_rule_and_the_choices_rows_hold():
    ends = [("a", "b")] * 3
    network = mo.Network(
        ends, [1, 2, 9], names=["x", "y", "z"], capacities=10, alternatives=[["x", "z"]]
    )

    def rules(problem):
        problem.add_lazy(lambda _: [problem.x("x") + problem.x("y") <= 1])

    assert mo.design_network(network, 0.1, 99, traffic=TEN, rules=rules).links == ("y", "z")
    assert mo.design_network(network, 0.1, 99, traffic=TEN, forbidden=["y"]).links == ("x",)
    assert len(mo.design_network(network, 0.1, 99, traffic=TEN, max_degree=1).links) == 1


def test_a_frontier_has_the_best_plan_for_each_budget():
    network, model, traffic, upgrades = question(1)
    costs, risks, _ = all_plans(1)
    budgets = [0, 6, 12, 40]
    frontier = mo.design_frontier(
        network, model, budgets, traffic=traffic, upgrades=upgrades, gap=0
    )
    best = [risks[costs <= budget].min() for budget in budgets]
    assert list(frontier.to_frame()["unserved"]) == pytest.approx(best)
    assert "lost share" in str(frontier)


def test_the_cheapest_mix_of_modules_is_bought_and_no_more_than_is_of_use():
    for aim in ({"min_reliability": 0.98}, {"budget": 1000}, {"budget": math.inf}):
        design = mo.design_network(LINK, 0.01, traffic=TEN, **aim)
        assert (design.modules, design.capacities, design.cost) == (
            {"a-b": (1, 1)},
            {"a-b": 10},
            11,
        )
        assert design.status == "optimal" and design.unserved == pytest.approx(0.01)
    assert "a-b: 1 + 1" in str(design) and list(design.to_frame(LINK)["capacity"]) == [10]


def test_a_budget_too_small_for_the_traffic_is_said_first():
    design = mo.design_network(LINK, 0.01, 3, traffic=TEN)
    assert "70% of the traffic" in str(design).splitlines()[1]
    assert "bottleneck is a-b (capacity 3)" in design.reliability.message


def test_a_target_beyond_all_capacity_names_what_is_cut_off():
    design = mo.design_network(LINK, 0.01, min_reliability=0.999, traffic=TEN)
    assert design.status == "infeasible" and design.nearest.cost == 11
    assert "0.01 is cut off, which no capacity can mend" in design.message
    narrow = mo.Network(LINK.ends, capacities=4)
    message = mo.design_network(narrow, 0.01, min_reliability=0.9, traffic=TEN).message
    assert message.startswith("even with every link working, 60%")


@pytest.mark.parametrize("p", [1e-4, 1e-7])
@pytest.mark.parametrize("solver", SOLVERS)
def test_rare_failures_keep_their_digits(p, solver):
    """Any one of three links may fail, but if two do, a half is lost."""
    triple = mo.Network([("a", "b")] * 3, existing=range(3), modules=(1, 1))
    asked = {"traffic": TEN, "solver": solver, "rng": 0}
    assert mo.design_network(triple, p, min_reliability=1 - 1.6 * p * p, **asked).cost == 15
    design = mo.design_network(triple, p, 15, **asked)
    assert design.status == "optimal" and design.unserved == pytest.approx(1.5 * p * p, rel=0.01)


@pytest.mark.parametrize(
    "model",
    [
        mo.GaussianCopula([0.1, 0.2], [[1, 0.5], [0.5, 1]]),
        mo.EventSet([[0.5, 0.1], [1.0, 0.5]], rates=[0.2, 0.01]),
        mo.Scenarios([[0, 0], [1, 0], [0, 1]], [7, 1, 2]),
    ],
)
def test_other_models_get_a_true_bound(model):
    twins = mo.Network([("a", "b")] * 2, existing=[0, 1], modules=[(5, 2), (5, 3)])
    design = mo.design_network(twins, model, loss_cost=40, traffic=TEN, rng=0)
    values = []
    for counts in product(range(3), repeat=2):
        built = mo.Network(twins.ends, capacities=5 * np.array(counts))
        risk = mo.reliability(built, model, traffic=TEN, rng=0).unserved
        values.append(np.dot(counts, [2, 3]) + 40 * risk)
    assert design.objective == pytest.approx(min(values), rel=0.03) and design.gap < 0.02
    assert design.certificate.bound <= min(values) * 1.02
    assert (design.certificate.kind == "statistical") == isinstance(model, mo.GaussianCopula)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_short_table_still_bounds_all_outages(seed):
    network, model, traffic, upgrades = question(seed)
    costs, risks, _ = all_plans(seed)
    allowed = 1.05 * np.quantile(risks, 0.3)
    problem = Problem.of(
        network, model, None, min_reliability=1 - allowed, traffic=traffic, upgrades=upgrades
    )
    effort = Effort(work_of_a_table=0, outages_of_a_table=(8, 8))
    design = design_for_traffic(problem, None, Settings(backend("scip"), 0.01, 0, effort), Watch())
    assert design.certificate.bound <= costs[risks <= allowed].min() + 1e-6
    assert mo.reliability(network, model, links=design).unserved <= allowed


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_extensive_form_has_the_same_optimum(solver):
    network, model, traffic, _ = question(0)
    offers = Offers(Problem.of(network, model, 12, traffic=traffic), backend(solver))
    links = [
        capacity_master.Link(
            offers.costs[e],
            offers.capacity[e],
            [
                capacity_master.Module(size / traffic.total, cost, 3)
                for size, cost in network.modules[e]
            ],
            e < 3,
        )
        for e in range(5)
    ]
    arcs, demands = written(offers.layout, np.zeros(5, dtype=bool))
    outages = [(chance, failed) for failed, chance in states(model.shocks).items()]
    whole = capacity_master.extensive(links, arcs, offers.layout.link_of, demands, outages)
    capacity_master.add_aim(whole, per_risk=1000, budget=12)
    solved = backend(solver).solve_mip(MipTask(Program.of(whole), Watch()))
    design = mo.design_network(network, model, 12, traffic=traffic, gap=0, solver=solver)
    assert solved.bound / 1000 == pytest.approx(design.unserved, rel=1e-5)


@pytest.mark.parametrize("closed", [[], [3]])
def test_the_rows_are_those_of_the_formulation(closed):
    network, model, traffic, _ = question(1)
    problem = Problem.of(network, model, 99, traffic=traffic)
    offers = Offers(problem, backend("scip"))
    risks = Risks(offers, Settings(backend("scip"), 0.01, 0), Watch())
    risks.table.begin()
    router = offers.router(offers.given)
    _, cuts = risks.route(risks.tiers[0], router, np.isin(range(5), closed))
    master = Master(offers, Want.of(problem.aim), risks.n_groups, 0.0, 1.0, math.inf)
    tier = risks.tiers[0]
    losses = router.losses(tier.outages)
    lengths = (losses.lengths @ offers.layout.narrowest(router.capacities, True)).toarray()
    inequalities = []
    for group in cuts.groups.tolist():
        own = np.flatnonzero((tier.groups == group) & (losses.congested > 0))
        outages = [
            (
                risks.table.weights[tier.rows[k]] / master.unit,
                losses.stake[k],
                dict(enumerate(lengths[k])),
            )
            for k in own
        ]
        inequalities.append(capacity_master.congestion(master.pyomo, group, outages, closed))
    theirs, ours = master.program.rows_from(inequalities, "a row").one_sided(), master.rows(cuts)
    assert ours.size > 5
    for point in np.random.default_rng(0).random((3, len(master.program.cost))):
        assert ours.activity(point) - ours.lower == pytest.approx(
            theirs.activity(point) - theirs.lower
        )


def test_a_start_is_kept_when_there_is_no_time():
    known = mo.design_network(LINK, 0.01, 11, traffic=TEN)
    design = mo.design_network(LINK, 0.01, 11, traffic=TEN, start=known, time_limit=1e-9)
    assert (design.status, design.modules) == ("time_limit", known.modules)
    with pytest.raises(mo.InputError, match="start costs 11"):
        mo.design_network(LINK, 0.01, 10, traffic=TEN, start=known)


def test_a_solver_that_fails_leaves_the_best_design_so_far(monkeypatch):
    def fail(*_):
        raise mo.SolverError("it broke")

    monkeypatch.setattr(type(backend("scip")), "solve_mip", fail)
    with pytest.raises(mo.SolverError, match="it broke") as failure:
        mo.design_network(LINK, 0.01, 10, traffic=TEN)
    assert failure.value.so_far.cost <= 10 and failure.value.so_far.status != "optimal"


def test_modules_are_not_for_sale_without_traffic():
    assert mo.design_network(LINK, 0.01, 11).modules == {}
    with pytest.raises(mo.InputError, match="only for traffic"):
        mo.design_network(LINK, 0.01, 11, rules=lambda problem: problem.modules(0))
