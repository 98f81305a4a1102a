"""Annealing on the table of outages, for models without shocks.

The sum over cuts takes such a model's links as independent. The table knows which fail together.
"""

from collections.abc import Sequence

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.on_sample.annealing import Annealer
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.graph import bits

_SIZE = 4096  # outages, on average
_WITNESSES = 24  # designs, whose losses show which outages matter
_UNSEEN = 0.002  # the share of them that is added to those which lose an outage
_CAUTION = 0.08  # the share by which a table may understate the risk of a design chosen on it
_TIME = 0.25  # the share of what is left, under a time limit
_BRANCH = 8  # of the call's seed


def suits(problem: Problem) -> bool:
    return problem.model.shock_table() is None and problem.measure.is_all_or_nothing


def designs(
    problem: Problem, table: Outages, near: Sequence[Bools], tree: Bools, seed: int, watch: Watch
) -> list[Bools]:
    """One design, or none. ``near`` are designs of about the right cost."""
    rng = seeds.stream(seeds.subseed(seed, _BRANCH, len(near)))
    scenarios = condensed(problem, table, near, rng)
    built = Annealer(problem, scenarios, rng, watch.part(_TIME * watch.remaining)).search(tree)
    return [] if built is None else [built]


def condensed(
    problem: Problem, table: Outages, near: Sequence[Bools], rng: np.random.Generator
) -> ScenarioSet:
    """A few of the outages, weighted so that any design loses as much on average, and a bit more.

    An outage is the likelier to be kept, the more it weighs and the more of the designs lose it.
    """
    n_outages = len(table.weights)
    witnesses = near[:: 1 + len(near) // _WITNESSES]
    share_lost = np.full(n_outages, _UNSEEN)
    for built in witnesses:
        share_lost += bits.unpack(table.lost(problem, built), n_outages) / len(witnesses)
    is_always_lost = table.always_lost(problem)
    importance = np.where(is_always_lost, 0.0, table.weights * np.sqrt(share_lost))
    chance = np.minimum(1.0, _SIZE * importance / (importance.sum() or 1.0))
    kept = np.flatnonzero(rng.random(n_outages) < chance)

    rows = table.fails_in(np.arange(len(table.failed)), kept).T
    weights = (1 + _CAUTION) * table.weights[kept] / chance[kept]
    always_lost = float(table.weights[is_always_lost].sum()) + 2 * table.margin
    certain = np.zeros(len(kept))
    return ScenarioSet(
        rows, table.conditions, weights, certain, 1.0, "monte_carlo", always_lost=always_lost
    )
