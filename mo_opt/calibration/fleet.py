"""Each link's own rate of failure, drawn towards that of the fleet for its length.

A link's rate is gamma distributed about ``fleet rate * length ** exponent``. How closely, and the
exponent, are learnt from the log.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats

# From rates that differ tenfold to rates within a fifth of each other.
_SHAPES = np.array([0.4, 0.8, 1.6, 3.2, 8.0, 25.0])
_EXPONENTS = np.array([0.0, 0.5, 1.0])
_EXPONENT_PRIOR = np.array([0.2, 0.2, 0.6])
_STEPS = np.linspace(-5.0, 3.0, 25)  # standard errors of the fleet rate's logarithm
_JEFFREYS = 0.5


class Fleet(NamedTuple):
    """The gamma prior of each link's own rate."""

    shape: float
    means: Floats

    def posterior(self, failures: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """The shape and the scale of each link's rate."""
        return self.shape + failures, 1 / (self.shape / self.means + exposure)


def drawn(
    failures: Floats, exposure: Floats, lengths: Floats, observed: Bools, rng: np.random.Generator
) -> Fleet:
    """From the posterior on a grid, given the links' own failures in their periods of exposure."""
    from scipy.special import gammaln

    counts = failures[observed]
    total = counts.sum() + _JEFFREYS
    relative = lengths ** _EXPONENTS[:, None]
    relative /= relative[:, observed].mean(axis=1, keepdims=True)
    spread = np.sqrt(1 / total + 1 / len(counts))
    rates = total / exposure[observed].sum() * np.exp(spread * _STEPS)
    # Shapes x exponents x rates x links, with each count negative binomial.
    shape = _SHAPES[:, None, None, None]
    expected = rates[:, None] * (relative * exposure)[:, None, observed]
    varying = counts * np.log(expected) - (shape + counts) * np.log(shape + expected)
    constant = gammaln(shape + counts) - gammaln(shape) + shape * np.log(shape)
    log_weight = (varying + constant).sum(axis=-1) + _JEFFREYS * np.log(rates)
    log_weight += np.log(_EXPONENT_PRIOR)[:, None]
    best = (log_weight + rng.gumbel(size=log_weight.shape)).argmax()
    i, j, k = np.unravel_index(best, log_weight.shape)
    return Fleet(float(_SHAPES[i]), rates[k] * relative[j])
