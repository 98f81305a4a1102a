"""The mixture of normals from which the default sampler draws the common factors."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Floats

REACH = 4.0
"""About how far from its centre a wide normal goes, in standard deviations of a factor."""

_WIDE_SHARE = 0.15  # of the draws around a centre
_BROAD_SHARE = 0.05  # of all draws, around 0
_SAMPLES_PER_FACTOR = 5  # with so many effective samples, a centre moves half way to their mean
_NO_WEIGHT = 1e-100  # a component with less has no samples to learn from
_NO_SQUARED_WEIGHT = 1e-200
_NEW_COMPONENTS = 3  # at a time, at most
_NEW_SHARE = 0.1
# A part of the draws is spread evenly over the components, so that none dies out.
_EVEN_PART = 0.1
_WEIGHTED_PART = 0.9


class Mixture(NamedTuple):
    """Unit normals around ``centres``, which are components x factors.

    Wider normals cover what those miss: a *wide* one at each centre, and a *broad* one at 0.
    """

    centres: Floats
    shares: Floats

    @property
    def broad_spread(self) -> float:
        """The standard deviation of the normal around 0, which reaches the furthest centre."""
        furthest_squared = np.square(self.centres).sum(axis=1).max()
        return float(np.sqrt(1 + furthest_squared / self.centres.shape[1]))

    @property
    def wide_spread(self) -> float:
        """The standard deviation of the wide normal at each centre."""
        return float(np.sqrt(1 + REACH**2 / self.centres.shape[1]))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Samples x factors."""
        noise = rng.standard_normal((size, self.centres.shape[1]))
        is_wide = rng.random((size, 1)) < _WIDE_SHARE
        component = rng.choice(len(self.shares), size, p=self.shares)
        is_broad = rng.random((size, 1)) < _BROAD_SHARE
        near = self.centres[component] + np.where(is_wide, self.wide_spread, 1.0) * noise
        return np.where(is_broad, self.broad_spread * noise, near)

    def log_components(self, factors: Floats) -> Floats:
        """The log of each component's weighted density over the standard normal's.

        It is samples x components, with the broad normal as one more column.
        """
        n_factors = factors.shape[1]
        squares = np.square(factors).sum(axis=1)[:, None]
        from_centres = squares - 2 * factors @ self.centres.T + np.square(self.centres).sum(axis=1)

        def log_normal(squared_distances: Floats, spread: float, share: float) -> Floats:
            exponent = (squares - squared_distances / spread**2) / 2
            return np.asarray(exponent + np.log(share) - n_factors * np.log(spread))

        near = np.logaddexp(
            log_normal(from_centres, 1.0, 1 - _WIDE_SHARE),
            log_normal(from_centres, self.wide_spread, _WIDE_SHARE),
        )
        broad = log_normal(squares, self.broad_spread, _BROAD_SHARE)
        return np.hstack([near + np.log((1 - _BROAD_SHARE) * self.shares), broad])

    def refined(self, factors: Floats, weights: Floats) -> "Mixture":
        """One cross-entropy step on weighted samples. A centre with few samples moves little."""
        near = self.log_components(factors)[:, :-1]
        responsibility = np.exp(near - np.logaddexp.reduce(near, axis=1, keepdims=True))
        responsibility *= weights[:, None]
        total = responsibility.sum(axis=0).clip(_NO_WEIGHT)
        effective_size = total**2 / np.square(responsibility).sum(axis=0).clip(_NO_SQUARED_WEIGHT)
        step = effective_size / (effective_size + _SAMPLES_PER_FACTOR * factors.shape[1])
        step = (step * (total > _NO_WEIGHT))[:, None]
        centres = step * (responsibility.T @ factors) / total[:, None] + (1 - step) * self.centres
        return Mixture(centres, floored_shares(total / total.sum() + self.shares / 2))

    def extended(self, factors: Floats, weights: Floats, rng: np.random.Generator) -> "Mixture":
        """Add components at heavy samples, which show a way to a large loss that was missed."""
        chances = weights**2 / (weights @ weights)
        heavy = np.unique(rng.choice(len(weights), _NEW_COMPONENTS, p=chances))
        shares = np.append(self.shares, np.full(len(heavy), _NEW_SHARE))
        return Mixture(np.vstack([self.centres, factors[heavy]]), shares / shares.sum())


def floored_shares(weights: Floats) -> Floats:
    """Shares that follow the weights and sum to 1, but of which none is near 0."""
    return np.asarray(_WEIGHTED_PART * weights / weights.sum() + _EVEN_PART / len(weights))
