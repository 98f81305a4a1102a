"""The pool: small sets of links that disconnect good designs. Each has a variable in the master."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets, keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import Outages, likely_bonds
from mo_opt.design.true_problem.risk.risk_model import RiskModel
from mo_opt.design.true_problem.search.survey import Neighbourhood
from mo_opt.failures.shocks import Conditions
from mo_opt.graph import bits
from mo_opt.graph.bonds import bond_within, crossing, sides_of, small_bonds
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.containment import holding_any

_NEGLIGIBLE = 5e-4  # times the cutoff: the pool may miss this much of one design's risk
_LEAST_CHANCE = 0.01  # times the cutoff over the number of terminals, for a set to be worth adding

# The most sets that the pool takes from each origin.
_MOST_FROM_STARS = 1500
_MOST_FROM_NEIGHBOURHOOD = 1500
_MOST_FROM_RELAXATIONS = 600
_MOST_FROM_OUTAGES = 300  # that one design loses
_ENOUGH_A_ROUND = 400  # new sets, after which no further design's outages are searched

_MOST_NEW_DESIGNS = 30
_MOST_DESIGNS = 150

# Finding the bonds of a relaxation.
_ROUNDING_THRESHOLDS = 0.1, 0.9  # each link's own is drawn from this range
_SMALL_BOND = 4  # links
_TREES = 8  # random spanning trees


class Pool(NamedTuple):
    """The pool's sets, and recent designs.

    Attributes:
        sets: Of links.
        designs: They show which sets are often lost, and are candidates for the incumbent.
    """

    sets: Ragged
    designs: list[Bools]


def first_pool(problem: Problem, risks: RiskModel, around: Neighbourhood, watch: Watch) -> Pool:
    """Each link by itself, the likely stars, and the bonds of a good design and its neighbours."""
    stars = Ragged.joined([each.links for each in risks.stars])
    parts = [
        Ragged.singletons(np.flatnonzero(problem.useful)),
        _bonds_of(problem, risks, [around.good], watch),
        _likeliest(problem, risks, stars, _MOST_FROM_STARS),
        _likeliest(problem, risks, around.bonds, _MOST_FROM_NEIGHBOURHOOD),
        _uncharged(risks, _pairs(problem, around, risks.most_pairs)),
    ]
    pool = Pool(distinct_sets(Ragged.joined(parts)), around.designs)
    return grown(
        pool, problem, risks, risks.source.outages(pool.sets), [around.good], Ragged.of([]), watch
    )


def _pairs(problem: Problem, around: Neighbourhood, most: int) -> Ragged:
    """All the pairs of as many links as that allows: those that good designs use most."""
    times_used = np.sum([around.good, *around.designs], axis=0)
    links = np.flatnonzero(problem.useful)
    n_links = (1 + math.isqrt(1 + 8 * most)) // 2
    links = np.sort(links[np.lexsort((problem.costs[links], -times_used[links]))[:n_links]])
    pairs = links[np.column_stack(np.triu_indices(len(links), 1))]
    return Ragged.sized(np.full(len(pairs), 2), pairs.ravel())


def grown(
    pool: Pool,
    problem: Problem,
    risks: RiskModel,
    outages: Outages,
    designs: Sequence[Bools],
    more_sets: Ragged,
    watch: Watch,
) -> Pool:
    """The pool with the likely bonds of more designs, and any other sets that they lose."""
    designs = designs[-_MOST_NEW_DESIGNS:]
    bonds = _bonds_of(problem, risks, designs, watch)
    sets = distinct_sets(Ragged.joined([pool.sets, bonds, more_sets]))
    uncharged = outages.without(risks.charged)
    for built in reversed(designs):
        missing = _missing_sets(problem, built, uncharged, sets, _NEGLIGIBLE * risks.cutoff, watch)
        if not missing.size:
            break  # the bonds were enough for this design, so they probably are for the others
        sets = distinct_sets(Ragged.joined([sets, missing]))
        if sets.size > pool.sets.size + _ENOUGH_A_ROUND:
            break
    all_designs = [*pool.designs, *designs]
    return Pool(sets, all_designs[-_MOST_DESIGNS:])


def missed_by_relaxations(
    pool: Pool, problem: Problem, risks: RiskModel, relaxations: Sequence[Floats]
) -> tuple[Ragged, float]:
    """Sets outside the pool that relaxations partly lose; and the mean risk that this hides.

    Each relaxation is a fractional x. The sets are sought among the bonds of random roundings.
    """
    if not problem.measure.is_all_or_nothing:  # its master reads the whole table, and not the pool
        return Ragged.of([]), 0.0
    graph = problem.graph
    rng = np.random.default_rng(pool.sets.size)
    roundings = [x > rng.uniform(*_ROUNDING_THRESHOLDS, len(x)) for x in relaxations]
    bonds_of_each = [small_bonds(graph, built, _SMALL_BOND, _TREES, rng) for built in roundings]
    bonds = Ragged.joined(bonds_of_each)
    rounding_of_bond = np.repeat(np.arange(len(roundings)), [each.size for each in bonds_of_each])

    known = np.append(keys_of(pool.sets), keys_of(risks.charged))
    new = new_among(keys_of(bonds), known)
    chances = np.minimum(risks.source.estimates(bonds.take(new)), risks.cutoff)
    least = _least_chance(problem, risks)
    x_values = np.array(relaxations)
    missed_risk = np.zeros(len(new))
    for k in np.flatnonzero(chances > least):
        rounding = roundings[rounding_of_bond[new[k]]]
        missed_risk[k] = chances[k] * _fraction_lost(graph, rounding, bonds.row(new[k]), x_values)

    worst = np.argsort(-missed_risk, kind="stable")[:_MOST_FROM_RELAXATIONS]
    worst = worst[missed_risk[worst] > least]
    return bonds.take(new[worst]), float(missed_risk[worst].sum())


def _fraction_lost(graph: Graph, rounding: Bools, bond: Ints, x_values: Floats) -> float:
    """By how much the other links of a bond's cut fall short of 1, on average over relaxations."""
    fraction = 0.0
    for side in sides_of(graph, rounding, bond):
        cut = crossing(graph, side)
        if cut[bond].all():
            cut[bond] = False
            capacity_left = x_values[:, cut].sum(axis=1)
            fraction = max(fraction, np.maximum(0.0, 1 - capacity_left).mean())
    return fraction


