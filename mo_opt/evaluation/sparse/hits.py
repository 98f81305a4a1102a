"""Samples of the shocks that fire, given that the listed combinations may miss some loss."""

import math

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.failures.shocks import alias_table, pick

_TAIL_DEVIATIONS = 12  # and so many hits, past the mean: a Poisson law has nothing left there
_TAIL_HITS = 25


class Hits:
    """Each shock hits a Poisson number of times, and fires if it hits at all.

    No sample has only one hit, or only two hits of paired shocks.

    Attributes:
        chance: Of all the outcomes that are sampled.
        mean_links: How many links a sample fails, on average.
    """

    def __init__(self, hazard: Floats, is_paired: Bools, n_links: Ints) -> None:
        kinds = [np.where(is_paired, hazard, 0.0), np.where(is_paired, 0.0, hazard)]
        self._tables = [alias_table(kind) for kind in kinds]
        law = np.outer(*(_poisson_law(float(kind.sum())) for kind in kinds))
        law[:3, 0] = 0.0
        law[0, 1] = 0.0
        self.chance = float(law.sum())
        self._counts = np.nonzero(law)
        self._cumulative = np.cumsum(law[self._counts])
        links_a_hit = [kind @ n_links / (kind.sum() or 1.0) for kind in kinds]
        links = np.transpose(self._counts) @ links_a_hit
        self.mean_links = float(law[self._counts] @ links) / (self.chance or 1.0)

    def draw(self, size: int, rng: np.random.Generator) -> Ragged:
        """The shocks of each sample. One may stand there several times."""
        cell = self._cumulative[:-1].searchsorted(self._cumulative[-1] * rng.random(size), "right")
        paired, others = (counts[cell] for counts in self._counts)
        hits = Ragged.sized(paired + others, np.empty((paired + others).sum(), dtype=np.int64))
        first = hits.starts[:-1]
        _pick_shocks(*self._tables[0], first, paired, rng, hits.items)
        _pick_shocks(*self._tables[1], first + paired, others, rng, hits.items)
        return hits


def _poisson_law(mean: float) -> Floats:
    counts = np.arange(int(mean + _TAIL_DEVIATIONS * math.sqrt(mean)) + _TAIL_HITS)
    if not mean:
        return np.where(counts == 0, 1.0, 0.0)
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    return np.asarray(np.exp(counts * math.log(mean) - mean - log_factorials))


@borrowing_kernel
def _pick_shocks(
    accept: Floats, alias: Ints, first: Ints, count: Ints, rng: np.random.Generator, shocks: Ints
) -> None:
    for sample in range(len(first)):
        for k in range(first[sample], first[sample] + count[sample]):
            shocks[k] = pick(accept, alias, rng.random())
