"""The risk, and each site's chance of being cut off: the listed combinations, and a sampled rest.

Let single shocks of the total hazard H cut a site off, and listed combinations of other shocks
whose chances add up to M. Its chance is then 1 - exp(-H) + exp(-H) M, plus its mean miss.

Plain samples estimate that mean without bias. They seldom see a miss, so their interval is mostly
the room for unseen ones. *Raised* samples narrow it. A miss takes three shocks, or two if one is
unpaired, so t times the hazards make it about t**3 or t**2 times as likely. That holds as long as a
chain of links, and a site, still seldom fail; and the limit has room for how far it does not.
"""

import math
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.types import Floats
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.sparse.expansion import Expansion
from mo_opt.evaluation.sparse.hits import Hits
from mo_opt.evaluation.sparse.remainder import ENOUGH_MISSES, Misses, misses
from mo_opt.evaluation.tallies import Tally
from mo_opt.intervals import Z95
from mo_opt.measures.base import RISK

_LINKS_A_BLOCK = 2**16  # that fail in its samples
_LEAST_BLOCKS = 4
_DEFAULT_BLOCKS = 64  # the most, unless the caller says otherwise
_ROUNDING = 1e-12  # the relative error of a long sum, by which an interval is widened

_RAISED_BLOCKS = 4, 64  # the least and the most
_RAISED_FACTORS = 3.0, 1e12  # the least that is worth it, and the most
_MOST_RAISED_LINKS = 1000  # in a sample
_SMALL_LIMIT = 1e-3  # times the risk: more raised samples would then gain little
_SELDOM = 0.2  # a raised chance
_ROOM = 3.0  # above (1 + _SELDOM)**3 exp(_SELDOM), by which raised misses can fall short


def estimate(expansion: Expansion, stopping: Stopping, seed: int) -> Tally:
    """The measure's figures."""
    figures = _Figures(expansion)
    plain = _Sampler(expansion, factor=1.0)
    if not plain.hits.chance or not expansion.tree.label.any():  # only single shocks cut a tree
        return Tally.exact(figures.listed, figures.complement(np.zeros(1)))
    most_missed = _limit_from_raised_samples(expansion, figures, stopping, seeds.subseed(seed, 1))

    most = stopping.most(_DEFAULT_BLOCKS * plain.block_size)
    for number, found in enumerate(plain.running_sums(most, seed), 1):
        tally = figures.tally(found, plain.hits.chance, most_missed)
        error = np.max(relative_errors(tally)[expansion.measure.sampling.decisive])
        stopping.report("rare_event", found.n_samples, tally.value[0], tally.error)
        # Not even all the samples would then give a narrower interval than the raised ones.
        is_futile = plain.hits.chance * Z95**2 * found.largest / most > most_missed.max()
        is_enough = error <= stopping.target or (is_futile and stopping.target > 0)
        if stopping.watch.stopped or (number >= _LEAST_BLOCKS and is_enough):
            break
    return tally


def relative_errors(tally: Tally) -> Floats:
    """For each figure, the standard error that its interval stands for, over its value."""
    margin = (tally.high - tally.low) / (2 * Z95)
    unseen = np.where(margin > 0, math.inf, 0.0)
    return np.asarray(np.divide(margin, tally.value, out=unseen, where=tally.value > 0))


