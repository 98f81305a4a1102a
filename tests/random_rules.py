"""Random rules for a ``WideCase``, each in Pyomo and again in plain Python.

A kind gives ``(write, added)``. ``write(problem, block)`` states the rule, and ``added(built)`` is
the least that it adds to the cost of a set of links: infinite if they break it.
"""

import math
from itertools import combinations

import numpy as np
import oracles
import pyomo.core as pyo
from wide_cases import WideCase


def _some(case, low=2, high=5):
    return case.rng.permutation(case.n)[: case.rng.integers(low, high)].tolist()


def _price(case):
    """About what a link costs, or far more."""
    price = float(case.rng.choice(case.net.costs) * case.rng.uniform(0.3, 2)) or 1.0
    return price * float(case.rng.choice([1, 1, 1, 1e6]))


def _unless(holds):
    return 0.0 if holds else math.inf


def quota(case):
    links = _some(case)
    size = 10.0 ** case.rng.integers(-8, 10)
    weights = case.rng.integers(-2, 6, len(links))
    limit = int(weights[case.rng.random(len(links)) < 0.6].sum())
    low, high = [(None, limit), (limit, None), (limit, limit)][case.rng.integers(3)]

    def write(problem, block):
        total = sum(size * w * problem.x(e) for w, e in zip(weights.tolist(), links, strict=True))
        sides = [side if side is None else size * side for side in (low, high)]
        block.quota = pyo.Constraint(expr=(sides[0], total + 0 * problem.x(0), sides[1]))

    def added(built):
        total = sum(w for w, e in zip(weights, links, strict=True) if e in built)
        return _unless((low is None or total >= low) and (high is None or total <= high))

    return write, added


def implication(case):
    first, second = _some(case, 2, 3)

    def write(problem, block):
        block.needs = pyo.Constraint(expr=problem.x(first) <= problem.x(second))

    return write, lambda built: _unless(first not in built or second in built)


def fixed_link(case):
    link, value = int(case.rng.integers(case.n)), int(case.rng.random() < 0.7)

    def write(problem, block):
        block.fixed = pyo.Constraint(expr=problem.x(link) == value)
        if not problem.x(link).fixed:
            problem.x(link).fix(value)
            block.fixed.deactivate()

    return write, lambda built: _unless((link in built) == value)


def trench(case):
    links, price = _some(case), _price(case)
    big = float(case.rng.choice([len(links), 1e9]))

    def write(problem, block):
        block.dug = pyo.Var(domain=pyo.Binary)
        block.in_it = pyo.Constraint(expr=sum(map(problem.x, links)) <= big * block.dug)
        problem.add_cost(price * block.dug)

    return write, lambda built: price * bool(built.intersection(links))


def saving(case):
    """Two links cost less together. The constant keeps every cost above 0."""
    links, price = _some(case, 2, 3), float(case.rng.choice(case.net.costs))

    def write(problem, block):
        block.both = pyo.Var(bounds=(0, 1))
        block.only_if = pyo.Constraint(links, rule=lambda _, e: block.both <= problem.x(e))
        problem.add_cost(price * (1 - block.both) + price / 8)

    return write, lambda built: price * (not built.issuperset(links)) + price / 8


def overtime(case):
    """Each link past the first costs more, by a real variable."""
    links, price = _some(case, 3, 6), _price(case)

    def write(problem, block):
        block.extra = pyo.Var(domain=pyo.NonNegativeReals)
        block.count = pyo.Constraint(expr=block.extra >= sum(map(problem.x, links)) - 1)
        problem.add_cost(price * block.extra)

    return write, lambda built: price * max(0, len(built.intersection(links)) - 1)


def crews(case):
    """A small crew lays one link and a large one two, so the cheapest values take a search."""
    links, price = _some(case, 3, 6), _price(case)

    def write(problem, block):
        block.crews = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers, bounds=(0, 5))
        laid = block.crews[1] + 2 * block.crews[2]
        block.enough = pyo.Constraint(expr=laid >= sum(map(problem.x, links)))
        problem.add_cost(price * (block.crews[1] + 1.5 * block.crews[2]))

    def added(built):
        pairs, rest = divmod(len(built.intersection(links)), 2)
        return price * (1.5 * pairs + rest)

    return write, added


def even(case):
    def write(problem, block):
        block.pairs = pyo.Var(domain=pyo.NonNegativeIntegers)
        block.even = pyo.Constraint(expr=sum(problem.model.x.values()) == 2 * block.pairs)

    return write, lambda built: _unless(len(built) % 2 == 0)


def no_three(case):
    links = _some(case, 4, 7)

    def lazy(model):
        for three in combinations(links, 3):
            if sum(model.x[e].value for e in three) > 2:
                yield sum(model.x[e] for e in three) <= 2

    return (lambda problem, _: problem.add_lazy(lazy)), (
        lambda built: _unless(len(built.intersection(links)) < 3)
    )


def lazy_trench(case):
    links, price = _some(case), _price(case)

    def write(problem, block):
        block.dug = pyo.Var(domain=pyo.Binary)
        problem.add_lazy(lambda model: [model.x[e] <= block.dug for e in links])
        problem.add_cost(price * block.dug)

    return write, lambda built: price * bool(built.intersection(links))


KINDS = quota, implication, fixed_link, trench, saving, overtime, crews, even, no_three, lazy_trench


class RuledCase(WideCase):
    """With the kind of rule that its seed names, and often another."""

    def __init__(self, seed, **options):
        super().__init__(seed, **options)
        others = self.rng.choice(len(KINDS), self.rng.integers(2))
        self.kinds = [KINDS[k] for k in (seed % len(KINDS), *others)]
        made = [kind(self) for kind in self.kinds]

        def rules(problem):
            for k, (write, _) in enumerate(made):
                problem.model.add_component(f"part{k}", block := pyo.Block())
                write(problem, block)

        self.question["rules"] = rules
        for mask in np.flatnonzero(np.isfinite(self.costs)):
            built = set(oracles.links_of(mask))
            self.costs[mask] = math.fsum([self.costs[mask], *(added(built) for _, added in made)])
        self.use(self.shocks, self.only_if_built)

    def faults(self, design, is_on_a_sample=False):
        found = super().faults(design, is_on_a_sample)
        if not design.message:
            cost = self.costs[oracles.mask_of(self.net, design)]
            found += [] if math.isclose(design.cost, cost, rel_tol=1e-7) else ["wrong cost"]
        return found
