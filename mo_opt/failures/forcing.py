"""Importance sampling: each sample is made to fail a chosen set of links.

A sample comes from a mixture, with a part for each set and a plain part. Its weight is the model's
density over the whole mixture's, so the weights are unbiased for every event, whichever sets were
chosen. Their variance is small for events that consist mostly of those sets' failures.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.jit import kernel
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Floats, FloatTable, Ints
from mo_opt._util.watch import Watch
from mo_opt.graph import bits
from mo_opt.graph.containment import holding

PLAIN = -1
"""In place of a set's number: a sample that forces nothing."""

PLAIN_SHARE = 0.03
"""The share of the samples that force nothing, which bounds the weights."""

_CELLS_A_BLOCK = 2**20  # samples x links
_LEAST_WORDS = 4  # in a block, of 64 samples each
_MOST_WORDS = 256
_PILOT_SAMPLES = 64  # for each set


class Forced(NamedTuple):
    """Samples, with what it takes to weigh them.

    Attributes:
        failed: Links x words.
        plain: For each sample, the plain part's density over the model's; infinite for a sample
            that is not to count.
        ratio: From pairs of a sample and a set that fails in it, to that set's density over the
            model's.
        fired: Under a model of shocks, the shocks that fired in each sample.
    """

    failed: Bits
    plain: Floats
    ratio: Callable[[Ints, Ints], Floats]
    fired: Ragged | None = None

    def ratios(self, samples: Ints, sets: Ints) -> Floats:
        """``ratio``, but infinite for a sample that is not to count, which then has no weight.

        The ratio of a failure that was all but impossible may overflow, to the same effect.
        """
        with np.errstate(over="ignore"):
            return np.where(np.isinf(self.plain[samples]), np.inf, self.ratio(samples, sets))

    def fails_chosen_set(self, sets: Ragged, chosen: Ints) -> Bools:
        """For each sample, whether the set that was chosen for it did fail.

        A set cannot always be forced, and the densities leave out the samples where it was not.
        """
        is_forced = forced_table(sets, chosen, len(self.failed))
        is_working = ~bits.unpack(self.failed, len(chosen))
        return np.asarray(~(is_forced & is_working).any(axis=1))


class Forcing(Protocol):
    """What a failure model's ``forcing(sets)`` gives."""

    @property
    def sets(self) -> Ragged:
        """The sets of links that it can make fail."""

    @property
    def n_links(self) -> int:
        """The number of rows in its samples."""

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        """One sample for each entry of ``chosen``, which is the number of a set, or ``PLAIN``."""


class Weighted(NamedTuple):
    """Samples with weights. The mean of weight times an event's indicator estimates its chance."""

    failed: Bits
    weights: Floats
    fired: Ragged | None = None


class Terms(NamedTuple):
    """Each pair of a sample and a set that fails in it, with its term in the mixture's density."""

    samples: Ints
    sets: Ints
    densities: Floats


def block_size(forcing: Forcing) -> int:
    """How many samples to draw at once: a whole number of words."""
    words_that_fit = _CELLS_A_BLOCK // 64 // forcing.n_links
    return 64 * int(np.clip(words_that_fit, _LEAST_WORDS, _MOST_WORDS))


def weighted_blocks(
    forcing: Forcing, shares: Floats, n_blocks: int, seed: int
) -> Iterator[Weighted]:
    """Several of ``weighted_block``, drawn on all cores."""
    size = block_size(forcing)

    def block(number: int) -> Weighted:
        return weighted_block(forcing, shares, size, seeds.stream(seed, number), PLAIN_SHARE)

    return thread_map(block, range(n_blocks))


def weighted_block(
    forcing: Forcing, shares: Floats, size: int, rng: np.random.Generator, plain_share: float
) -> Weighted:
    """Draw samples from the mixture, and weigh them.

    ``shares`` says how often to force each set, up to a common factor.
    """
    block, _ = mixed_block(forcing, shares, size, rng, plain_share)
    return block


