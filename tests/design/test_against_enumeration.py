"""Every formulation on every solver, against all sets of links."""

import math
import warnings

import numpy as np
import oracles
import pytest

import mo_opt as mo

every_formulation = pytest.mark.parametrize("formulation", ["strong", "compact", "paper", "flow"])


def assert_is_the_best(net, design, risk_of, terminals, budget, existing=(), forbidden=()):
    """Compare with every design. ``risk_of`` gives the true unreliability of a tuple of links."""

    def is_allowed(built):
        return set(existing) <= set(built) and set(forbidden).isdisjoint(built)

    already_paid = net.costs[list(existing)].sum()
    risks = [
        risk_of(built)
        for built, cost in oracles.all_designs(net, terminals)
        if cost - already_paid <= budget and is_allowed(built)
    ]
    if not risks:
        assert design.status == "infeasible" and design.links == ()
        return
    built = oracles.positions(net, design)
    assert design.status == "optimal"
    assert design.cost == pytest.approx(net.costs[built].sum() - already_paid)
    assert oracles.in_order(design.cost, budget)
    assert is_allowed(built)
    assert oracles.connected(net, built, terminals)
    assert risk_of(tuple(built)) == pytest.approx(min(risks), rel=1e-6, abs=0)
    assert design.objective == design.bound == pytest.approx(1 - min(risks), abs=1e-10)
    assert design.gap == 0
    assert design.reliability.unreliability == pytest.approx(min(risks), rel=1e-6, abs=0)
    assert design.certificate.bound == pytest.approx(min(risks), rel=1e-6, abs=0)


@every_formulation
@pytest.mark.parametrize("seed", range(16))
def test_the_design_for_a_table_of_scenarios_is_the_best(seed, formulation, solver):
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, links=(5, 10))
    terminals = oracles.random_terminals(rng, net)
    budget = int(net.costs.sum() * rng.uniform(0.3, 0.9))
    p = [rng.choice([0, 1, 0.25], p=[0.1, 0.05, 0.85]) for _ in net.links]
    failed = rng.random((25, len(p))) < p
    kinds_of_weights = [np.ones(25), rng.random(25), 10.0 ** -rng.integers(0, 14, 25)]
    weights = kinds_of_weights[seed % 3]
    existing = [0] if seed % 4 == 0 else []
    forbidden = [1] if seed % 4 == 0 else []
    design = mo.design_network(
        net,
        mo.Scenarios(failed, weights),
        budget,
        terminals=terminals,
        existing=existing,
        forbidden=forbidden,
        formulation=formulation,
        solver=solver,
        rng=seed,
    )
    law = oracles.table_law(failed, weights)

    def risk(built):
        return oracles.unreliability(net, law, terminals, built)

    assert_is_the_best(net, design, risk, terminals, budget, existing, forbidden)


@every_formulation
@pytest.mark.parametrize("seed", range(6))
def test_the_design_is_the_best_where_shocks_need_their_links_built(seed, formulation, solver):
    rng = np.random.default_rng(100 + seed)
    net = oracles.random_network(rng, nodes=(3, 5), links=(5, 7))
    terminals = oracles.random_terminals(rng, net)
    budget = int(0.9 * net.costs.sum())
    scale = 1e-5 if seed % 2 else 0.2
    shocks = {(i,): scale * rng.random() for i in range(3)} | {(0, 3): scale / 9}
    conditional = {(1, 2): 2 * scale, (2, 3, 4): 3 * scale}
    model = mo.MarshallOlkin(shocks | conditional, len(net.links), only_if_built=conditional)

    def risk(built):
        acting = {links: rate for links, rate in conditional.items() if set(links) <= set(built)}
        return oracles.unreliability(net, oracles.failure_law(shocks | acting), terminals, built)

    design = mo.design_network(
        net, model, budget, terminals=terminals, formulation=formulation, solver=solver
    )
    assert_is_the_best(net, design, risk, terminals, budget)


@every_formulation
@pytest.mark.parametrize("only_if_built", [False, True])
def test_the_design_under_causal_failures_is_the_best(only_if_built, formulation, solver):
    net = mo.Network([(0, 1), (0, 1), (1, 2), (0, 2)], costs=[1, 2, 2, 3])
    rates = [0.9, 0.1, 0.05, 0.0]
    effects = {(0, 1): 4.0, (0, 3): 5.0, (2, 3): 0.3}

    def risk(built):
        acting = {
            pair: extra for pair, extra in effects.items() if pair[0] in built or not only_if_built
        }
        return oracles.unreliability(net, oracles.causal_law(rates, acting), built=built)

    design = mo.design_network(
        net, mo.Causal(rates, effects, only_if_built), 8, formulation=formulation, solver=solver
    )
    assert_is_the_best(net, design, risk, None, 8)
    # If the cheap link harms others only once it is built, it does more harm than good.
    has_the_cheap_link = "0-1" in design.links
    assert has_the_cheap_link != only_if_built


