"""Outages under independent shocks: combinations with their true probabilities, and a sample.

The table holds the likeliest combinations, and those that fail a pool set. If that leaves out too
much of a good design's risk, the rest is sampled.
"""

import math
from collections.abc import Iterator

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import keys_of, new_among
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.outages import (
    Draw,
    Outages,
    confidence_loss,
    joined,
    with_confidence,
)
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, covers, each_all_fail
from mo_opt.graph.containment import weight_within

_SIZES = 2**12, 2**15, 2**18  # of the list of likeliest combinations
_HOPELESS = 8.0  # times the allowed shortfall: the longest list would not be enough
_MOST_COVERS = 600_000
_MOST_SAMPLES = 2_000_000
_MOST_CELLS = 1.5e9  # links x outages
_BLOCK = 32_768
_LEAST_COVER = 2e-4  # of the chance of its set
_NEGLIGIBLE_COVER = 1e-7  # of the risk


class ShockOutages:
    """A ``Source`` for designs whose unreliability is at most ``risk``.

    It aims to miss no more than the share ``tolerance`` of a ``good`` design's risk. Without such a
    design, stars carry most of the risk, and the table stays small.
    """

    def __init__(
        self,
        problem: Problem,
        shocks: ShockTable,
        good: Bools | None,
        risk: float,
        tolerance: float,
        draws: Iterator[Draw],
    ) -> None:
        self._problem = problem
        self._shocks = shocks
        self._good = good
        self._risk = risk
        self._tolerance = tolerance
        self._draws = draws
        self._incidence = Incidence.of(shocks)
        self._is_rare = bool((shocks.probability < 0.5).all())
        self._credits_single_shocks = False
        self._sampled: Outages | None = None
        self._list(_SIZES[0])

    def chances(self, sets: Ragged) -> Floats:
        return each_all_fail(self._incidence, sets)

    estimates = chances

    def outages(self, pool: Ragged) -> Outages:
        if self._good is not None:
            good, self._good = self._good, None
            self._adapt(pool, good)
        if self._sampled is not None:
            return self._sampled
        self._add_covers(pool)
        return self._listed(self._credits_single_shocks)

    def _list(self, size: int) -> None:
        self._likeliest = Likeliest(self._shocks, size + self._shocks.size)
        self._fired = self._likeliest.fired
        self._weights = self._likeliest.weights
        self._covered_sets = np.zeros(0, dtype=np.uint64)

    def _listed(self, with_credit: bool) -> Outages:
        weights = self._with_credit() if with_credit else self._weights
        return Outages(self._shocks.rows_of(self._fired), weights, self._problem.model.conditions())

    def _adapt(self, pool: Ragged, good: Bools) -> None:
        """List more combinations while that promises enough; else sample, if that does better."""
        allowed = self._tolerance * self._risk
        for size in _SIZES:
            if size != _SIZES[0]:
                self._list(size)
            self._add_covers(pool)
            plain = self._listed(False).loss(self._problem, good)
            if self._problem.shares is None:
                credited = self._listed(self._is_rare).loss(self._problem, good)
            else:
                plain += self._paid_by_stars_alone(good, self._problem.shares)
                credited = plain
            self._credits_single_shocks = credited > plain
            uncovered = self._likeliest.uncovered
            if uncovered <= allowed:
                return
            left_out = self._left_out(good, plain)
            shortfall = plain + left_out - max(plain, credited)
            if shortfall <= allowed:
                return
            if shortfall > _HOPELESS * allowed and size != _SIZES[0]:
                break
        wanted = (confidence_loss(uncovered * left_out) / allowed) ** 2
        size = int(np.clip(wanted, _BLOCK, min(_MOST_SAMPLES, _MOST_CELLS / self._shocks.n_rows)))
        variance = uncovered / size * left_out
        if confidence_loss(variance) < shortfall / 2:
            self._sampled = self._with_sample(size, variance, next(self._draws))

    def _paid_by_stars_alone(self, good: Bools, shares: Floats) -> float:
        """With weights, stars pay their exact chances, so the list need not hold those."""
        stars = self._problem.links_at.renamed(np.where(good, np.arange(len(good)), -1))
        listed = self._listed(False)
        beyond = self.chances(stars) - weight_within(listed.failed, listed.weights, stars)
        return float(shares @ np.maximum(beyond, 0.0))

    def _left_out(self, good: Bools, listed_loss: float) -> float:
        """What the list misses of a design's risk. With a target, ``risk`` is not its own."""
        uncovered = self._likeliest.uncovered
        if self._problem.budget is not None:
            return min(uncovered, max(0.0, self._risk - listed_loss))
        rest = self._shocks.rows_of(self._likeliest.sample_rest(_BLOCK, seeds.stream(0)))
        sample = Outages(
            rest, np.full(_BLOCK, uncovered / _BLOCK), self._problem.model.conditions()
        )
        return sample.loss(self._problem, good)

    def _add_covers(self, pool: Ragged) -> None:
        room = _MOST_COVERS + len(self._likeliest.weights) - len(self._weights)
        if not (self._is_rare and self._likeliest.uncovered and room > 0):
            return
        sets = pool.take(new_among(keys_of(pool), self._covered_sets))
        self._covered_sets = np.append(self._covered_sets, keys_of(sets))
        chances = self.chances(sets)
        order = np.argsort(-chances, kind="stable")
        if self._problem.shares is None:  # a good design then loses no set that is likelier
            order = order[chances[order] <= self._risk]
        least = np.maximum(_LEAST_COVER * chances[order], _NEGLIGIBLE_COVER * self._risk)
        found = covers(self._incidence, sets.take(order), least, room)
        found = found.take(new_among(keys_of(found), keys_of(self._fired)))
        hazard = self._shocks.hazard
        log_odds = np.bincount(found.owners, np.log(np.expm1(hazard[found.items])), found.size)
        self._fired = Ragged.joined([self._fired, found])
        self._weights = np.append(self._weights, np.exp(log_odds - hazard.sum()))

    def _with_credit(self) -> Floats:
        """A shock that disconnects by itself does so whatever else fires, so it counts in full.

        With H the sum of the hazards of such shocks, one fires with the chance 1 - exp(-H), which
        is at least H times a factor that ``risk`` fixes. The listed combinations that hold such a
        shock would count twice, and come off its weight.
        """
        fired = self._fired
        is_single = fired.sizes == 1
        others = np.where(is_single, 0.0, self._weights)[fired.owners]
        counted_twice = np.bincount(fired.items, others, self._shocks.size)
        factor = self._risk / -math.log1p(-self._risk) if 0 < self._risk < 1 else 0.0
        credit = factor * self._shocks.hazard - counted_twice
        if (credit < 0).any():
            return self._weights
        weights = self._weights.copy()
        weights[is_single] = credit[fired.items[fired.starts[:-1][is_single]]]
        return weights

    def _with_sample(self, size: int, variance: float, draw: Draw) -> Outages:
        listed = keys_of(self._fired)[len(self._likeliest.weights) :]
        n_blocks = math.ceil(size / _BLOCK)
        weight = np.array([self._likeliest.uncovered / (n_blocks * _BLOCK)])
        shrunk, margin = with_confidence(weight, variance, draw.error_rate)

        def block(number: int) -> tuple[Bits, Floats]:
            fired = self._likeliest.sample_rest(_BLOCK, seeds.stream(draw.seed, number))
            is_listed = np.isin(keys_of(fired), listed)
            return self._shocks.rows_of(fired), np.where(is_listed, 0.0, shrunk)

        certain = self._shocks.rows_of(self._fired), self._weights
        failed, weights = joined([certain, *thread_map(block, range(n_blocks))])
        return Outages(failed, weights, self._problem.model.conditions(), margin)
