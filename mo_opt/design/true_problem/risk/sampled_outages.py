"""Outages under a model that can only be sampled.

Where failures are rare, the samples are forced to fail the pool's sets, and weighted to make up for
that (importance sampling). Else, or if the model cannot force a set, they are plain samples.
"""

import math
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from mo_opt._util.hashing import distinct_sets, keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import (
    Needs,
    Outages,
    joined,
    likely_bonds,
    samples_for,
    with_confidence,
)
from mo_opt.failures.forcing import Forcing, block_size, rough_chances, weighted_blocks
from mo_opt.failures.share_tuning import tuned_shares
from mo_opt.graph.containment import weight_within

T = TypeVar("T")

_COMMON = 0.1  # a risk above which plain samples do as well as forced ones
_COARSE = 0.03  # the share of the risk that the first tables may miss
_COARSE_SIZE = 1 / 8  # of the most samples, for any table but the finest
_SHARE_OF_THE_GAP = 0.1  # that is still open, for a later table
_FAR_FINER = 2.0  # a table is drawn anew only to miss so many times less
_LEAST_SAMPLES = 2**16
_MOST_CELLS = 2e8  # links x samples
_PILOT_SAMPLES = 2**16  # for a guess of the variance
# A new table is drawn once the unforced pool sets have this share of the risk that may be missed.
_WORTH_A_DRAW = 0.5
_SELDOM = 0.25  # times a set's rough chance: a table that holds less misses it

# How the forced samples are shared among the sets.
_OWN_SHARE = 0.5  # for the good design's own bonds
_OWN_BONDS_DIVISOR = 10  # its unforced bonds add up to the risk that may be missed, over this
_TOO_LIKELY = 10.0  # times the cutoff: a set this likely needs only enough samples to rule it out
_SHARE_TO_RULE_OUT = 1500 / 2**19  # for each such set: 1,500 samples of half a million
_MOST_TO_RULE_OUT = 0.3  # for all such sets together


