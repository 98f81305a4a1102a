"""The default sampler: shifted common factors, and twisted failures given them.

Only the few common factors are shifted, so the likelihood ratios do not degenerate. Loadings of
both signs, or factors that each hit a part of the system, give several ways to a large loss; the
factors are therefore drawn from a mixture with a component for each.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.types import Floats
from mo_opt.loss import twisting
from mo_opt.loss.base import Draw, Sampler, block_size, just_above
from mo_opt.loss.latent import Latent
from mo_opt.loss.mixture import REACH, Mixture, floored_shares
from mo_opt.loss.units import Units, units_of

# The search for the modes.
_RADII = (1.5, 3.0, 5.0, 8.0)  # the distances from 0 that are tried on each ray
_MOST_STARTS = 24
_SIDE_STARTS = 16
_DESCENT_OPTIONS = {"maxiter": 30, "ftol": 1e-4}  # rough, since pilot runs refine the modes
_LEAST_OWN_LOADING = 0.1  # while searching, so that the cost has a gradient
_LEAST_MODE_DISTANCE = 0.75  # two that are nearer count as one
_NEGLIGIBLE_MODE = 14.0  # below the best one, in the logarithm
_LEAST_LENGTH = 1e-300  # a direction of length 0 must not be divided by 0

# The pilot runs.
_MOST_PILOTS = 6
_PILOT_PARTS = 4  # each on a thread
_PARTS_PER_BLOCK = 10  # a part does about a tenth of the work of a block
_EXTRA_PILOT_SAMPLES = 200  # in each part, so that a large model has enough
_ENOUGH_EFFICIENCY = 0.05  # effective samples for each one drawn


class _Point(NamedTuple):
    """A value of the common factors. The lower its cost, the more it adds to the tail."""

    cost: float
    factors: Floats


def sampler(latent: Latent, threshold: float, greatest: float, seed: int) -> Sampler:
    """A sampler for losses above ``threshold``, where ``greatest`` is the greatest possible."""
    # The twist aims a little above the threshold, but never at a loss that cannot happen.
    smallest = latent.losses[latent.losses > 0].min(initial=greatest)
    target = min(threshold + smallest / 2, (threshold + greatest) / 2)
    # A basin that passes the target by itself needs no more twist for being larger still.
    units = units_of(latent._replace(losses=np.minimum(latent.losses, target)))
    mixture, theta = _mixture_at_the_modes(units, target, seeds.stream(seed, 0))
    has_factors = units.loadings.any()
    work_per_sample = len(units.basins.items) + len(latent.losses) + len(units.own)
    pilot_size = block_size(_PARTS_PER_BLOCK * work_per_sample) + _EXTRA_PILOT_SAMPLES

    def draw_from(mixture: Mixture, size: int, rng: np.random.Generator) -> tuple[Draw, Floats]:
        factors = mixture.draw(size, rng)
        disrupted, log_ratios = twisting.draw(units, factors, target, theta, rng)
        if has_factors:
            log_ratios -= np.logaddexp.reduce(mixture.log_components(factors), axis=1)
        return Draw(disrupted, np.exp(log_ratios)), factors

    def pilot(mixture: Mixture, rng: np.random.Generator) -> tuple[Floats, Floats]:
        block, factors = draw_from(mixture, pilot_size, rng)
        totals = np.einsum("ij,j->i", block.disrupted, latent.losses)
        return factors, block.weights * (totals > just_above(threshold))

    if has_factors:
        mixture = _adapted(mixture, pilot, seed)

    def draw(size: int, rng: np.random.Generator) -> Draw:
        block, _ = draw_from(mixture, size, rng)
        return block

    return Sampler(draw, "twisted", block_size(work_per_sample))


def _adapted(
    mixture: Mixture,
    pilot: Callable[[Mixture, np.random.Generator], tuple[Floats, Floats]],
    seed: int,
) -> Mixture:
    """Improve the mixture by pilot runs, until its weights are even enough.

    ``pilot`` gives sampled factors and their weights, which are 0 where the loss is too small.
    """
    for step in range(1, _MOST_PILOTS + 1):
        streams = [seeds.stream(seed, step, k) for k in range(_PILOT_PARTS)]
        blocks = list(thread_map(partial(pilot, mixture), streams))
        factors = np.concatenate([factors for factors, _ in blocks])
        weights = np.concatenate([weights for _, weights in blocks])
        if not weights.any():
            continue
        weights /= weights.max()
        efficiency = weights.sum() ** 2 / (weights @ weights) / len(weights)
        if step > 1 and efficiency > _ENOUGH_EFFICIENCY:
            break
        if step > 1 and efficiency < _ENOUGH_EFFICIENCY:
            mixture = mixture.extended(factors, weights, seeds.stream(seed, step))
        mixture = mixture.refined(factors, weights)
    return mixture


def _mixture_at_the_modes(
    units: Units, target: float, rng: np.random.Generator
) -> tuple[Mixture, float]:
    """A mixture with a centre at each mode, and the twist at the best one."""
    smooth = units._replace(own=np.maximum(units.own, _LEAST_OWN_LOADING))
    modes = _distinct(_local_optima(smooth, target, rng))
    centres = np.array([mode.factors for mode in modes])
    heights = np.exp([modes[0].cost - mode.cost for mode in modes])
    _, _, theta = twisting.tail_exponent(smooth, centres[0], target, with_gradient=False)
    return Mixture(centres, floored_shares(heights)), theta


def _local_optima(units: Units, target: float, rng: np.random.Generator) -> list[_Point]:
    """Local maxima of the factors' density times the bound on the tail, the best first."""
    from scipy.optimize import minimize

    def cost(factors: Floats, with_gradient: bool = True) -> tuple[float, Floats]:
        exponent, gradient, _ = twisting.tail_exponent(units, factors, target, with_gradient)
        return float(factors @ factors) / 2 - exponent, factors - gradient

    def best_on_ray(direction: Floats) -> _Point:
        length = np.linalg.norm(direction) or 1
        points = []
        for radius in _RADII:
            factors = radius * direction / length
            value, _ = cost(factors, with_gradient=False)
            points.append(_Point(value, factors))
        return min(points, key=_cost_of)

    def descend(start: Floats) -> _Point:
        found = minimize(cost, start, jac=True, method="L-BFGS-B", options=_DESCENT_OPTIONS)
        return _Point(found.fun, found.x)

    on_rays = sorted(thread_map(best_on_ray, list(_rays(units, rng))), key=_cost_of)
    starts = [point.factors for point in on_rays[:_MOST_STARTS]]
    optima = sorted(thread_map(descend, starts), key=_cost_of)

    n_factors = units.loadings.shape[1]
    if n_factors > 1:
        # Subsystems that can stand in for each other give modes that no ray from 0 comes near.
        sideways = rng.normal(size=(_SIDE_STARTS, n_factors))
        sideways *= REACH / np.linalg.norm(sideways, axis=1, keepdims=True)
        optima += thread_map(descend, list(optima[0].factors + sideways))
    return sorted(optima, key=_cost_of)


def _cost_of(point: _Point) -> float:
    return point.cost


def _rays(units: Units, rng: np.random.Generator) -> Floats:
    """Directions from 0, both ways: the axes, the mean loadings, and some at random."""
    n_factors = units.loadings.shape[1]
    at_random = rng.normal(size=(2 * n_factors - 2, n_factors))
    one_way = np.vstack([np.eye(n_factors), units.loadings.mean(axis=0), at_random])
    rays = np.vstack([one_way, -one_way])
    lengths = np.abs(rays).max(axis=1, keepdims=True).clip(_LEAST_LENGTH)
    return np.unique(rays / lengths, axis=0)


def _distinct(optima: list[_Point]) -> list[_Point]:
    """The optima, which come best first, without repeated and negligible ones."""
    modes: list[_Point] = []
    for point in optima:
        distances = (np.linalg.norm(point.factors - mode.factors) for mode in modes)
        is_new = all(distance > _LEAST_MODE_DISTANCE for distance in distances)
        if is_new and point.cost < optima[0].cost + _NEGLIGIBLE_MODE:
            modes.append(point)
    return modes
