"""The pool: small failure sets that disconnect good designs. Each gets a variable of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets, keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.outages import Outages, likely_bonds
from mo_opt.design.true_problem.risk_model import RiskModel
from mo_opt.design.true_problem.survey import Surroundings
from mo_opt.graph import bits
from mo_opt.graph.bonds import bond_within, crossing, sides_of, small_bonds
from mo_opt.graph.containment import holding_any

_NEGLIGIBLE = 5e-4  # of the cutoff: what the pool may miss of one design's risk
_WORTH_A_PLACE = 0.01  # of the risk that falls to one terminal
_MOST_FROM_STARS = 1500
_MOST_FROM_AROUND = 1500
_MOST_EXTRACTED = 300  # sets from one design's lost outages
_MOST_A_ROUND = 400
_MOST_NEW_DESIGNS = 30
_MOST_DESIGNS = 150
_MOST_DODGED = 600
_ROUNDING_RANGE = 0.1, 0.9
_SMALL_BOND = 4
_TREES = 8


class Pool(NamedTuple):
    """``sets`` hold links and conditional events. ``designs`` show which sets are often lost."""

    sets: Ragged
    designs: list[Bools]


def first_pool(problem: Problem, risks: RiskModel, around: Surroundings) -> Pool:
    """Each link by itself, the likely stars, and the bonds of a good design and those around it."""
    singles = Ragged.singletons(np.flatnonzero(problem.useful))
    stars = Ragged.joined([each.links for each in risks.stars])
    parts = [singles, _own_bonds(problem, risks, [around.good])]
    for sets, most in ((stars, _MOST_FROM_STARS), (around.bonds, _MOST_FROM_AROUND)):
        sets = _uncharged(risks, sets)
        chances = risks.source.estimates(sets)
        least = _WORTH_A_PLACE * risks.cutoff / len(problem.graph.terminals)
        likeliest = np.argsort(-chances, kind="stable")[:most]
        parts.append(sets.take(likeliest[chances[likeliest] > least]))
    pool = Pool(distinct_sets(Ragged.joined(parts)), around.designs)
    return grown(pool, problem, risks, risks.source.outages(pool.sets), [around.good])


def grown(
    pool: Pool,
    problem: Problem,
    risks: RiskModel,
    outages: Outages,
    designs: Sequence[Bools],
    *more: Ragged,
) -> Pool:
    """With the bonds of more designs, and all else that disconnects them."""
    designs = designs[-_MOST_NEW_DESIGNS:]
    sets = distinct_sets(Ragged.joined([pool.sets, _own_bonds(problem, risks, designs), *more]))
    uncharged = outages.without(risks.charged)
    for built in reversed(designs):
        missing = _missing_sets(problem, built, uncharged, sets, _NEGLIGIBLE * risks.cutoff)
        if not missing.size:  # then the bonds are likely to be enough for the others too
            break
        sets = distinct_sets(Ragged.joined([sets, missing]))
        if sets.size > pool.sets.size + _MOST_A_ROUND:
            break
    return Pool(sets, [*pool.designs, *designs][-_MOST_DESIGNS:])


def dodged_sets(
    pool: Pool, problem: Problem, risks: RiskModel, points: Sequence[Floats]
) -> tuple[Ragged, float]:
    """Sets that relaxations leave partly cut although they pay nothing for it; and the mean unpaid.

    They are looked for among the bonds of random roundings.
    """
    if problem.shares is not None:  # that model looks at every outage, in the pool or not
        return Ragged.of([]), 0.0
    graph = problem.graph
    rng = np.random.default_rng(pool.sets.size)
    known = np.append(keys_of(pool.sets), keys_of(risks.charged))
    roundings = [x > rng.uniform(*_ROUNDING_RANGE, len(x)) for x in points]
    each = [small_bonds(graph, built, _SMALL_BOND, _TREES, rng) for built in roundings]
    bonds = Ragged.joined(each)
    rounding = np.repeat(np.arange(len(each)), [found.size for found in each])
    new = new_among(keys_of(bonds), known)
    chances = np.minimum(risks.source.estimates(bonds.take(new)), risks.cutoff)
    least = _WORTH_A_PLACE * risks.cutoff / len(graph.terminals)
    unpaid = np.zeros(len(new))
    for k in np.flatnonzero(chances > least):
        bond = bonds.row(new[k])
        for side in sides_of(graph, roundings[rounding[new[k]]], bond):
            others = crossing(graph, side)
            if others[bond].all():
                others[bond] = False
                lost = np.maximum(0.0, 1 - np.array(points)[:, others].sum(axis=1)).mean()
                unpaid[k] = max(unpaid[k], chances[k] * lost)
    worst = np.argsort(-unpaid, kind="stable")[:_MOST_DODGED]
    worst = worst[unpaid[worst] > least]
    return bonds.take(new[worst]), float(unpaid[worst].sum())


def _own_bonds(problem: Problem, risks: RiskModel, designs: Sequence[Bools]) -> Ragged:
    found = likely_bonds(problem, designs, risks.source.estimates, _NEGLIGIBLE * risks.cutoff)
    return _uncharged(risks, found)


def _uncharged(risks: RiskModel, sets: Ragged) -> Ragged:
    return sets.take(new_among(keys_of(sets), keys_of(risks.charged)))


def _missing_sets(
    problem: Problem, built: Bools, outages: Outages, sets: Ragged, negligible: float
) -> Ragged:
    """Sets for the outages that a design loses, although it loses no pool set inside them.

    These are large bonds, and sets that disconnect through a conditional event.
    """
    as_outages = Outages(
        bits.pack(sets.as_rows(len(outages.failed))), np.zeros(0), outages.conditions
    )
    lost_sets = sets.where(bits.unpack(as_outages.lost(problem, built), sets.size))
    left = outages.lost(problem, built) & ~holding_any(outages.failed, lost_sets)
    candidates = np.flatnonzero(bits.unpack(left, len(outages.weights)) & (outages.weights > 0))
    candidates = candidates[np.argsort(-outages.weights[candidates], kind="stable")]
    found: list[Ints] = []
    while len(found) < _MOST_EXTRACTED and outages.weights[candidates].sum() > negligible:
        is_set = outages.rows_at(np.arange(len(outages.failed)), candidates[:1])[:, 0]
        found.append(_cause(problem, built, outages, is_set))
        candidates = candidates[~outages.rows_at(found[-1], candidates).all(axis=0)]
    return Ragged.of([rows for rows in found if len(rows)])


def _cause(problem: Problem, built: Bools, outages: Outages, is_set: Bools) -> Ints:
    """Of the rows that are set in a lost outage, some that are enough to disconnect the design."""
    n_links = outages.n_links
    victims = outages.conditions.victims
    acting = (is_set[n_links:] & outages.conditions.met(built))[victims.owners]
    failed = is_set[:n_links].copy()
    failed[victims.items[acting]] = True
    bond = bond_within(problem.graph, built, failed)
    is_needed = acting & (bond & ~is_set[:n_links])[victims.items]
    events = np.unique(victims.owners[is_needed])
    return np.append(np.flatnonzero(bond & is_set[:n_links]), n_links + events)
