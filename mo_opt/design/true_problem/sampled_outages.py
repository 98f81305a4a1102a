"""Outages under a model that can only be sampled: plainly, or forced to fail the pool's sets."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from mo_opt._util.hashing import distinct_sets, keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.outages import (
    Draw,
    Outages,
    confidence_loss,
    joined,
    likely_bonds,
    with_confidence,
)
from mo_opt.failures.forcing import Forcing, Weighted, block_size, rough_chances, weighted_blocks
from mo_opt.graph.containment import weight_within

T = TypeVar("T")

_COMMON = 0.1  # an unreliability from which plain samples do as well
_SAMPLES = 2**16, 2**21  # the least and the most
_MOST_CELLS = 2e8  # links x samples
_PILOT_SAMPLES = 2**16
_OWN_SHARE = 0.5  # of the samples force the good design's own bonds
_HEAVY = 10.0  # times the risk: a set this likely needs only enough samples to rule it out
_SAMPLES_TO_RULE_OUT = 1500
_WORTH_A_DRAW = (
    0.5  # of the tolerance, for the chances of the sets that the last draw did not force
)


class SampledOutages:
    """A ``Source`` for designs whose unreliability is at most ``risk``.

    It aims to miss no more than the share ``tolerance`` of a ``good`` design's risk.
    """

    def __init__(
        self,
        problem: Problem,
        good: Bools,
        risk: float,
        tolerance: float,
        draws: Iterator[Draw],
        watch: Watch,
    ) -> None:
        self._watch = watch
        self._problem = problem
        self._model = problem.model
        self._good = good
        self._risk = risk
        self._allowed = tolerance * risk
        # With weights, a design that loses so small a share is cut somewhere far more often.
        self._cut_risk = risk
        if problem.shares is not None:
            self._cut_risk = min(1.0, risk * np.count_nonzero(problem.shares))
        self._draws = draws
        self._can_force = problem.model.forcing(Ragged.of([])) is not None
        self._estimates: dict[int, float] = {}
        self._forced = np.zeros(0, dtype=np.uint64)
        self._table: Outages | None = None

    def chances(self, sets: Ragged) -> Floats:
        """Nothing is known before the first table is drawn."""
        table = self._table
        if table is None:
            return np.zeros(sets.size)
        return weight_within(table.failed, table.weights, sets) - table.margin

    def estimates(self, sets: Ragged) -> Floats:
        if not self._can_force:
            table = self.outages(sets)
            return weight_within(table.failed, table.weights, sets)
        keys = keys_of(sets)
        new = new_among(keys, np.fromiter(self._estimates, np.uint64))
        if len(new):
            chances = rough_chances(self._forcing(sets.take(new)), len(self._estimates))
            self._estimates.update(zip(keys[new].tolist(), chances.tolist(), strict=True))
        return np.array([self._estimates[key] for key in keys.tolist()], dtype=float)

    def outages(self, pool: Ragged) -> Outages:
        if not self._can_force or self._risk > _COMMON:
            self._table = self._table or self._plain_table()
            return self._table
        new = pool.take(new_among(keys_of(pool), self._forced))
        if self._table is None or self.estimates(new).sum() > _WORTH_A_DRAW * self._allowed:
            self._forced = keys_of(pool)
            self._table = self._forced_table(pool)
        return self._table

    def _all(self, blocks: Iterable[T]) -> list[T]:
        """Raises ``Stopped`` if the watch runs out first."""
        drawn: list[T] = []
        for block in blocks:
            self._watch.check()
            self._watch.show(f"drawing outages: block {len(drawn) + 1}")
            drawn.append(block)
        return drawn

    def _forcing(self, sets: Ragged) -> Forcing:
        forcing = self._model.forcing(sets)
        assert forcing is not None
        return forcing

    def _size_for(self, variance_of_one: float) -> int:
        least, most = _SAMPLES
        wanted = (confidence_loss(variance_of_one) / self._allowed) ** 2
        return int(max(least, min(wanted, most, _MOST_CELLS / self._model.n_links)))

    def _plain_table(self) -> Outages:
        draw = next(self._draws)
        size = 64 * (self._size_for(self._risk) // 64)
        failed = np.hstack(
            self._all(self._model.map_blocks(lambda block: block.failed, size, draw.seed))
        )
        weights, margin = with_confidence(
            np.full(size, 1 / size), self._risk / size, draw.error_rate
        )
        return Outages(failed, weights, self._model.conditions(), margin)

    def _forced_table(self, pool: Ragged) -> Outages:
        draw = next(self._draws)
        own = likely_bonds(self._problem, [self._good], self.estimates, self._allowed / 10)
        sets = distinct_sets(Ragged.joined([own, pool]))
        forcing = self._forcing(sets)
        block = block_size(forcing)

        def table(size: int, shares: Floats, seed: int) -> Outages:
            n_blocks = math.ceil(size / block)
            parts: list[Weighted] = self._all(weighted_blocks(forcing, shares, n_blocks, seed))
            failed, weights = joined([(part.failed, part.weights) for part in parts])
            return Outages(failed, weights / (n_blocks * block), self._model.conditions())

        shares = self._shares(self.estimates(sets), own.size)
        pilot = table(_PILOT_SAMPLES, shares, draw.seed + 1)
        # In units of the risk, whose square could be too small for a double.
        relative = np.minimum(self._cut_risk, pilot.weights) / self._risk
        squares = Outages(pilot.failed, relative**2, pilot.conditions)
        spread = len(pilot.weights) * squares.loss(self._problem, self._good)
        # A design that just reaches a target has more risk, and so more variance, than a safe one.
        spread = max(spread, 1 / _OWN_SHARE)
        size = self._size_for(spread * self._risk**2)
        drawn = table(size, shares, draw.seed)
        weights, margin = with_confidence(
            drawn.weights / self._risk, spread / size, draw.error_rate
        )
        return Outages(drawn.failed, self._risk * weights, drawn.conditions, self._risk * margin)

    def _shares(self, chances: Floats, n_own: int) -> Floats:
        """The first sets are the good design's own."""
        relative = chances / self._cut_risk
        is_light = relative <= _HEAVY
        others = np.where(is_light, np.minimum(relative, 1.0), 0.0)
        shares = (1 - _OWN_SHARE) * others / (others.sum() or 1.0)
        shares[:n_own] += _OWN_SHARE * others[:n_own] / (others[:n_own].sum() or 1.0)
        to_rule_out = min(_SAMPLES_TO_RULE_OUT / _SAMPLES[1] * 4, 0.3 / max(1, (~is_light).sum()))
        return np.where(is_light, shares, to_rule_out)
