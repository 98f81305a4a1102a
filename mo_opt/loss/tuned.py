"""The default sampler: shifted common factors, and twisted failures given them.

Only the few common factors are shifted, so the likelihood ratios do not degenerate. Loadings of
both signs, or factors that each hit a part of the system, give several ways to a large loss; the
factors are therefore drawn from a mixture with a component for each.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.types import Floats
from mo_opt.loss import twisting
from mo_opt.loss.base import Draw, Sampler, beyond, block_size
from mo_opt.loss.latent import Latent

_MOST_STARTS = 24
_RADII = (1.5, 3.0, 5.0, 8.0)
_NEGLIGIBLE_MODE = 14.0  # below the best one, in the logarithm
_SMOOTH = 0.1  # least individual loading while searching, so that the search has a slope
_BROAD_SHARE = 0.05
_WIDE_SHARE = 0.15
_REACH = 4.0  # how far from a mode another is looked for, and the wide normals go
_SIDE_STARTS = 16
_DISTINCT_MODES = 0.75  # the least distance between two
_MOST_PILOTS = 6
_EFFICIENT = 0.05  # effective samples for each one drawn


class _Mixture(NamedTuple):
    """Unit normals around ``centres``, with wider ones there and around 0 for what they miss."""

    centres: Floats
    shares: Floats

    @property
    def spread(self) -> float:
        """Of the normal around 0."""
        return float(np.sqrt(1 + np.square(self.centres).sum(axis=1).max() / self.centres.shape[1]))

    @property
    def wide_spread(self) -> float:
        return float(np.sqrt(1 + _REACH**2 / self.centres.shape[1]))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((size, self.centres.shape[1]))
        spread = np.where(rng.random((size, 1)) < _WIDE_SHARE, self.wide_spread, 1.0)
        near = self.centres[rng.choice(len(self.shares), size, p=self.shares)] + spread * noise
        return np.where(rng.random((size, 1)) < _BROAD_SHARE, self.spread * noise, near)

    def log_components(self, factors: Floats) -> Floats:
        """Each component's weighted density over the standard normal's; the broad one last."""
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
        broad = log_normal(squares, self.spread, _BROAD_SHARE)
        return np.hstack([near + np.log((1 - _BROAD_SHARE) * self.shares), broad])


def sampler(latent: Latent, threshold: float, greatest: float, seed: int) -> Sampler:
    smallest = latent.losses[latent.losses > 0].min(initial=greatest)
    target = min(threshold + smallest / 2, (threshold + greatest) / 2)
    # A loss that passes the threshold by itself is no more telling for being larger.
    units = twisting.units_of(latent._replace(losses=np.minimum(latent.losses, target)))
    mixture, theta = _modes(units, target, seeds.stream(seed, 0))

    def draw_with_factors(size: int, rng: np.random.Generator) -> tuple[Draw, Floats]:
        factors = mixture.draw(size, rng)
        disrupted, log_ratios = twisting.draw(units, factors, target, theta, rng)
        if units.loadings.any():
            log_ratios -= np.logaddexp.reduce(mixture.log_components(factors), axis=1)
        return Draw(disrupted, np.exp(log_ratios)), factors

    def pilot(path: tuple[int, int]) -> tuple[Floats, Floats]:
        draw, factors = draw_with_factors(block_size(10 * work) + 200, seeds.stream(seed, *path))
        totals = np.einsum("ij,j->i", draw.disrupted, latent.losses)
        return factors, draw.weights * (totals > beyond(threshold))

    work = len(units.basins.items) + len(latent.losses) + len(units.own)
    for step in range(1, _MOST_PILOTS + 1) if units.loadings.any() else ():
        parts = thread_map(pilot, [(step, k) for k in range(4)])
        factors, weights = (np.concatenate(side) for side in zip(*parts, strict=True))
        if not weights.any():
            continue
        weights /= weights.max()
        efficiency = weights.sum() ** 2 / (weights @ weights) / len(weights)
        if efficiency > _EFFICIENT and step > 1:
            break
        if efficiency < _EFFICIENT and step > 1:
            mixture = _widened(mixture, factors, weights, seeds.stream(seed, step))
        mixture = _refined(mixture, factors, weights)
    return Sampler(lambda size, rng: draw_with_factors(size, rng)[0], "twisted", block_size(work))


def _modes(
    units: twisting.Units, target: float, rng: np.random.Generator
) -> tuple[_Mixture, float]:
    """The local maxima of the factors' density times the bound on the tail; and a typical twist."""
    from scipy.optimize import minimize

    smooth, n_factors = units._replace(own=np.maximum(units.own, _SMOOTH)), units.loadings.shape[1]

    def cost(factors: Floats, with_slope: bool = True) -> tuple[float, Floats]:
        exponent, slope, _ = twisting.tail_exponent(smooth, factors, target, with_slope)
        return float(factors @ factors) / 2 - exponent, factors - slope

    def best_on_ray(direction: Floats) -> tuple[float, Floats]:
        points = [radius * direction / (np.linalg.norm(direction) or 1) for radius in _RADII]
        return min(((cost(point, False)[0], point) for point in points), key=lambda found: found[0])

    def descend(start: Floats) -> tuple[float, Floats]:
        found = minimize(
            cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 30, "ftol": 1e-4}
        )
        return found.fun, found.x

    rays = np.vstack(
        [
            np.eye(n_factors),
            units.loadings.mean(axis=0),
            rng.normal(size=(2 * n_factors - 2, n_factors)),
        ]
    )
    rays = np.unique(
        np.vstack([rays, -rays])
        / np.abs(np.vstack([rays, rays])).max(axis=1, keepdims=True).clip(1e-300),
        axis=0,
    )
    starts = sorted(thread_map(best_on_ray, list(rays)), key=lambda found: found[0])[:_MOST_STARTS]
    found = sorted(thread_map(descend, [point for _, point in starts]), key=lambda each: each[0])
    # Subsystems that can stand in for each other give modes that no ray from 0 comes near.
    sideways = rng.normal(size=(_SIDE_STARTS * (n_factors > 1), n_factors))
    sideways *= _REACH / np.linalg.norm(sideways, axis=1, keepdims=True)
    found += thread_map(descend, list(found[0][1] + sideways))
    found.sort(key=lambda each: each[0])
    modes: list[tuple[float, Floats]] = []
    for value, point in found:
        is_new = all(np.linalg.norm(point - other) > _DISTINCT_MODES for _, other in modes)
        if is_new and value < found[0][0] + _NEGLIGIBLE_MODE:
            modes.append((value, point))
    mixture = _Mixture(
        np.array([point for _, point in modes]),
        _floored(np.exp([found[0][0] - v for v, _ in modes])),
    )
    return mixture, twisting.tail_exponent(smooth, mixture.centres[0], target, False)[2]