class SampledOutages:
    """A ``Source`` that is fitted to a ``good`` design.

    A method that draws samples raises ``Stopped`` if the watch runs out.
    """

    def __init__(self, problem: Problem, good: Bools, needs: Needs, watch: Watch) -> None:
        self._watch = watch
        self._problem = problem
        self._model = problem.model
        self._good = good
        self._cutoff = needs.cutoff
        self._finest_miss = needs.tolerance * needs.cutoff
        self._allowed_miss = max(needs.tolerance, _COARSE) * needs.cutoff
        # How often a good design may be cut anywhere. A cut may lose only a share.
        self._cut_chance = min(1.0, needs.cutoff * problem.measure.n_losers)
        self._draws = needs.draws
        self._most_samples = needs.effort.most_samples
        self._can_force = problem.model.forcing(Ragged.of([])) is not None
        self._estimate_by_key: dict[int, float] = {}
        self._forced_keys = np.zeros(0, dtype=np.uint64)  # of the pool that the table was drawn for
        self._table: Outages | None = None

    def chances(self, sets: Ragged) -> Floats:
        """Lower bounds from the table. They are 0 until the first table is drawn."""
        table = self._table
        if table is None:
            return np.zeros(sets.size)
        return weight_within(table.failed, table.weights, sets) - table.margin

    def estimates(self, sets: Ragged) -> Floats:
        """From a few forced samples of each set, once; or else from the plain table."""
        if not self._can_force:
            table = self.outages(sets)
            at_worst = table.conditions.acting(table.failed, np.ones(table.n_links, np.bool_))
            return weight_within(at_worst, table.weights, sets)
        known = self._estimate_by_key
        keys = keys_of(sets)
        new = new_among(keys, np.fromiter(known, np.uint64))
        if len(new):
            chances = rough_chances(self._forcing(sets.take(new)), len(known), self._watch)
            known.update(zip(keys[new].tolist(), chances.tolist(), strict=True))
        return np.array([known[key] for key in keys.tolist()], dtype=float)

    def outages(self, pool: Ragged) -> Outages:
        """A plain table is drawn once, and a forced one again if the pool has grown enough."""
        if not self._can_force or self._cutoff > _COMMON:
            if self._table is None:
                self._table = self._plain_table()
            return self._table
        new = pool.take(new_among(keys_of(pool), self._forced_keys))
        if self._table is None or self._missed(new) > _WORTH_A_DRAW * self._allowed_miss:
            self._forced_keys = keys_of(pool)
            self._table = self._forced_table(pool)
        return self._table

    def refine(self, open_gap: float) -> bool:
        """Tables are no finer than the gap calls for. Tells whether the next will be finer."""
        wanted = _SHARE_OF_THE_GAP * open_gap * self._cutoff
        if wanted < _FAR_FINER * self._finest_miss:
            wanted = self._finest_miss
        is_coarse = self._allowed_miss >= _FAR_FINER * wanted or (
            self._allowed_miss > wanted == self._finest_miss
        )
        if is_coarse:
            self._allowed_miss = wanted
            self._table = None
        return is_coarse

    def _missed(self, sets: Ragged) -> float:
        """The chance of those sets that the table holds far too seldom.

        Where links fail together, the samples that force one set serve many others as well.
        """
        assert self._table is not None
        estimates = self.estimates(sets)
        held = weight_within(self._table.failed, self._table.weights, sets)
        return float(
            np.minimum(estimates - held, self._cut_chance)[held < _SELDOM * estimates].sum()
        )

    def _plain_table(self) -> Outages:
        draw = next(self._draws)
        variance_of_one = self._cutoff  # at most, since a plain sample is lost or not
        size = 64 * (self._samples_needed(variance_of_one) // 64)
        blocks = self._model.map_blocks(
            lambda block: block.failed, size, draw.seed, self._watch.is_short
        )
        failed = np.hstack(self._collect(blocks))
        equal_weights = np.full(size, 1 / size)
        weights, margin = with_confidence(equal_weights, variance_of_one / size, draw.error_rate)
        return Outages(failed, weights, self._model.conditions(), margin)

    def _forced_table(self, pool: Ragged) -> Outages:
        draw = next(self._draws)
        negligible = self._allowed_miss / _OWN_BONDS_DIVISOR
        own_bonds = likely_bonds(
            self._problem, [self._good], self.estimates, negligible, self._watch
        )
        sets = distinct_sets(Ragged.joined([own_bonds, pool]))
        forcing = self._forcing(sets)
        shares, to_rule_out = self._sample_shares(self.estimates(sets), own_bonds.size)
        losses = self._problem.measure.on(self._good).losses
        shares = tuned_shares(forcing, shares, losses, draw.seed + 2) + to_rule_out

        # Variances are in units of the squared cutoff, which could be too small for a double.
        cutoff = self._cutoff
        pilot = self._forced_samples(forcing, shares, _PILOT_SAMPLES, draw.seed + 1)
        relative_variance = self._relative_variance(pilot)
        size = self._samples_needed(relative_variance * cutoff**2)
        drawn = self._forced_samples(forcing, shares, size, draw.seed)
        weights, margin = with_confidence(
            drawn.weights / cutoff, relative_variance / size, draw.error_rate
        )
        return Outages(drawn.failed, cutoff * weights, drawn.conditions, cutoff * margin)

    def _forced_samples(self, forcing: Forcing, shares: Floats, size: int, seed: int) -> Outages:
        """At least ``size`` samples, with unbiased weights."""
        samples_a_block = block_size(forcing)
        n_blocks = math.ceil(size / samples_a_block)
        blocks = self._collect(weighted_blocks(forcing, shares, n_blocks, seed))
        failed, weights = joined([(block.failed, block.weights) for block in blocks])
        return Outages(failed, weights / (n_blocks * samples_a_block), self._model.conditions())

    def _relative_variance(self, pilot: Outages) -> float:
        """A guess of the variance of one sample of the good design's loss."""
        relative_weights = np.minimum(self._cut_chance, pilot.weights) / self._cutoff
        squares = Outages(pilot.failed, relative_weights**2, pilot.conditions)
        variance = len(pilot.weights) * squares.loss(self._problem, self._good)
        # A design that just reaches a target has more risk, and so more variance, than a safe one.
        return max(variance, 1 / _OWN_SHARE)

    def _sample_shares(self, chances: Floats, n_own: int) -> tuple[Floats, Floats]:
        """How often to force the sets that may be lost, and the others.

        The first ``n_own`` are the good design's own bonds.
        """
        relative = chances / self._cut_chance
        may_be_lost = relative <= _TOO_LIKELY
        importance = np.where(may_be_lost, np.minimum(relative, 1.0), 0.0)
        shares = _in_proportion(1 - _OWN_SHARE, importance)
        shares[:n_own] += _in_proportion(_OWN_SHARE, importance[:n_own])
        n_too_likely = (~may_be_lost).sum()
        to_rule_out = min(_SHARE_TO_RULE_OUT, _MOST_TO_RULE_OUT / max(1, n_too_likely))
        return shares, np.where(may_be_lost, 0.0, to_rule_out)

    def _samples_needed(self, variance_of_one: float) -> int:
        """So that the confidence bound misses no more than is allowed, within limits on size."""
        most = min(self._most_samples, _MOST_CELLS / self._model.n_links)
        if self._allowed_miss > self._finest_miss:
            most *= _COARSE_SIZE
        return max(_LEAST_SAMPLES, round(samples_for(self._allowed_miss, variance_of_one, most)))

    def _collect(self, blocks: Iterable[T]) -> list[T]:
        """All the blocks, unless the watch runs out first."""
        drawn: list[T] = []
        for block in blocks:
            self._watch.check()
            self._watch.show(f"drawing outages: block {len(drawn) + 1}")
            drawn.append(block)
        return drawn

    def _forcing(self, sets: Ragged) -> Forcing:
        self._watch.check()
        forcing = self._model.forcing(sets)
        assert forcing is not None
        return forcing


def _in_proportion(total: float, amounts: Floats) -> Floats:
    """The total, shared in proportion to the amounts; or zeros if those are all 0."""
    return total * amounts / (amounts.sum() or 1.0)
