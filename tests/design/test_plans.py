"""Upgrades, promises and a price on loss, against all the plans of small networks."""

import math
from itertools import compress

import numpy as np
import pyomo.core as pyo
import pytest

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.events.master import OutageMaster
from mo_opt.design.true_problem.events.table import OutageTable
from mo_opt.design.true_problem.promises.rows import PromiseRows
from mo_opt.formulations import small_cuts
from tests import plans
from tests.efforts import LONG_PATHS, design_with
from tests.oracles import in_order

CASES = [(kind, aim) for kind in plans.KINDS for aim in plans.AIMS]


def check(question, aim, design, allowed=lambda _: True):
    least = min((plans.value(p, **aim) for p in question.plans if allowed(p)), default=math.inf)
    if math.isinf(least):
        assert design.status == "infeasible"
        return
    chosen = question.plan_of(design)
    assert allowed(chosen)
    assert design.status == "optimal"
    assert design.cost == pytest.approx(chosen.cost)
    assert design.risk() == pytest.approx(chosen.risk, rel=1e-7, abs=1e-15)
    assert in_order(design.certificate.bound, least + 1e-15)
    assert in_order(plans.value(chosen, **aim), least / 0.99 + 1e-15)


@pytest.mark.parametrize("with_upgrades", [True, False])
@pytest.mark.parametrize(("kind", "name"), CASES)
def test_each_aim_finds_the_best_plan(kind, name, with_upgrades):
    seed = CASES.index((kind, name))
    question = plans.Question(seed, kind, with_upgrades)
    aim = question.aim(name)
    for solver in ("scip", "highs"):
        options = {**aim, **question.arguments, "solver": solver, "rng": 0}
        check(question, aim, mo.design_network(question.network, question.model, **options))


@pytest.mark.parametrize("name", plans.AIMS)
def test_upgrades_in_the_master_for_large_networks(name):
    question = plans.Question(100 + plans.AIMS.index(name), "rare shocks")
    aim = question.aim(name)
    effort = LONG_PATHS["small cuts"]
    design = design_with(effort, question.network, question.model, **aim, **question.arguments)
    check(question, aim, design)


@pytest.mark.parametrize("name", plans.AIMS)
def test_a_sampled_table_of_events_bounds_the_best_plan(name):
    question = plans.Question(200 + plans.AIMS.index(name), "yearly events")
    aim = question.aim(name)
    effort = Effort(most_listed_outages=1, most_samples=2**14, first_chains=0)
    design = design_with(effort, question.network, question.model, **aim, **question.arguments)
    least = min(plans.value(plan, **aim) for plan in question.plans)
    if math.isinf(least):
        assert design.message
    else:
        assert in_order(design.certificate.bound, least + 1e-15)
        assert plans.value(question.plan_of(design), **aim) <= 1.05 * least + 1e-15


@pytest.mark.parametrize("kind", plans.KINDS)
def test_rules_can_name_upgrades(kind):
    def rules(problem):
        model = problem.model
        assert len(model.x) == question.n_links
        model.both_or_none = pyo.Constraint(expr=problem.bought("u0") == problem.bought("u1"))
        problem.bought("u2").fix(1)

    def obeys(plan):
        return plan.upgrades in ({"u2"}, {"u0", "u1", "u2"})

    question = plans.Question(300, kind)
    aim = question.aim("price")
    options = {**aim, **question.arguments, "rules": rules, "rng": 0}
    check(question, aim, mo.design_network(question.network, question.model, **options), obeys)


@pytest.mark.parametrize("kind", ["shocks", "curves"])
def test_a_frontier_has_the_best_plan_for_each_budget(kind):
    question = plans.Question(400, kind)
    budgets = sorted({plan.cost for plan in question.plans})[::4]
    options = {**question.arguments, "rng": 0}
    for design in mo.design_frontier(question.network, question.model, budgets, **options).designs:
        check(question, {"budget": design.budget}, design)


@pytest.mark.parametrize("kind", plans.KINDS)
def test_a_plan_is_evaluated_with_its_upgrades(kind):
    question = plans.Question(500, kind)
    service = {"sources": [0], "weights": question.weights}
    for plan in question.plans[::5]:
        bought = [each for each in question.upgrades if each.name in plan.upgrades]
        chosen = {"links": plan.links, "upgrades": bought, **service}
        found = mo.reliability(question.network, question.model, terminals=question.sites, **chosen)
        risk = found.unreliability if question.weights is None else found.unserved
        assert risk == pytest.approx(plan.risk, rel=1e-9, abs=1e-15)


