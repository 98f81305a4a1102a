"""What a design for traffic does on large networks, tried on small ones against enumeration."""

import math
from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.driver import design_for_traffic
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.risks import Risks
from mo_opt.failures.first_fired import first_inside, least_chances_to_be_first
from mo_opt.solvers import backend

AS_IF_LARGE = Effort(least_large_for_traffic=0, list_sizes=(1,))
ROUTES = [("a", 1), (1, "b"), ("a", 2), (2, "b"), ("a", "b"), ("b", "c"), ("c", "a"), (2, "c")]


@pytest.mark.parametrize("seed", range(10))
def test_the_chance_to_be_first_is_never_overstated_and_nearly_exact_for_rare_shocks(seed):
    rng = np.random.default_rng(seed)
    kept = []
    for size in rng.choice([1, 2, 2, 3, 3], 14):
        new = frozenset(rng.choice(9, size, replace=False).tolist())
        kept += [] if any(old <= new for old in kept) else [new]
    ordered = Ragged.of(kept)
    states = np.array(list(product((False, True), repeat=9)))
    first = [
        next((k for k, each in enumerate(kept) if state[list(each)].all()), len(kept))
        for state in states
    ]
    assert list(first_inside(ordered, Ragged.of_rows(states), 9)) == first
    for most, closeness in ((0.9, 0.0), (0.02, 0.995)):
        p = rng.uniform(0, most, 9)
        truth = np.bincount(first, np.where(states, p, 1 - p).prod(axis=1))[: len(kept)]
        share = least_chances_to_be_first(ordered, p) / truth
        assert closeness < share.min() and share.max() < 1 + 1e-9


def question(seed):
    """The first route's links are twins, and the second's differ. The last link is a candidate."""
    rng = np.random.default_rng(seed)
    modules = {link: (3, int(rng.integers(1, 5))) for link in range(4)}
    capacities = [2, 2, 1, 3, 5, 4, 3, 4]
    network = mo.Network(
        ROUTES, [0] * 7 + [4], existing=range(7), capacities=capacities, modules=modules
    )
    rates = {(link,): rng.uniform(0.005, 0.04) for link in range(8)} | {(0, 4): 0.003}
    traffic = mo.Traffic({("a", "b"): 7, ("c", "b"): 2})
    if seed % 2:
        traffic = mo.Traffic(loads={"b": 8, "c": 2}, supplies=["a"])
    return network, mo.MarshallOlkin(rates, links=network.links), traffic


