"""Sources, failing sites, weights and alternatives, against the enumeration of all designs."""

import math

import numpy as np
import oracles
import pytest

import mo_opt as mo

STAR = mo.Network(
    [("dc", "a"), ("dc", "a"), ("dc", "b"), ("a", "b")],
    costs=[5, 9, 4, 2],
    names=["aerial", "buried", "b", "ab"],
)
STAR_MODEL = mo.Independent([0.05, 0.001, 0.01, 0.01])
N_DESIGNS = 2**9  # of a question's nine links


class Question:
    """A random question on five nodes and nine links, with the answer for every design.

    A design is a mask of links. Links 7 and 8 run beside links 1 and 2.
    """

    def __init__(self, seed, scale, has_weights):
        rng = np.random.default_rng(seed)
        ring = [(k, (k + 1) % 5) for k in range(5)]
        chords = [tuple(rng.choice(5, 2, replace=False).tolist()) for _ in range(2)]
        self.network = mo.Network(ring + chords + ring[1:3], costs=rng.integers(1, 9, 9).tolist())
        shocks = {(link,): scale * rng.uniform(0.1, 1) for link in range(9)}
        shocks[tuple(sorted(rng.choice(9, 2, replace=False).tolist()))] = scale**1.5
        shocks[self.network.links_at_nodes()[seed % 5]] = scale**2  # a site that fails
        self.model = mo.MarshallOlkin(shocks, 9)
        sources = [0, 3][: 1 + seed % 2]
        sites = [node for node in range(5) if node not in sources]
        self.options = {
            "sources": sources,
            "alternatives": [(1, 7), (2, 8), (5, 6)][: seed % 4],
            "existing": [1] if seed % 3 else [],
        }
        # A tenth link joins two sources. The last masks are those in which it is built.
        between_sources = [(0, 3)] if len(sources) == 2 else []
        merged = mo.Network([*self.network.ends, *between_sources])
        self.law = oracles.as_array(oracles.failure_law(shocks), 9)
        apart = [oracles.is_apart(merged, [0, site])[-N_DESIGNS:] for site in sites]
        self.is_apart = np.any(apart, axis=0)
        self.by_site = dict(zip(sites, map(self.risks_of, apart), strict=True))
        self.risks = self.risks_of(self.is_apart)
        if has_weights:
            drawn = rng.choice([0, 1, 3, 40], len(sites), replace=False)
            weights = dict(zip(sites, drawn, strict=True))
            self.options["weights"] = weights
            lost_weight = sum(weight * self.by_site[site] for site, weight in weights.items())
            self.risks = lost_weight / sum(weights.values())
        self.allowed = [mask for mask in range(N_DESIGNS) if self.allows(mask)]
        self.costs = np.array([self.cost(mask) for mask in range(N_DESIGNS)])

    def risks_of(self, apart):
        return oracles.every_unreliability(apart, self.law)

    def allows(self, mask):
        built = set(oracles.links_of(mask))
        groups = self.options["alternatives"]
        # The existing link is link 1, and the first group lets link 7 replace it.
        is_replaced = bool(groups) and 7 in built
        if self.options["existing"] and 1 not in built and not is_replaced:
            return False
        has_two_alternatives = any(len(built & set(group)) > 1 for group in groups)
        return not has_two_alternatives and not self.is_apart[mask]

    def cost(self, mask):
        new = set(oracles.links_of(mask)) - set(self.options["existing"])
        return self.network.costs[list(new)].sum()

    def budget(self, share):
        """This share of the way from the cheapest allowed design to the dearest."""
        costs = self.costs[self.allowed]
        return costs.min() + share * np.ptp(costs)

    def least_risk(self, budget):
        return min(self.risks[mask] for mask in self.allowed if self.costs[mask] <= budget)

    def mask_of(self, design):
        """It also asserts that the design is allowed, and states its cost rightly."""
        mask = oracles.mask_of(self.network, design)
        assert mask in self.allowed and design.cost == self.costs[mask]
        return mask


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.parametrize("scale", [0.2, 1e-5])
@pytest.mark.parametrize("seed", range(6))
def test_the_design_is_the_best_within_the_budget(seed, scale, has_weights, solver):
    asked = Question(seed, scale, has_weights)
    budget = asked.budget(0.2 + 0.1 * seed)
    design = mo.design_network(
        asked.network, asked.model, budget, **asked.options, solver=solver, rng=0
    )
    own = asked.risks[asked.mask_of(design)]
    assert design.status == "optimal"
    assert design.certificate.bound <= asked.least_risk(budget) * (1 + 1e-9)
    assert own <= design.certificate.bound / 0.99 * (1 + 1e-9)
    reported = design.unserved if has_weights else design.reliability.unreliability
    assert reported == pytest.approx(own, rel=1e-7)


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.parametrize(("seed", "scale"), [(1, 0.2), (2, 1e-4), (7, 1e-3)])
def test_the_design_is_the_cheapest_that_reaches_the_target(seed, scale, has_weights, solver):
    asked = Question(seed, scale, has_weights)
    allowed = 1.02 * asked.least_risk(asked.budget(0.5))
    target = {"min_reliability": 1 - allowed, "gap": 0, "solver": solver}
    design = mo.design_network(asked.network, asked.model, **target, **asked.options, rng=0)
    assert oracles.in_order(asked.risks[asked.mask_of(design)], allowed)
    reaching = [mask for mask in asked.allowed if asked.risks[mask] <= allowed]
    assert design.cost == asked.costs[reaching].min()