LINE = mo.Network([("s", "a"), ("a", "b"), ("s", "b")], costs=[0, 0, 9], existing=[0, 1])
DOWN = mo.Independent([1e-3, 1e-4, 1e-3], footing="unavailability", mttr=10)
BURY = mo.Upgrade("bury", 2, links=["s-a"], factor=0.1)


def test_a_design_is_saved_evaluated_and_resumed_with_its_upgrades(tmp_path):
    asked = {"sources": ["s"], "upgrades": [BURY], "min_site_reliability": {"b": "2 hours a year"}}
    design = mo.design_network(LINE, DOWN, **asked, loss_cost=1, rng=0)
    assert (design.upgrades, design.cost) == ((BURY,), 2)
    assert "bury" in str(design)
    mo.save(design, tmp_path / "plan.json")
    loaded = mo.load(tmp_path / "plan.json")
    assert loaded == design
    again = mo.reliability(LINE, DOWN, links=loaded)
    assert again.unreliability == pytest.approx(design.risk())
    assert again.outages_per_year == pytest.approx(design.outages_per_year)
    assert mo.design_network(LINE, DOWN, **asked, start=loaded, rng=0).upgrades == (BURY,)
    with pytest.raises(mo.InputError, match="start buys 'bury'"):
        mo.design_network(LINE, DOWN, 5, start=loaded)


@pytest.mark.parametrize("target", [0.999, "99.9%", "three nines", "3 nines", "8.76 hours a year"])
def test_a_promise_may_be_spelt_in_several_ways(target):
    design = mo.design_network(LINE, DOWN, sources=["s"], min_site_reliability=target, rng=0)
    assert design.min_site_reliability == pytest.approx(0.999, abs=1e-6)
    assert design.cost == 9


def test_promises_that_nothing_keeps_are_named_with_what_is_in_the_way():
    promises = {"a": 0.9, "b": "1 minute a year"}
    design = mo.design_network(
        LINE, DOWN, sources=["s"], forbidden=["s-b"], min_site_reliability=promises, rng=0
    )
    assert design.status == "infeasible"
    assert "broken to 'b'. 'b' is cut off for 9.6" in design.message
    assert "in the way: link 's-a' (about 0.001)" in design.message


def test_a_budget_too_small_for_the_promises_tells_what_they_cost():
    design = mo.design_network(LINE, DOWN, 5, sources=["s"], min_site_reliability=0.9999, rng=0)
    assert design.status == "infeasible"
    assert (design.least_budget, design.nearest.cost) == (pytest.approx(9, rel=0.01), 9)


def test_promises_that_a_limit_on_degrees_breaks_are_named():
    fork = mo.Network([("s", "a"), ("s", "a"), ("s", "b"), ("s", "b")])
    promises = {"a": 0.995, "b": 0.995}
    asked = {"sources": ["s"], "max_degree": 3, "min_site_reliability": promises}
    design = mo.design_network(fork, mo.Independent([0.02, 0.02, 0.01, 0.01]), **asked, rng=0)
    assert design.status == "infeasible"
    assert "with at most 3 links at a node" in design.message
    assert "broken to 'b'." in design.message


def test_all_sources_may_be_placed():
    path = mo.Network([(0, 1), (1, 2), (2, 3), (3, 4)], existing=range(4))
    offered = [mo.Upgrade(f"at {node}", 1, source=node) for node in path.nodes]
    weights = dict.fromkeys(path.nodes, 1)
    design = mo.design_network(path, 0.01, 1, upgrades=offered, weights=weights, rng=0)
    assert design.upgrades == (offered[2],)
    assert design.unserved == pytest.approx(2 * (0.01 + 1 - 0.99**2) / 5)


