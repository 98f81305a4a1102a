"""The default call against all the designs of small networks."""

import math
from functools import partial
from itertools import combinations

import numpy as np
import oracles
import pytest
from efforts import design_with
from sampled_models import KINDS

import mo_opt as mo
from mo_opt.design.effort import Effort

RATES = [1e-1, 1e-2, 1e-3, 1e-5, 1e-7, 1e-9]


class Case:
    """A small random problem, whose seed also picks its options.

    A design is a mask of links. ``costs`` has each design's, and is infinite if it is not allowed.
    """

    def __init__(self, seed, most_links=10, effort=None):
        self.design = mo.design_network if effort is None else partial(design_with, effort)
        self.rng = rng = np.random.default_rng(seed)
        if seed % 3 == 0:
            ends = list(combinations(range(5), 2))[:most_links]
            decimals = 3 if seed % 2 else 0
            costs = rng.uniform(1, 5, len(ends)).round(decimals)
            self.net = mo.Network(ends, costs=costs, nodes=range(5), positions=rng.random((5, 2)))
        else:
            net = oracles.random_network(rng, nodes=(3, 6), links=(7, most_links + 1))
            places = rng.random((len(net.nodes), 2))
            self.net = mo.Network(net.ends, costs=net.costs, nodes=net.nodes, positions=places)
        self.n = len(self.net.links)
        self.options = {"rng": seed}
        if seed % 2:
            self.options["terminals"] = oracles.random_terminals(rng, self.net)
        if seed % 4 == 0:
            self.options |= {"existing": [0], "forbidden": [1]}
        if seed % 5 == 0:
            self.options["max_degree"] = 3
        self.apart = oracles.is_apart(self.net, self.options.get("terminals"))
        self.costs = np.array([self.cost_of(oracles.links_of(mask)) for mask in range(2**self.n)])
        self.costs[self.apart] = math.inf
        self.budget = float(self.net.costs.sum() * rng.uniform(0.5, 0.9))

    def cost_of(self, links):
        """Infinite if the options do not allow these links."""
        built = set(links)
        existing = set(self.options.get("existing", ()))
        forbidden = set(self.options.get("forbidden", ()))
        degrees = np.bincount([node for link in links for node in self.net.ends[link]], minlength=1)
        is_allowed = (
            existing <= built
            and built.isdisjoint(forbidden)
            and degrees.max() <= self.options.get("max_degree", self.n)
        )
        return self.net.costs[list(built - existing)].sum() if is_allowed else math.inf

    def shocks(self, rate):
        """Random shocks, whose rates are about this one or spread over three decades below."""
        rng = self.rng
        n_extra = rng.integers(9)
        largest = rng.choice([2, 2, 6])
        shocks = oracles.random_shocks(rng, self.n, rate, n_extra, largest)
        decades = rng.choice([0, 3])
        return {links: each * 10 ** -rng.uniform(0, decades) for links, each in shocks.items()}

    def risks(self, law):
        """The unreliability of every design."""
        if isinstance(law, dict):
            law = oracles.as_array(law, self.n)
        return oracles.every_unreliability(self.apart, law)

    def check_budget(self, model, risks, gap=0.01, noise=1e-9, **options):
        """The design for the budget, and whether its certificate is right."""
        design = self.design(self.net, model, self.budget, gap=gap, **self.options, **options)
        affordable = self.costs <= self.budget * (1 + 1e-12)
        if not affordable.any():
            assert (design.status, design.links) == ("infeasible", ())
            return design, True
        own = oracles.mask_of(self.net, design)
        assert affordable[own]
        return design, certificate_holds(design, risks[own], risks[affordable].min(), gap, noise)

    def check_target(self, model, risks, noise=1e-9, **options):
        """The design for a random target, and whether its certificate is right."""
        reachable = risks[np.isfinite(self.costs)]
        low_risk = np.quantile(reachable, self.rng.uniform(0, 0.5)) if len(reachable) else 0.5
        target = 1 - np.clip(low_risk * self.rng.choice([0.4, 1.2]), 1e-15, 0.9)
        design = self.design(self.net, model, min_reliability=target, **self.options, **options)
        allowed_risk = 1 - target + 1e-16  # with room for the rounding of the target
        cheapest = self.costs[risks <= allowed_risk].min(initial=math.inf)
        if math.isinf(cheapest):
            assert (design.status, design.links) == ("infeasible", ())
            return design, True
        own = oracles.mask_of(self.net, design)
        assert risks[own] <= allowed_risk * (1 + noise)
        assert design.reliability.unreliability_interval[1] <= allowed_risk * (1 + 1e-9)
        return design, certificate_holds(design, self.costs[own], cheapest)