def mixed_block(
    forcing: Forcing, shares: Floats, size: int, rng: np.random.Generator, plain_share: float
) -> tuple[Weighted, Terms]:
    """A ``weighted_block``, and what its weights are made of."""
    if shares.any():
        shares = shares / shares.sum() * (1 - plain_share)
    else:
        plain_share = 1.0
    counts = rng.multinomial(size, np.append(plain_share, shares))
    chosen = np.repeat(np.arange(PLAIN, len(shares)), counts)
    forced = forcing.draw(chosen, rng)
    samples, sets = failing_pairs(forced.failed, forcing.sets, shares > 0)
    is_drawn = samples < size  # the last word may have room for more
    samples = samples[is_drawn]
    sets = sets[is_drawn]
    terms = Terms(samples, sets, shares[sets] * forced.ratios(samples, sets))
    mixture_density = np.bincount(samples, terms.densities, size) + plain_share * forced.plain
    is_counted = forced.fails_chosen_set(forcing.sets, chosen)
    return Weighted(forced.failed, is_counted / mixture_density, forced.fired), terms


def rough_chances(forcing: Forcing, seed: int, watch: Watch) -> Floats:
    """For each set, the chance that it fails, from a few samples of its own.

    Raises:
        Stopped: If the watch runs out.
    """
    all_chosen = np.repeat(np.arange(forcing.sets.size), _PILOT_SAMPLES)
    size = block_size(forcing)

    def block(first: int) -> Floats:
        watch.check()
        chosen = all_chosen[first : first + size]
        forced = forcing.draw(chosen, seeds.stream(seed, first))
        samples = np.flatnonzero(forced.fails_chosen_set(forcing.sets, chosen))
        weights = 1 / forced.ratios(samples, chosen[samples])
        return np.bincount(chosen[samples], weights, forcing.sets.size).astype(np.float64)

    totals = np.zeros(forcing.sets.size)
    for block_totals in thread_map(block, range(0, len(all_chosen), size)):
        totals += block_totals
    return totals / _PILOT_SAMPLES


def forced_table(sets: Ragged, chosen: Ints, n_columns: int) -> Bools:
    """Samples x columns: whether the sample forces the column."""
    with_plain = Ragged.joined([Ragged.of([()]), sets])  # PLAIN becomes set 0, which is empty
    return with_plain.take(chosen - PLAIN).as_rows(n_columns)


@kernel
def failing_pairs(failed: BitTable, sets: Ragged, is_wanted: Bools) -> tuple[Ints, Ints]:
    """All pairs of a sample and a wanted set whose links all fail in it, as two arrays."""
    samples = np.empty(0, dtype=np.int64)
    numbers = np.empty(0, dtype=np.int64)
    holders = np.empty(failed.shape[1], dtype=np.uint64)
    count = 0
    for is_filling in (False, True):  # the first pass only counts the pairs
        samples = np.empty(count, dtype=np.int64)
        numbers = np.empty(count, dtype=np.int64)
        count = 0
        for k in range(len(is_wanted)):
            if not is_wanted[k]:
                continue
            holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], holders)
            for w, word in enumerate(holders):
                while word:
                    if is_filling:
                        samples[count] = 64 * w + bits.lowest_bit(word)
                        numbers[count] = k
                    count += 1
                    word = bits.without_lowest_bit(word)
    return samples, numbers


@kernel
def products(factors: FloatTable, rows: Ints, sets: Ragged, numbers: Ints) -> Floats:
    """For each ``i``, the product of ``factors[rows[i]]`` over the items of set ``numbers[i]``."""
    result = np.ones(len(rows))
    for pair in range(len(rows)):
        for position in range(sets.starts[numbers[pair]], sets.starts[numbers[pair] + 1]):
            result[pair] *= factors[rows[pair], sets.items[position]]
    return result