@every_formulation
@pytest.mark.parametrize("seed", range(8))
def test_the_design_for_a_target_is_the_cheapest_that_reaches_it(seed, formulation, solver):
    rng = np.random.default_rng(200 + seed)
    net = oracles.random_network(rng, nodes=(3, 5), links=(6, 9))
    terminals = oracles.random_terminals(rng, net)
    failed = rng.random((20, len(net.links))) < 0.25
    weights = np.ones(20) if seed % 2 else 10.0 ** -rng.uniform(0, 6, 20)
    law = oracles.table_law(failed, weights)
    target = [0.9, 0.75, 0.999, 1][seed % 4]
    costs = [
        cost
        for built, cost in oracles.all_designs(net, terminals)
        if oracles.unreliability(net, law, terminals, built) <= 1 - target + 1e-14
    ]
    design = mo.design_network(
        net,
        mo.Scenarios(failed, weights),
        min_reliability=target,
        terminals=terminals,
        formulation=formulation,
        solver=solver,
    )
    assert design.status == ("optimal" if costs else "infeasible")
    assert design.objective == design.bound == pytest.approx(min(costs, default=math.inf))


@pytest.mark.parametrize("seed", range(12))
def test_strong_cuts_keep_the_optimum_on_denser_networks(seed):
    rng = np.random.default_rng(300 + seed)
    net = oracles.random_network(rng, nodes=(6, 9), links=(15, 18))
    n = len(net.links)
    shocks = oracles.random_shocks(rng, n, 0.25, extra=6)
    conditional = list(shocks)[-3:] if seed % 3 == 0 else ()
    model = mo.MarshallOlkin(shocks, n, only_if_built=conditional)
    options = {"terminals": oracles.random_terminals(rng, net), "scenarios": 60, "rng": seed}
    options["sampling"] = "monte_carlo"
    budget = 0.5 * net.costs.sum()
    strong = mo.design_network(net, model, budget, formulation="strong", **options)
    compact = mo.design_network(net, model, budget, formulation="compact", **options)
    assert (strong.status, strong.objective) == (compact.status, pytest.approx(compact.objective))


@every_formulation
def test_formulations_see_the_same_samples(bridge, formulation, solver):
    model = mo.Independent([0, 1, 0.3, 0.2, 0.4])
    options = {"scenarios": 80, "sampling": "monte_carlo", "rng": 4}
    reference = mo.design_network(bridge, model, 7, **options)
    design = mo.design_network(bridge, model, 7, formulation=formulation, solver=solver, **options)
    assert 0 < design.objective == pytest.approx(reference.objective)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_a_design_over_the_budget_by_less_than_the_solvers_tolerance_is_refused(unit, solver):
    net = mo.Network([(0, 1), (0, 1)], costs=[unit, unit * (1 + 1e-8)])
    design = mo.design_network(net, mo.Independent([0.1, 0.2]), 2 * unit, solver=solver)
    assert design.links == ("0-1",) and design.status == "optimal"


@every_formulation
def test_a_design_connects_even_where_no_scenario_rewards_it(formulation, solver):
    options = {"formulation": formulation, "solver": solver, "rng": 4}
    pair = mo.design_network(
        mo.Network([(0, 1)] * 2, [1, 5]), mo.Independent([1, 0.1]), 1, **options
    )
    assert (pair.status, pair.links, pair.objective) == ("optimal", ("0-1",), 0)
    with warnings.catch_warnings(action="ignore", category=mo.AccuracyWarning):
        cheapest = mo.design_network(
            mo.Network([(0, 1)] * 6, range(1, 7)),
            mo.Independent([0.7] * 6),
            min_reliability=0.25,
            scenarios=8,
            sampling="enumerate",
            **options,
        )
    assert oracles.in_order(cheapest.certificate.bound, 1)  # the cheapest link alone reaches 0.3


@pytest.mark.parametrize("unit", [1e-310, 1e308])
def test_scenario_weights_near_the_limits_of_floats_give_the_right_design(unit):
    table = mo.Scenarios([[1, 0], [1, 0], [0, 1]], [unit] * 3)
    design = mo.design_network(mo.Network([(0, 1)] * 2), table, 1)
    assert (design.objective, design.reliability.reliability) == pytest.approx((2 / 3, 2 / 3))