def certificate_holds(design, own, best, gap=0.01, noise=1e-9):
    """Whether the bound and the status agree with the design's true value and the best one.

    It asserts all that must hold in any case: only a statistical certificate may be wrong.
    """
    certificate = design.certificate
    is_right = certificate.bound <= best * (1 + noise)
    if design.status == "optimal":
        assert design.gap == certificate.gap <= gap
        is_right &= own * (1 - gap) <= best * (1 + noise)
    else:
        assert design.status == "feasible" and design.gap > gap
    assert is_right or certificate.kind == "statistical"
    sampling_of_kind = {"rigorous": "enumerate", "statistical": "monte_carlo"}
    assert design.sampling == sampling_of_kind[certificate.kind]
    return is_right


@pytest.mark.parametrize("seed", range(24))
def test_the_design_is_within_the_gap_of_the_best_there_is(seed, solver):
    case = Case(seed)
    shocks = case.shocks(RATES[seed // 2 % 6])
    risks = case.risks(oracles.failure_law(shocks))
    design, is_right = case.check_budget(mo.MarshallOlkin(shocks, case.n), risks, solver=solver)
    assert is_right and design.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_gap_of_zero_gives_the_very_best_design(seed):
    case = Case(seed, most_links=8)
    shocks = case.shocks(RATES[seed % 3])
    risks = case.risks(oracles.failure_law(shocks))
    design, is_right = case.check_budget(mo.MarshallOlkin(shocks, case.n), risks, gap=0.0)
    assert is_right and design.gap < 1e-4


@pytest.mark.parametrize("seed", range(200, 212))
def test_the_design_is_the_cheapest_that_truly_reaches_a_target(seed, solver):
    case = Case(seed)
    shocks = case.shocks(RATES[seed % 5])
    risks = case.risks(oracles.failure_law(shocks))
    design, is_right = case.check_target(mo.MarshallOlkin(shocks, case.n), risks, solver=solver)
    assert is_right and design.status in ("optimal", "infeasible")


@pytest.mark.parametrize("aim", ["budget", "target"])
def test_bounds_hold_when_the_scenarios_are_too_few_to_cover_the_model(aim):
    effort = Effort(list_sizes=(4, 8, 16), most_listed_stars=2, first_chains=0)
    verdicts = []
    for seed in range(300, 324):
        case = Case(seed, 9, effort)
        shocks = case.shocks(RATES[seed % 4] * 3)
        check = case.check_budget if aim == "budget" else case.check_target
        risks = case.risks(oracles.failure_law(shocks))
        verdicts.append(check(mo.MarshallOlkin(shocks, case.n), risks))
    kinds = [design.certificate.kind for design, _ in verdicts if design.certificate]
    assert kinds.count("statistical") >= 5 and kinds.count("rigorous") >= 5
    n_wrong = sum(not is_right for _, is_right in verdicts)
    assert n_wrong <= 0.05 * kinds.count("statistical") + 0.5


@pytest.mark.parametrize("seed", range(400, 408))
def test_designs_are_certified_under_shocks_that_need_their_links_built(seed):
    case = Case(seed, most_links=8)
    rate = RATES[seed % 4]
    always = {(link,): rate * case.rng.random() for link in range(case.n)}
    conditional = {(2, 3): 4 * rate, (3, 4, 5): 2 * rate, (5, 6): rate}
    masks = np.arange(2**case.n)
    risks = np.zeros(len(masks))
    needs = {links: sum(1 << link for link in links) for links in conditional}
    # Each design gets its risk from the law of the conditional shocks whose links it builds.
    for size in range(4):
        for acting in combinations(conditional, size):
            law = oracles.failure_law(always | {links: conditional[links] for links in acting})
            fits = [((masks & need) == need) == (links in acting) for links, need in needs.items()]
            risks += case.risks(law) * np.all(fits, axis=0)
    model = mo.MarshallOlkin(always | conditional, case.n, only_if_built=conditional)
    for check in (case.check_budget, case.check_target):
        design, is_right = check(model, risks)
        assert is_right and design.status in ("optimal", "infeasible")


@pytest.mark.parametrize("only_if_built", [False, True])
def test_a_link_whose_failure_spreads_is_left_out_if_that_stops_it(only_if_built):
    net = mo.Network([(0, 1), (0, 1), (1, 2), (0, 2)], costs=[1, 2, 2, 3])
    rates = [0.9, 0.1, 0.05, 0.0]
    effects = {(0, 1): 4.0, (0, 3): 5.0, (2, 3): 0.3}

    def risk(built):
        acting = {
            (cause, effect): extra
            for (cause, effect), extra in effects.items()
            if cause in built or not only_if_built
        }
        return oracles.unreliability(net, oracles.causal_law(rates, acting), built=built)

    design = mo.design_network(net, mo.Causal(rates, effects, only_if_built), 8, rng=0)
    best = min(risk(built) for built, _ in oracles.all_designs(net))
    assert design.status == "optimal" and ("0-1" in design.links) != only_if_built
    assert certificate_holds(design, risk(oracles.positions(net, design)), best)


def test_causes_with_too_many_effects_for_shocks_are_sampled():
    net = mo.Network([(0, 1)] * 10, costs=[1, *[2] * 9])
    rates = [0.5, *np.linspace(0.5, 0.9, 9)]
    model = mo.Causal(rates, {(0, effect): 9.0 for effect in range(1, 10)}, only_if_built=True)
    design = mo.design_network(net, model, 4, gap=0.05, rng=0)
    best = -math.expm1(-rates[1]) * -math.expm1(-rates[2])
    assert oracles.positions(net, design) == [1, 2] and design.certificate.kind == "statistical"
    assert certificate_holds(design, best, best, gap=0.05, noise=0.0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [3e-2, 1e-6])
def test_models_that_can_only_be_sampled_get_a_right_statistical_certificate(kind, rate):
    """The oracle's own quadrature is good to a percent."""
    case = Case(6 * len(kind) + 3, most_links=8)
    model, law = KINDS[kind](case.net, rate * case.rng.uniform(0.3, 3, case.n), case.rng)
    design, is_right = case.check_budget(model, case.risks(law), gap=0.2, noise=0.01)
    assert is_right and (design.status, design.certificate.kind) == ("optimal", "statistical")


def test_a_statistical_bound_is_seldom_above_the_optimum():
    case = Case(3, most_links=7)
    model, law = KINDS["gaussian"](case.net, 1e-4 * case.rng.uniform(0.3, 3, case.n), case.rng)
    risks = case.risks(law)
    n_wrong = 0
    for seed in range(20):
        case.options["rng"] = seed
        _, is_right = case.check_budget(model, risks, gap=0.3)
        if not is_right:
            n_wrong += 1
    assert n_wrong <= 1


def test_a_target_is_judged_by_the_interval_where_no_plain_sample_fails():
    triangle = mo.Network([("A", "B"), ("B", "C"), ("C", "A")], costs=[1, 1, 1])
    model = mo.GaussianCopula(1e-8, np.eye(3), links=triangle.links)
    design = mo.design_network(triangle, model, min_reliability=1 - 1e-10, rng=0)
    assert (design.status, design.cost) == ("optimal", 3)
    assert design.reliability.unreliability == pytest.approx(3e-16, rel=0.05, abs=0)


@pytest.mark.parametrize("seed", [3, 6, 7])
def test_each_budget_of_a_frontier_is_certified_and_more_money_is_never_worse(seed):
    case = Case(seed)
    shocks = case.shocks(1e-4)
    risks = case.risks(oracles.failure_law(shocks))
    budgets = np.linspace(0.1, 1, 6) * case.net.costs.sum()
    frontier = mo.design_frontier(
        case.net, mo.MarshallOlkin(shocks, case.n), budgets, **case.options
    )
    found = [design for design in frontier.designs if design.links]
    assert len(found) == (budgets >= case.costs.min()).sum()
    for design in found:
        best = risks[case.costs <= design.budget * (1 + 1e-12)].min()
        assert design.status == "optimal"
        assert certificate_holds(design, risks[oracles.mask_of(case.net, design)], best)
    values = [design.reliability.unreliability for design in found]
    assert oracles.in_order(*reversed(values))