class _Sampler:
    """Outages at some ``factor`` times the hazards.

    With one site, its fatal shocks are left out, since no sample with one of them would count.
    """

    def __init__(self, expansion: Expansion, factor: float) -> None:
        table = expansion.table
        hazard = factor * table.hazard
        if expansion.stakes.is_all_or_nothing:
            hazard[expansion.fatal] = 0.0
        self.hits = Hits(hazard, expansion.pairs.is_paired, table.members.sizes)
        self.block_size = math.ceil(_LINKS_A_BLOCK / max(1.0, self.hits.mean_links))
        self.least_shocks = 3 if expansion.pairs.is_paired[hazard > 0].all() else 2
        self._expansion = expansion

    def running_sums(self, n_samples: int, seed: int) -> Iterator[Misses]:
        """The sums so far, after each block."""
        of = self._expansion

        def block(first: int) -> Misses:
            size = min(self.block_size, n_samples - first)
            drawn = self.hits.draw(size, seeds.stream(seed, first // self.block_size))
            return misses(of.tree, of.stakes, of.table.members, of.listed, drawn)

        return accumulate(thread_map(block, range(0, n_samples, self.block_size)))


class _Figures:
    """From sums by the places of the tree, to the measure's figures."""

    def __init__(self, expansion: Expansion) -> None:
        self._stakes = expansion.stakes
        self._nodes = expansion.tree.place[1:]
        survives = np.exp(-expansion.hazard)
        self.sure = self.of_sites(-np.expm1(-expansion.hazard))
        self._of_several = self.of_sites(survives * expansion.chance)
        self.listed = self.sure + self._of_several
        # With one site, the samples are given that no fatal shock fires.
        self.sampled_share = survives[0] if self._stakes.is_all_or_nothing else 1.0

    def of_sites(self, by_place: Floats, risk: float | None = None) -> Floats:
        """The risk is the sites' weighted sum, unless it is given."""
        if self._stakes.is_all_or_nothing:
            return by_place
        shares = self._stakes.of_sites
        if risk is None or not shares.any():
            risk = float(shares @ by_place)
        return np.append(risk, by_place[self._nodes])

    def tally(self, found: Misses, sampled_chance: float, most_missed: Floats) -> Tally:
        """Like Wilson's, each interval has room for a few misses more than were seen."""
        weight = self.sampled_share * sampled_chance / found.n_samples
        sums, squares = found.of_sites
        of_risk = Z95 * math.sqrt(np.square(found.of_risk).sum()) + Z95**2 * found.largest
        margin = weight * self.of_sites(Z95 * np.sqrt(squares) + Z95**2, of_risk)
        missed = weight * self.of_sites(sums)
        most_down, most = most_missed
        least = -np.minimum(most_down, self._of_several)
        low, missed, high = (np.clip(missed + k * margin, least, most) for k in (-1, 0, 1))
        value = np.clip(self.listed + missed, self.sure, 1)
        low = np.clip(self.listed + low, 0, 1) * (1 - _ROUNDING)
        high = np.minimum((self.listed + high) * (1 + _ROUNDING), 1)
        tally = Tally(value, low, high, "rare_event", found.n_samples, 0.0, self.complement(missed))
        return tally._replace(error=float(relative_errors(tally)[0]))

    def complement(self, missed: Floats) -> float | None:
        """The reliability with its digits, which may be tiny where something is always down."""
        if not self._stakes.is_all_or_nothing:
            return None
        return float(np.clip(self.sampled_share - self._of_several[0] - missed[0], 0, 1))


def _limit_from_raised_samples(
    expansion: Expansion, figures: _Figures, stopping: Stopping, seed: int
) -> Floats:
    """For each figure, the most that its mean miss can be: a row for down, and one for up."""
    no_limit = np.ones((2, len(figures.listed)))
    factor = _highest_factor(expansion)
    if factor < _RAISED_FACTORS[0] or stopping.watch.stopped:
        return no_limit
    raised = _Sampler(expansion, factor)
    least_blocks, most_blocks = _RAISED_BLOCKS
    scale = _ROOM * figures.sampled_share / factor**raised.least_shocks
    for number, found in enumerate(raised.running_sums(most_blocks * raised.block_size, seed), 1):
        # A site's misses are whole numbers, so their squares bound their sizes.
        sums, squares = found.of_sites
        unseen = Z95**2 * found.largest
        down, up = (
            figures.of_sites(
                (squares + sign * sums) / 2 + Z95**2,
                np.maximum(sign * found.of_risk, 0).sum() + unseen,
            )
            for sign in (-1, 1)
        )
        chance = np.array([down, up]) * raised.hits.chance / found.n_samples
        is_small = scale * chance[:, RISK].max() <= _SMALL_LIMIT * figures.listed[RISK]
        has_settled = len(found.of_risk) >= ENOUGH_MISSES
        if stopping.watch.stopped or (number >= least_blocks and (is_small or has_settled)):
            break
    return np.where(chance.sum(axis=0) <= _SELDOM, scale * chance, no_limit)


def _highest_factor(expansion: Expansion) -> float:
    """At which chains and sites still seldom fail, and a sample is still quick."""
    table = expansion.table
    first_order = expansion.pairs.longest_chain
    if not expansion.stakes.is_all_or_nothing:
        first_order = max(first_order, expansion.hazard[: expansion.tree.n_reached].max())
    limits = [
        (_SELDOM, first_order),
        (math.sqrt(_SELDOM), math.sqrt(expansion.chance.max())),
        (_MOST_RAISED_LINKS, float(table.hazard @ table.members.sizes)),
    ]
    return float(min(_RAISED_FACTORS[1], *(most / usual for most, usual in limits if usual)))
