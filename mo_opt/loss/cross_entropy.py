"""The paper's importance sampling: every factor's mean is shifted, by the cross-entropy method."""

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats
from mo_opt.errors import AccuracyWarning
from mo_opt.loss.base import Draw, Sampler, block_size, just_above
from mo_opt.loss.latent import Latent

_MOST_LEVEL_SAMPLES = 20_000  # the paper gives no figure
_LEAST_LEVEL_SAMPLES = 500
_LEVEL_ENTRIES = 11_000_000  # samples x variables, which bounds the memory of a level
_MOST_LEVELS = 60
_ELITE_QUANTILE = 0.9


def shifted(latent: Latent, means: Floats, method: str) -> Sampler:
    """A sampler that draws the latent normals around ``means``."""

    def draw(size: int, rng: np.random.Generator) -> Draw:
        normals = rng.standard_normal((size, len(means))) + means
        weights = np.exp(means @ means / 2 - normals @ means)  # equation (25)
        return Draw(latent.disrupted(normals), weights)

    return Sampler(draw, method, block_size(len(means)))


def sampler(latent: Latent, threshold: float, seed: int) -> Sampler:
    """Shift the means level by level, up to the threshold; steps 1 to 5 of section 3."""
    means = np.zeros(latent.n_variables)
    level = -np.inf
    size = int(np.clip(_LEVEL_ENTRIES // len(means), _LEAST_LEVEL_SAMPLES, _MOST_LEVEL_SAMPLES))
    for step in range(_MOST_LEVELS):
        normals = seeds.stream(seed, step).standard_normal((size, len(means))) + means
        totals = latent.disrupted(normals) @ latent.losses
        next_level = _next_level(totals, level)
        if np.isinf(next_level):
            continue
        level = next_level
        if level > just_above(threshold):
            means = _updated_means(means, elite=normals[totals > just_above(threshold)])
            break
        means = _updated_means(means, elite=normals[totals >= level])
    else:
        checks.warn(
            f"the cross-entropy levels stalled at a loss of {level:g}, short of {threshold:g}; "
            "the default method does not need levels",
            AccuracyWarning,
        )
    return shifted(latent, means, "cross_entropy")


def _next_level(totals: Floats, level: float) -> float:
    """A sampled loss above ``level``; infinity if there is none."""
    quantile = float(np.quantile(totals, _ELITE_QUANTILE, method="higher"))
    if quantile > level:
        return quantile
    # Losses are discrete, so the quantile alone may never move.
    return float(totals[totals > level].min(initial=np.inf))


def _updated_means(means: Floats, elite: Floats) -> Floats:
    """The mean of the elite samples, weighted by their likelihood ratios; equations (28), (29)."""
    log_ratio = -elite @ means
    return np.asarray(np.average(elite, axis=0, weights=np.exp(log_ratio - log_ratio.max())))