@pytest.mark.parametrize("has_weights", [False, True])
def test_the_frontier_answers_the_same_question(has_weights):
    asked = Question(7, 0.01, has_weights)
    budgets = [asked.budget(share) for share in (0, 0.4, 1)]
    frontier = mo.design_frontier(asked.network, asked.model, budgets, **asked.options, rng=0)
    found = [asked.risks[asked.mask_of(design)] for design in frontier.designs]
    assert found == pytest.approx([asked.least_risk(budget) for budget in budgets], rel=0.011)
    assert ("unserved" in frontier.to_frame()) == has_weights


@pytest.mark.parametrize("formulation", ["strong", "compact", "paper", "flow"])
@pytest.mark.parametrize("seed", [1, 7])
def test_a_sample_takes_sources_and_alternatives_too(seed, formulation):
    asked = Question(seed, 0.3, has_weights=False)
    table = mo.Scenarios(asked.model.sample(60, rng=0))
    asked.law = oracles.as_array(oracles.table_law(table.failed, table.weights), 9)
    asked.risks = asked.risks_of(asked.is_apart)
    budget = asked.budget(0.4)
    design = mo.design_network(
        asked.network, table, budget, **asked.options, formulation=formulation
    )
    assert asked.risks[asked.mask_of(design)] == pytest.approx(asked.least_risk(budget))


@pytest.mark.parametrize("kind", ["table", "copula", "conditional"])
def test_weights_go_with_every_kind_of_model(kind):
    asked = Question(1, 0.1, has_weights=True)
    model = {
        "table": mo.Scenarios(asked.model.sample(300, rng=0)),
        "copula": mo.GaussianCopula(asked.model.marginals() / 100, np.eye(9)),
        "conditional": mo.MarshallOlkin({**asked.model.shocks, (0, 4): 0.1}, 9, 1, [(0, 4)]),
    }[kind]
    truth = mo.Independent(model.marginals()) if kind == "copula" else model
    service = {name: asked.options[name] for name in ("sources", "weights")}
    budget = asked.budget(0.3)
    shares = {
        mask: mo.reliability(asked.network, truth, links=oracles.links_of(mask), **service).unserved
        for mask in asked.allowed
        if asked.costs[mask] <= budget
    }
    design = mo.design_network(asked.network, model, budget, **asked.options, gap=0.05, rng=0)
    assert design.certificate.bound <= min(shares.values()) * (1 + 1e-9)
    assert shares[asked.mask_of(design)] <= 1.06 * min(shares.values())


