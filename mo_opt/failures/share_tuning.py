"""How often to force each set, so that a loss is estimated with little variance.

Shares by the sets' chances suit links that fail nearly independently. But one disaster may fail
hundreds of the sets, and is then drawn far too often. The variance is convex in the shares, and one
pilot sample estimates it for all of them.
"""

from collections.abc import Callable

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bits, Floats
from mo_opt.failures.forcing import PLAIN_SHARE, Forcing, block_size, mixed_block

_STEPS = 20
_KEPT = 0.25  # of each share: whatever the pilot missed, no weight grows more than fourfold


def tuned_shares(
    forcing: Forcing, shares: Floats, losses: Callable[[Bits], Floats], seed: int
) -> Floats:
    """Other shares with the same sum. The samples that they serve must not have this seed."""
    size = block_size(forcing)
    pilot, terms = mixed_block(forcing, shares, size, seeds.stream(seed), PLAIN_SHARE)
    estimates = pilot.weights * losses(pilot.failed)[:size]
    counts = estimates[terms.samples] > 0
    if not counts.any():
        return shares
    samples, sets = terms.samples[counts], terms.sets[counts]
    parts = terms.densities[counts] * pilot.weights[samples]  # of each sample's density
    squares = (estimates / estimates.max()) ** 2

    factors = np.ones(len(shares))
    for _ in range(_STEPS):
        change = (1 - _KEPT) * (factors - 1)
        density = 1 + np.bincount(samples, parts * change[sets], size)  # over the pilot's
        gains = np.bincount(sets, parts * (squares / density**2)[samples], len(shares))
        factors *= np.sqrt(np.divide(gains, shares, out=np.zeros(len(shares)), where=shares > 0))
        if not factors.any():
            return shares
        factors *= shares.sum() / (factors @ shares)
    return np.asarray(shares * (_KEPT + (1 - _KEPT) * factors))