def test_protecting_a_site_leaves_its_links_own_failures():
    star = mo.Network([("s", "a"), ("a", "b"), ("s", "c")], existing=range(3))
    model = mo.MarshallOlkin.from_nodes_and_links(star, node_p={"b": 0.1, "c": 0.2}, link_p=0.01)
    offered = [mo.Upgrade(site, 1, sites=[site]) for site in "bc"]
    design = mo.design_network(star, model, 1, upgrades=offered, rng=0)
    assert design.upgrades == (offered[1],)
    assert design.objective == pytest.approx(0.9 * 0.99**3)
    with pytest.warns(mo.DataWarning, match="'b' would count as served even while it fails"):
        mo.design_network(star, model, 1, upgrades=[mo.Upgrade("well", 1, source="b")], rng=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upgrades": [mo.Upgrade("u", 1, links=["s-c"])]}, "unknown link 's-c'"),
        ({"upgrades": [mo.Upgrade("u", 1, sites=["z"])]}, "'z'"),
        ({"upgrades": [mo.Upgrade("u", 1, groups=["duct"])]}, "unknown group 'duct'"),
        ({"upgrades": [mo.Upgrade("u", 1, links=[0], strength=2)]}, "fragility curves"),
        ({"upgrades": [BURY, BURY]}, "two upgrades have the name 'bury'"),
        ({"upgrades": ["bury"]}, "must be Upgrade objects"),
        ({"rules": lambda problem: problem.bought("bury")}, "the call has no upgrades"),
        ({"loss_cost": -1}, "loss_cost"),
        ({"min_site_reliability": 0.9}, "needs sources"),
        ({"min_site_reliability": "5 minutes a year", "sources": ["s"]}, "footing="),
        ({"min_site_reliability": {"z": 0.9}, "sources": ["s"]}, "'z'"),
        ({"min_site_reliability": {"a": 99.9}, "sources": ["s"]}, r"\['a'\] is 99.9"),
        ({"min_site_reliability": {"s": 0.9}, "sources": ["s"]}, "no target for any site"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.design_network(LINE, 0.01, 10, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": [0], "factor": -0.1}, "factor"),
        ({"links": [0], "factor": 10}, "factor"),
        ({"links": [0], "strength": 0.5}, "strength"),
        ({"links": [0], "strength": 2, "factor": 0.5}, "give one of them"),
        ({}, "acts on nothing"),
    ],
)
def test_a_bad_upgrade_is_refused(options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.Upgrade("u", 1, **options)


def test_events_with_rates_are_not_taken_as_a_sample():
    model = mo.EventSet([[0.1, 0.2, 0.3]], rates=2)
    with pytest.raises(mo.InputError, match="yearly rates"):
        mo.design_network(LINE, model, 10, scenarios=100)
    with pytest.raises(mo.InputError, match="yearly rates"):
        mo.build_design(LINE, model, 10)
    with pytest.raises(mo.InputError, match="several events"):
        mo.NetworkLoss(LINE, model, {("s", "a"): 1}, links=LINE.links)


def dense(rows, n_columns):
    """Each row's coefficients, and then its side."""
    table = np.zeros((rows.size, n_columns))
    np.add.at(table, (rows.columns.owners, rows.columns.items), rows.values)
    return np.column_stack([table, rows.lower])


def test_the_rows_that_are_found_are_those_of_the_formulation():
    question = plans.Question(7, "events")
    asked = {**question.arguments, "min_site_reliability": {1: 0.999}}
    problem = Problem.of(question.network, question.model, 100, **asked)
    table = OutageTable(problem, problem.useful, 0, Effort(), Watch())
    master = OutageMaster(problem, table, 1.0, Watch())
    program, x = master.program, np.zeros(len(problem.costs))
    width = len(program.cost)

    def cuts_of(terms):
        return list(zip(terms.amounts.tolist(), terms.signatures.tuples(), strict=True))

    parts, terms = table.terms_at(x + 1e-3)  # the smallest cuts
    stated = []
    for k, unit in enumerate(master.units.tolist()):
        own = compress(cuts_of(terms), master.group_of[parts] == k)
        stated.append(small_cuts.summed(master.pyomo, k, [(a / unit, cut) for a, cut in own]))
    found = master.rows.cuts(np.zeros(width))
    assert found.size > 1
    assert dense(found, width) == pytest.approx(
        dense(program.rows_from(stated, ""), width), abs=1e-6
    )

    links = master.encoding.links
    rows = PromiseRows(table, table.limits, links, problem.choices.existing)
    found = rows.cuts(x[links]).renamed(master.encoding.x)
    stated = [small_cuts.promise(master.pyomo, cuts_of(table.at(x)[1](0)), float(table.limits[0]))]
    assert dense(found, width)[0] == pytest.approx(
        dense(program.rows_from(stated, ""), width)[0], abs=1e-5
    )