@pytest.mark.parametrize("method", ["exact", "rare_event", "monte_carlo"])
@pytest.mark.parametrize(("seed", "scale"), [(0, 0.2), (1, 1e-6), (5, 1e-3)])
def test_each_site_has_its_own_figure(seed, scale, method):
    asked = Question(seed, scale, has_weights=True)
    sources = asked.options["sources"]
    weights = asked.options["weights"]
    design = 2**8 - 1  # the first eight links
    sites = mo.site_reliability(
        asked.network, asked.model, sources, range(8), weights=weights, method=method, rng=0
    )
    truth = [asked.by_site[node][design] if node in asked.by_site else 0.0 for node in range(5)]
    values = np.append(sites.unreliability, sites.unserved)
    low, high = map(np.append, sites.unreliability_interval, sites.unserved_interval)
    truth = np.append(truth, asked.risks[design])
    room = (high - low) / 2 + 1e-9 * truth
    assert (low - room <= truth).all() and (truth <= high + room).all()
    if method != "monte_carlo":
        assert values == pytest.approx(truth, rel=0.04)
    whole = mo.reliability(asked.network, asked.model, sources=sources, links=range(8))
    assert whole.unreliability == pytest.approx(asked.risks_of(asked.is_apart)[design])


def test_an_upgrade_replaces_the_existing_link():
    question = {"existing": ["aerial", "b"], "alternatives": [("aerial", "buried")]}
    design = mo.design_network(STAR, STAR_MODEL, 11, **question)
    assert design.links == ("buried", "b", "ab") and design.cost == 11
    assert "replacing" in str(design)
    assert mo.design_network(STAR, STAR_MODEL, 8, **question).links == ("aerial", "b", "ab")


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("99.999%", 0.99999),
        ("0.999", 0.999),
        ("52.56 minutes a year", 0.9999),
        ("8.76h/yr", 0.999),
        ("43.8 min per month", 0.999),
    ],
)
def test_a_target_may_be_a_percentage_or_a_downtime(target, value):
    model = mo.Independent(STAR_MODEL.p, footing="unavailability")
    design = mo.design_network(STAR, model, min_reliability=target)
    assert design.min_reliability == pytest.approx(value, abs=1e-14)


def test_a_target_out_of_reach_names_what_stands_in_the_way():
    shocks = {(link,): 1e-3 for link in STAR.links} | {("b", "ab"): 0.002}
    groups = {"Mill Lane duct": ("b", "ab")}
    model = mo.MarshallOlkin(shocks, STAR, groups=groups, footing="unavailability")
    design = mo.design_network(STAR, model, min_reliability="99.99%", sources=["dc"])
    assert (design.status, design.links) == ("infeasible", ())
    assert "In the way: 'Mill Lane duct', which cuts off 'b'" in design.message
    assert "17.5 hours a year, for 52.6 minutes" in design.message
    assert design.nearest.reliability.unreliability == pytest.approx(-math.expm1(-0.002), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sources": ["dx"]}, "unknown node 'dx' in sources"),
        ({"sources": "dc"}, "must be a list"),
        ({"sources": []}, "sources is empty"),
        ({"sources": STAR.nodes}, "every node is a source"),
        ({"weights": {"a": 1}}, "weights need sources"),
        ({"sources": ["dc"], "weights": {"a": -1}}, "weight of 'a' is -1"),
        ({"sources": ["dc"], "weights": {"z": 1}}, "unknown node 'z' in weights"),
        ({"sources": ["dc"], "weights": {"dc": 1}}, "0 for every terminal"),
        ({"sources": ["dc"], "weights": [1, 2]}, "must map nodes"),
        ({"sources": ["dc"], "weights": {"a": 1}, "scenarios": 9}, "true problem"),
        ({"alternatives": [(0, 1)], "existing": [0, 1]}, "are all existing"),
        ({"alternatives": [(0, 1)], "start": [0, 1, 2]}, "which are alternatives"),
        ({"alternatives": ["aerial", "buried"]}, "groups of links"),
        ({"alternatives": [("aerial", "burried")]}, "burried"),
        ({"budget": None, "min_reliability": 99.9}, "written '99.9%'"),
        ({"budget": None, "min_reliability": "soon"}, "5 minutes a year"),
        ({"budget": None, "min_reliability": "5 minutes"}, "within 1 year"),
    ],
)
def test_a_bad_question_gets_a_clear_error(options, message):
    question = {"budget": 20} | options
    with pytest.raises(mo.InputError, match=message):
        mo.design_network(STAR, mo.Independent(0.1, footing="1y"), **question)
