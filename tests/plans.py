"""Small random planning questions, and all their plans by enumeration in plain Python."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import networkx as nx
import numpy as np
from scipy.stats import lognorm

import mo_opt as mo
from tests import oracles

KINDS = ("shocks", "rare shocks", "events", "yearly events", "curves", "table")
AIMS = ("budget", "target", "promises", "price", "budget and promises", "price and more")


@dataclass(frozen=True)
class Plan:
    links: frozenset
    upgrades: frozenset
    cost: float
    risk: float
    of_sites: dict


class Question:
    """Node 0 is a source. ``causes`` is ``{(kind, name): (links, hazard)}``, under shocks."""

    def __init__(self, seed, kind, with_upgrades=True):
        self.rng = rng = np.random.default_rng([seed, KINDS.index(kind)])
        self.kind = kind
        n_nodes = int(rng.integers(3, 6))
        ends = [(int(rng.integers(k)), k) for k in range(1, n_nodes)]
        ends += [tuple(rng.choice(n_nodes, 2, replace=False).tolist()) for _ in range(3)]
        self.n_links = len(ends)
        costs = rng.integers(1, 9, self.n_links).tolist()
        self.network = mo.Network(ends, costs=costs, names=[f"e{k}" for k in range(len(ends))])
        self.existing = [k for k in range(self.n_links) if rng.random() < 0.55]
        self.sites = [k for k in range(1, n_nodes) if k == 1 or rng.random() < 0.8]
        self.weights = None
        if rng.random() < 0.5:
            self.weights = {site: int(rng.integers(1, 5)) for site in self.sites}
        self.model = self._shocks() if "shocks" in kind else self._events()
        self.upgrades = [self._upgrade(k) for k in range(3 * with_upgrades)]

    def _shocks(self):
        rng = self.rng
        scale = 0.2 if self.kind == "shocks" else 1e-3
        self.causes = {("link", k): ((k,), scale * rng.random()) for k in range(self.n_links)}
        duct = tuple(sorted(rng.choice(self.n_links, 2, replace=False).tolist()))
        self.causes["group", "duct"] = duct, scale * rng.random() / 2
        return mo.MarshallOlkin(
            dict(self.causes.values()), self.network.links, groups={"duct": duct}
        )

    def _events(self):
        rng = self.rng
        shape = 3, self.n_links
        self.rates = rng.random(3) / 20 if self.kind in ("yearly events", "curves") else None
        self.p = rng.random(shape) * (rng.random(shape) < 0.7) * [[0.05], [0.3], [0.9]]
        if self.kind == "table":
            self.p = (rng.random((8, self.n_links)) < 0.3).astype(float)
            return mo.Scenarios(self.p > 0)
        if self.kind == "curves":
            self.intensity = rng.random(shape)
            self.p = lognorm.cdf(self.intensity, 0.6, scale=0.8)
            return mo.EventSet.from_intensities(self.intensity, 0.8, 0.6, self.rates)
        return mo.EventSet(self.p, self.rates)

    def _upgrade(self, number):
        rng = self.rng
        name, cost = f"u{number}", int(rng.integers(1, 7))
        links = rng.choice(self.n_links, rng.integers(1, 4), replace=False).tolist()
        factor = float(rng.choice([0, 0.1, 0.5]))
        draw = rng.random()
        if draw < 0.2:
            return mo.Upgrade(name, cost, source=int(rng.integers(1, len(self.network.nodes))))
        if draw < 0.4 and "shocks" in self.kind:
            return mo.Upgrade(name, cost, groups=["duct"], links=links[1:], factor=factor)
        if draw < 0.7 and self.kind == "curves":
            return mo.Upgrade(name, cost, links=links, strength=1 + 2 * rng.random())
        return mo.Upgrade(name, cost, links=links, factor=factor)

    @property
    def arguments(self):
        return {
            "sources": [0],
            "terminals": self.sites,
            "weights": self.weights,
            "existing": self.existing,
            "upgrades": self.upgrades,
        }

    def laws(self, bought):
        """Pairs of an event's weight and its law. Shocks are one event."""
        if "shocks" in self.kind:
            hazards = {}
            for (kind, name), (links, hazard) in self.causes.items():
                own = [u for u in bought if name in (u.links if kind == "link" else u.groups)]
                hazards[links] = hazard * math.prod(u.factor for u in own)
            return [(1.0, oracles.failure_law(hazards))]
        p = self.p.copy()
        for link in range(self.n_links):
            own = [u for u in bought if link in u.links]
            if strengths := [u.strength for u in own if u.strength]:
                p[:, link] = lognorm.cdf(self.intensity[:, link], 0.6, scale=0.8 * max(strengths))
            p[:, link] *= math.prod(u.factor for u in own if not u.strength)
        weights = np.full(len(p), 1 / len(p)) if self.rates is None else self.rates
        return [(weight, _independent_law(row)) for weight, row in zip(weights, p, strict=True)]

    @cached_property
    def plans(self):
        """All that connect the sites."""
        candidates = set(range(self.n_links)) - set(self.existing)
        cut_off = cache(self._cut_off)
        found = []
        for bought in _subsets(self.upgrades):
            sources = frozenset([0, *(u.source for u in bought if u.source is not None)])
            laws = self.laws(bought)
            for new in _subsets(candidates):
                links = frozenset([*new, *self.existing])
                if cut_off(links, sources):
                    continue
                of_sets = {}
                for weight, law in laws:
                    for failed, chance in law.items():
                        lost = cut_off(links - failed, sources)
                        of_sets[lost] = of_sets.get(lost, 0.0) + weight * chance
                cost = sum(self.network.costs[k] for k in new) + sum(u.cost for u in bought)
                names = frozenset(u.name for u in bought)
                found.append(Plan(links, names, cost, *self._risks(of_sets)))
        return found

    def _cut_off(self, up, sources):
        parts = nx.utils.UnionFind(self.network.nodes)
        parts.union(*sources)
        for link in up:
            parts.union(*self.network.ends[link])
        return frozenset(site for site in self.sites if parts[site] != parts[0])

    def _risks(self, of_sets):
        def chance(happens):
            total = math.fsum(weight for lost, weight in of_sets.items() if happens(lost))
            return total if getattr(self, "rates", None) is None else -math.expm1(-total)

        of_sites = {site: chance(frozenset([site]).issubset) for site in self.sites}
        if self.weights is None:
            return chance(bool), of_sites
        lost = sum(self.weights[site] * risk for site, risk in of_sites.items())
        return lost / sum(self.weights.values()), of_sites

    def aim(self, name):
        """Options with limits near those of random plans, so that some cannot be met."""
        rng = self.rng
        first, second = (self.plans[k] for k in rng.integers(len(self.plans), size=2))
        promises = {
            site: 1 - min(0.999, risk * rng.choice([0.8, 1.02, 1.02, 1.5, 1.5, 3]))
            for site, risk in second.of_sites.items()
        }
        budget = {"budget": first.cost}
        target = {"min_reliability": 1 - min(0.999, 1.01 * first.risk)}
        price = {"loss_cost": 20 * rng.random() / (first.risk or 1.0)}
        promised = {"min_site_reliability": promises}
        return {
            "budget": budget,
            "target": target,
            "promises": promised,
            "price": price,
            "budget and promises": budget | promised,
            "price and more": price | [budget, target, promised][rng.integers(3)],
        }[name]

    def plan_of(self, design):
        links = frozenset(map(self.network.links.index, design.links))
        upgrades = frozenset(upgrade.name for upgrade in design.upgrades)
        return next(p for p in self.plans if (p.links, p.upgrades) == (links, upgrades))


def value(plan, budget=None, min_reliability=None, min_site_reliability=None, loss_cost=None):
    """What the call minimises. It is infinite for a plan that is not allowed."""
    limits = [(plan.of_sites[site], own) for site, own in (min_site_reliability or {}).items()]
    limits.append((plan.risk, min_reliability or 0.0))
    if plan.cost > (math.inf if budget is None else budget):
        return math.inf
    if any(risk > 1 - target + 1e-15 for risk, target in limits):
        return math.inf
    if loss_cost is not None:
        return plan.cost + loss_cost * plan.risk
    return plan.cost if budget is None else plan.risk


def _subsets(items):
    return [own for size in range(len(items) + 1) for own in combinations(items, size)]


def _independent_law(chances):
    outcomes = [[(k, p), (None, 1 - p)] for k, p in enumerate(chances)]
    possible = [[each for each in own if each[1]] for own in outcomes]
    return {
        frozenset(k for k, _ in state if k is not None): math.prod(p for _, p in state)
        for state in product(*possible)
    }