@cache
def all_plans(seed):
    """Each plan's columns, its cost and its exact risk."""
    network, model, traffic = question(seed)
    prices = [4] + [network.modules[link][0][1] for link in range(4)]
    plans, risks = list(product((0, 1), (0, 1, 2), (0, 1, 2), (0, 1, 2), (0, 1))), []
    for new, *counts in plans:
        built = mo.Network(ROUTES, capacities=network.capacities + 3 * np.pad(counts, (0, 4)))
        risks.append(mo.reliability(built, model, traffic=traffic, links=range(7 + new)).unserved)
    plans = np.array(plans)
    return np.hstack([np.ones((len(plans), 7)), plans]), plans @ prices, np.array(risks)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_credited_table_bounds_every_plan_and_so_do_its_rows(seed):
    network, model, traffic = question(seed)
    plans, _, truth = all_plans(seed)
    offers = Offers(Problem.of(network, model, 99, traffic=traffic), backend("scip"))
    risks = Risks(offers, Settings(backend("scip"), 0.01, 0, AS_IF_LARGE), Watch())
    risks.table.begin()
    uncredited = risks.of_plan(plans[-1], math.inf)
    for suited in (0, 60, -1):
        risks.suit(plans[suited], looks_further=True)
        for plan, risk in zip(plans[::-7], truth[::-7], strict=True):
            by_rows = np.zeros(risks.n_groups)
            np.maximum.at(by_rows, risks.cuts.groups, risks.cuts.at(plan))
            on_the_table = risks.of_plan(plan, math.inf)
            assert risks.table.settled + by_rows.sum() < on_the_table * (1 + 1e-9)
            assert on_the_table < risk * (1 + 1e-9)
    assert uncredited < 0.8 * truth[-1] and risks.of_plan(plans[-1], math.inf) > 0.9 * truth[-1]


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_search_from_coarse_to_fine_finds_the_best_plan(seed, solver):
    network, model, traffic = question(seed)
    _, costs, risks = all_plans(seed)
    allowed = 1.001 * np.quantile(risks, 0.2)
    aims = [
        ({"budget": 9}, risks[costs <= 9].min()),
        ({"budget": None, "min_reliability": 1 - allowed}, costs[risks <= allowed].min()),
    ]
    for (aim, best), effort in product(aims, (AS_IF_LARGE, Effort(least_large_for_traffic=0))):
        problem = Problem.of(network, model, traffic=traffic, **aim)
        design = design_for_traffic(
            problem, None, Settings(backend(solver), 0.01, 0, effort), Watch()
        )
        value = design.unserved if aim["budget"] else design.cost
        assert design.certificate.bound < best * (1 + 1e-9) and value < best * 1.02
        assert design.status == "optimal" or effort is AS_IF_LARGE


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_master_with_the_intact_flows_keeps_the_optimum(seed, solver):
    network, model, traffic = question(seed)
    plans, costs, _ = all_plans(seed)
    grown = mo.Traffic(
        {pair: 2 * volume for pair, volume in traffic.demands.items()} or None,
        loads={node: 2 * load for node, load in traffic.loads.items()} or None,
        supplies=traffic.supplies or None,
    )
    risks = []
    for plan in plans[costs <= 5]:
        built = mo.Network(ROUTES, capacities=network.capacities + 3 * np.pad(plan[8:], (0, 4)))
        risks.append(
            mo.reliability(built, model, traffic=grown, links=np.flatnonzero(plan[:8])).unserved
        )
    problem = Problem.of(network, model, 5, traffic=grown)
    for effort in (Effort(), Effort(least_large_for_traffic=0)):
        design = design_for_traffic(
            problem, None, Settings(backend(solver), 1e-4, 0, effort), Watch()
        )
        assert design.status == "optimal" and design.unserved < min(risks) * (1 + 2e-4)
        assert "cannot be carried" in design.reliability.message
        assert design.certificate.bound < design.unserved * (1 + 1e-9)


def test_twins_get_the_same_modules_unless_a_rule_wants_them_on_one():
    network, model, traffic = question(0)
    plans, costs, risks = all_plans(0)

    def at_most(problem):
        problem.model.few = pyo.Constraint(expr=problem.modules(1) <= 1)

    def at_least(problem):
        problem.model.many = pyo.Constraint(expr=problem.modules(1) >= 2)

    cases = (None, 1, costs >= 0), (at_most, 1, plans[:, 9] <= 1), (at_least, 0, plans[:, 9] >= 2)
    for rules, n_twins, is_allowed in cases:
        problem = Problem.of(network, model, 9, traffic=traffic, rules=rules)
        assert len(Offers(problem, backend("scip")).twins) == n_twins
        design = mo.design_network(network, model, 9, traffic=traffic, rules=rules, gap=0)
        assert design.unserved == pytest.approx(risks[is_allowed & (costs <= 9)].min())


def test_outages_too_rare_for_any_list_are_found_and_mended():
    """Of 12 links, 10 are enough, so a loss takes three failures."""
    bundle = mo.Network([("a", "b")] * 12, existing=range(12), capacities=1, modules=(1, 1))
    problem = Problem.of(bundle, 1e-6, 1, traffic={("a", "b"): 10})
    design = design_for_traffic(
        problem, None, Settings(backend("highs"), 0.3, 0, AS_IF_LARGE), Watch()
    )
    # With the module, three failures lose a tenth only if its own link is among them.
    truth = math.comb(11, 2) * 1e-18 / 10
    assert design.cost == 1 and design.unserved == pytest.approx(truth, rel=0.02)
    assert 0.7 * truth < design.certificate.bound < truth * (1 + 1e-4)
