"""Outages under independent shocks: combinations with their true probabilities, and a sample.

The table lists the likeliest combinations of shocks, and the covers of the pool's sets. A cover is
a combination that fails all the links of a set. If that list leaves out too much of a good design's
risk, the other combinations are sampled.
"""

import math

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import keys_of, new_among
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import (
    Draw,
    Needs,
    Outages,
    confidence_loss,
    joined,
    samples_for,
    with_confidence,
)
from mo_opt.design.true_problem.risk.stars import only_built
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, covers, each_all_fail
from mo_opt.graph.containment import weight_within
from mo_opt.measures.node_pairs import WeightedShare

_HOPELESS = 8.0  # a list that misses so many times what is allowed is not made longer
_MOST_CELLS = 1.5e9  # links x outages
_BLOCK = 32_768  # samples
# A cover is listed only if its probability reaches both of these.
_LEAST_COVER = 2e-4  # times the chance of its set
_NEGLIGIBLE_COVER = 1e-7  # times the cutoff


def none_usually_fires(shocks: ShockTable) -> bool:
    """Whether each shock is less likely to fire than not."""
    return bool((shocks.probability < 0.5).all())


class ShockOutages:
    """A ``Source`` that is fitted to a ``good`` design.

    That design is None where charged stars carry most of the risk, and the table then stays small.
    Making a table raises ``Stopped`` if the watch runs out.
    """

    def __init__(
        self,
        problem: Problem,
        shocks: ShockTable,
        good: Bools | None,
        needs: Needs,
        watch: Watch,
    ) -> None:
        self._problem = problem
        self._shocks = shocks
        self._design_to_fit = good  # None once the table's size is chosen
        self._cutoff = needs.cutoff
        self._allowed_miss = needs.tolerance * needs.cutoff
        self._draws = needs.draws
        self._effort = needs.effort
        self._watch = watch
        self._incidence = Incidence.of(shocks)
        self._at_worst = Incidence.of(problem.model.conditions().at_worst(shocks))
        self._none_usually_fires = none_usually_fires(shocks)
        self._counts_singles_in_full = False
        self._sampled: Outages | None = None
        self._start_list(needs.effort.list_sizes[0])

    def chances(self, sets: Ragged) -> Floats:
        """Exact without the conditional events, but 0 for a set with too many links."""
        return each_all_fail(self._incidence, sets)

    def estimates(self, sets: Ragged) -> Floats:
        """The same with them all."""
        return each_all_fail(self._at_worst, sets)

    def outages(self, pool: Ragged) -> Outages:
        """The first call chooses between a list and a sample. A list grows with the pool."""
        if self._design_to_fit is not None:
            self._fit_to(self._design_to_fit, pool)
            self._design_to_fit = None
        if self._sampled is not None:
            return self._sampled
        self._add_covers(pool)
        return self._listed(singles_in_full=self._counts_singles_in_full)

    def _start_list(self, size: int) -> None:
        """Begin again with the likeliest combinations, and no covers."""
        self._watch.check()
        self._likeliest = Likeliest(self._shocks, size + self._shocks.size)
        self._fired = self._likeliest.fired  # the shocks of each listed combination
        self._weights = self._likeliest.weights
        self._covered_keys = np.zeros(0, dtype=np.uint64)

    def _listed(self, singles_in_full: bool = False) -> Outages:
        self._watch.check()
        weights = self._weights_with_singles_in_full() if singles_in_full else self._weights
        return Outages(self._shocks.rows_of(self._fired), weights, self._problem.model.conditions())

    def _fit_to(self, good: Bools, pool: Ragged) -> None:
        """List more combinations while that promises enough; else sample, if that does better."""
        for size in self._effort.list_sizes:
            is_first = size == self._effort.list_sizes[0]
            if not is_first:
                self._start_list(size)
            self._add_covers(pool)
            plain_loss, loss_in_full = self._listed_losses(good)
            self._counts_singles_in_full = loss_in_full > plain_loss
            if self._likeliest.uncovered <= self._allowed_miss:
                return
            unlisted_risk = self._unlisted_risk(good, plain_loss)
            missed = plain_loss + unlisted_risk - max(plain_loss, loss_in_full)
            if missed <= self._allowed_miss:
                return
            if missed > _HOPELESS * self._allowed_miss and not is_first:
                break
        self._sample_if_better(unlisted_risk, missed)

    def _listed_losses(self, good: Bools) -> tuple[float, float]:
        """What the list counts of a design's risk: plainly, and with single shocks in full."""
        problem = self._problem
        plain_loss = self._listed().loss(problem, good)
        if isinstance(problem.measure, WeightedShare):
            loss = plain_loss + self._charged_beyond_the_list(good, problem.measure.shares)
            return loss, loss
        in_full = self._listed(singles_in_full=self._none_usually_fires)
        return plain_loss, in_full.loss(problem, good)

    def _charged_beyond_the_list(self, good: Bools, shares: Floats) -> float:
        """With weights, stars are charged their exact chances, so the list need not hold those."""
        stars = only_built(self._problem.links_at, good)
        listed = self._listed()
        beyond = self.chances(stars) - weight_within(listed.failed, listed.weights, stars)
        return float(shares @ np.maximum(beyond, 0.0))

    def _unlisted_risk(self, good: Bools, listed_loss: float) -> float:
        """About how much of a design's risk lies in the combinations that are not listed."""
        uncovered = self._likeliest.uncovered
        if not self._problem.aim.per_cost:  # the cutoff is then this design's own risk
            return min(uncovered, max(0.0, self._cutoff - listed_loss))
        failed = self._shocks.rows_of(self._likeliest.sample_rest(_BLOCK, seeds.stream(0)))
        weights = np.full(_BLOCK, uncovered / _BLOCK)
        return Outages(failed, weights, self._problem.model.conditions()).loss(self._problem, good)

    def _sample_if_better(self, unlisted_risk: float, missed_by_the_list: float) -> None:
        """A sample makes the bound statistical, so it must miss less than half as much."""
        uncovered = self._likeliest.uncovered
        most = min(self._effort.most_samples, _MOST_CELLS / self._shocks.n_rows)
        size = max(_BLOCK, round(samples_for(self._allowed_miss, uncovered * unlisted_risk, most)))
        variance = uncovered / size * unlisted_risk
        if confidence_loss(variance) < missed_by_the_list / 2:
            self._sampled = self._with_sample(size, variance, next(self._draws))

    def _add_covers(self, pool: Ragged) -> None:
        """List the covers of the pool's new sets, those of the likeliest sets first."""
        n_covers = len(self._weights) - len(self._likeliest.weights)
        room = self._effort.most_covers - n_covers
        if not self._none_usually_fires or not self._likeliest.uncovered or room <= 0:
            return
        sets = pool.take(new_among(keys_of(pool), self._covered_keys))
        self._covered_keys = np.append(self._covered_keys, keys_of(sets))
        chances = self.estimates(sets)
        order = np.argsort(-chances, kind="stable")
        if self._problem.measure.is_all_or_nothing:
            # A good design loses no set above the cutoff.
            order = order[self.chances(sets)[order] <= self._cutoff]
        least = np.maximum(_LEAST_COVER * chances[order], _NEGLIGIBLE_COVER * self._cutoff)
        self._watch.check()
        found = covers(self._at_worst, sets.take(order), least, room)
        found = found.take(new_among(keys_of(found), keys_of(self._fired)))

        # Exactly these shocks fire: the product of their odds, times the chance that none fires.
        hazard = self._shocks.hazard
        log_odds = np.bincount(found.owners, np.log(np.expm1(hazard[found.items])), found.size)
        self._fired = Ragged.joined([self._fired, found])
        self._weights = np.append(self._weights, np.exp(log_odds - hazard.sum()))

    def _weights_with_singles_in_full(self) -> Floats:
        """A shock that disconnects by itself does so whatever else fires, so it counts in full.

        With H the sum of the hazards of such shocks, one fires with the chance 1 - exp(-H). Within
        the cutoff, that is at least H times a factor. The larger listed combinations that contain
        such a shock would count twice, so they come off its weight. If that leaves any weight
        negative, the plain weights stand.
        """
        fired = self._fired
        cutoff = self._cutoff
        is_single = fired.sizes == 1
        larger_weights = np.where(is_single, 0.0, self._weights)
        counted_twice = np.bincount(fired.items, larger_weights[fired.owners], self._shocks.size)
        factor = cutoff / -math.log1p(-cutoff) if 0 < cutoff < 1 else 0.0
        full_weight = factor * self._shocks.hazard - counted_twice
        if (full_weight < 0).any():
            return self._weights
        single_shocks = fired.where(is_single).items
        weights = self._weights.copy()
        weights[is_single] = full_weight[single_shocks]
        return weights

    def _with_sample(self, size: int, variance: float, draw: Draw) -> Outages:
        """The list, and samples of the combinations that are not among the likeliest."""
        cover_keys = np.sort(keys_of(self._fired)[len(self._likeliest.weights) :])
        n_blocks = math.ceil(size / _BLOCK)
        unbiased_weight = np.array([self._likeliest.uncovered / (n_blocks * _BLOCK)])
        weight, margin = with_confidence(unbiased_weight, variance, draw.error_rate)

        def block(number: int) -> tuple[Bits, Floats]:
            self._watch.check()
            fired = self._likeliest.sample_rest(_BLOCK, seeds.stream(draw.seed, number))
            keys = keys_of(fired)
            # ``np.isin`` would sort the covers again for each block.
            is_listed = cover_keys.searchsorted(keys, "right") > cover_keys.searchsorted(keys)
            return self._shocks.rows_of(fired), np.where(is_listed, 0.0, weight)

        listed = self._shocks.rows_of(self._fired), self._weights
        failed, weights = joined([listed, *thread_map(block, range(n_blocks))])
        return Outages(failed, weights, self._problem.model.conditions(), margin)