def _least_chance(problem: Problem, risks: RiskModel) -> float:
    return _LEAST_CHANCE * risks.cutoff / len(problem.graph.terminals)


def _likeliest(problem: Problem, risks: RiskModel, sets: Ragged, most: int) -> Ragged:
    """Up to ``most`` of the sets that are likely enough for the pool, and are not charged stars."""
    sets = _uncharged(risks, sets)
    chances = risks.source.estimates(sets)
    likeliest = np.argsort(-chances, kind="stable")[:most]
    is_likely_enough = chances[likeliest] > _least_chance(problem, risks)
    return sets.take(likeliest[is_likely_enough])


def _bonds_of(problem: Problem, risks: RiskModel, designs: Sequence[Bools], watch: Watch) -> Ragged:
    """The designs' likely bonds that are not charged stars."""
    found = likely_bonds(
        problem, designs, risks.source.estimates, _NEGLIGIBLE * risks.cutoff, watch
    )
    return _uncharged(risks, found)


def _uncharged(risks: RiskModel, sets: Ragged) -> Ragged:
    return sets.take(new_among(keys_of(sets), keys_of(risks.charged)))


def _missing_sets(
    problem: Problem, built: Bools, outages: Outages, sets: Ragged, negligible: float, watch: Watch
) -> Ragged:
    """Sets for the outages that a design loses, although it loses none of ``sets`` inside them.

    These are its large bonds.
    """
    watch.check()
    weights = outages.weights
    acting = Outages(outages.conditions.acting(outages.failed, built), weights, Conditions.none())
    fails = problem.measure.on(built).fails
    lost_sets = sets.where(bits.unpack(fails(bits.of_sets(sets, len(built))), sets.size))
    lost_unnoticed = fails(acting.failed) & ~holding_any(acting.failed, lost_sets)
    left = np.flatnonzero(bits.unpack(lost_unnoticed, len(weights)) & (weights > 0))
    left = left[np.argsort(-weights[left], kind="stable")]

    # Take a set from the heaviest outage that is left, and drop all the outages that contain it.
    found: list[Ints] = []
    while len(found) < _MOST_FROM_OUTAGES and weights[left].sum() > negligible:
        watch.check()
        heaviest = acting.fails_in(np.arange(len(built)), left[:1])[:, 0]
        bond = np.flatnonzero(bond_within(problem.graph, built, heaviest))
        found.append(bond)
        left = left[~acting.fails_in(bond, left).all(axis=0)]
    return Ragged.of([bond for bond in found if len(bond)])