def _refined(mixture: _Mixture, factors: Floats, weights: Floats) -> _Mixture:
    """One cross-entropy step, which moves a centre only as far as its evidence goes."""
    near = mixture.log_components(factors)[:, :-1]
    credit = np.exp(near - np.logaddexp.reduce(near, axis=1, keepdims=True))
    credit *= weights[:, None]
    total = credit.sum(axis=0).clip(1e-100)
    evidence = total**2 / np.square(credit).sum(axis=0).clip(1e-200)
    trust = (evidence / (evidence + 5 * factors.shape[1]) * (total > 1e-100))[:, None]
    centres = trust * (credit.T @ factors) / total[:, None] + (1 - trust) * mixture.centres
    return _Mixture(centres, _floored(total / total.sum() + mixture.shares / 2))


def _widened(
    mixture: _Mixture, factors: Floats, weights: Floats, rng: np.random.Generator
) -> _Mixture:
    """New components where heavy weights show a way to a large loss that the modes missed."""
    heavy = np.unique(rng.choice(len(weights), 3, p=weights**2 / (weights @ weights)))
    shares = np.append(mixture.shares, np.full(len(heavy), 0.1))
    return _Mixture(np.vstack([mixture.centres, factors[heavy]]), shares / shares.sum())


def _floored(shares: Floats) -> Floats:
    return np.asarray(0.9 * shares / shares.sum() + 0.1 / len(shares))
