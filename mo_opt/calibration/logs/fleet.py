"""Each link's own rate of failure, shrunk towards the average for its length.

The fleet is all the links together. A link's rate is gamma distributed about
``fleet rate * length ** exponent``. The gamma's shape, the exponent and the fleet rate are learnt
from the log.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats

# The grid of the posterior. The shapes go from rates that differ tenfold to rates within a fifth.
_SHAPES = np.array([0.4, 0.8, 1.6, 3.2, 8.0, 25.0])
_EXPONENTS = np.array([0.0, 0.5, 1.0])
_EXPONENT_PRIOR = np.array([0.2, 0.2, 0.6])
_RATE_STEPS = np.linspace(-5.0, 3.0, 25)  # in standard errors of the fleet rate's logarithm

JEFFREYS = 0.5
"""The failures that Jeffreys' prior adds to a count, so that no rate is estimated as 0."""


class Fleet(NamedTuple):
    """The gamma prior of each link's own rate."""

    shape: float
    means: Floats

    def posterior(self, failures: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """The shape and the scale of each link's gamma posterior."""
        return self.shape + failures, 1 / (self.shape / self.means + exposure)


def draw(
    failures: Floats, exposure: Floats, lengths: Floats, observed: Bools, rng: np.random.Generator
) -> Fleet:
    """Draw from the posterior on a grid, given each link's own failures and periods of exposure."""
    from scipy.special import gammaln

    counts = failures[observed]
    total = counts.sum() + JEFFREYS
    length_factors = lengths ** _EXPONENTS[:, None]
    length_factors /= length_factors[:, observed].mean(axis=1, keepdims=True)
    standard_error = np.sqrt(1 / total + 1 / len(counts))
    rates = total / exposure[observed].sum() * np.exp(standard_error * _RATE_STEPS)

    # The log-likelihood of each negative binomial count, as shapes x exponents x rates x links.
    shape = _SHAPES[:, None, None, None]
    expected = rates[:, None] * (length_factors * exposure)[:, None, observed]
    rate_terms = counts * np.log(expected) - (shape + counts) * np.log(shape + expected)
    shape_terms = gammaln(shape + counts) - gammaln(shape) + shape * np.log(shape)
    log_weight = (rate_terms + shape_terms).sum(axis=-1) + JEFFREYS * np.log(rates)
    log_weight += np.log(_EXPONENT_PRIOR)[:, None]

    # The maximum after adding Gumbel noise is a draw in proportion to the weights.
    drawn = (log_weight + rng.gumbel(size=log_weight.shape)).argmax()
    at_shape, at_exponent, at_rate = np.unravel_index(drawn, log_weight.shape)
    return Fleet(float(_SHAPES[at_shape]), rates[at_rate] * length_factors[at_exponent])
