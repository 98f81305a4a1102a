"""The paper's importance sampling: every factor's mean is shifted, by the cross-entropy method."""

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats
from mo_opt.errors import AccuracyWarning
from mo_opt.loss.base import Draw, Sampler, beyond, block_size
from mo_opt.loss.latent import Latent

_LEVEL_SAMPLES = 20_000  # the paper gives no figure
_LEVEL_ENTRIES = 11_000_000
_MOST_LEVELS = 60
_ELITE = 0.9


def shifted(latent: Latent, means: Floats, method: str) -> Sampler:
    def draw(size: int, rng: np.random.Generator) -> Draw:
        normals = rng.standard_normal((size, len(means))) + means
        return Draw(latent.disrupted(normals), np.exp(means @ means / 2 - normals @ means))  # (25)

    return Sampler(draw, method, block_size(len(means)))


def sampler(latent: Latent, threshold: float, seed: int) -> Sampler:
    """Steps 1 to 5 of section 3."""
    means, level = np.zeros(latent.n_variables), -np.inf
    size = int(np.clip(_LEVEL_ENTRIES // len(means), 500, _LEVEL_SAMPLES))
    for step in range(_MOST_LEVELS):
        normals = seeds.stream(seed, step).standard_normal((size, len(means))) + means
        totals = latent.disrupted(normals) @ latent.losses
        quantile = np.quantile(totals, _ELITE, method="higher")
        if quantile <= level:  # losses are discrete, so the percentile alone may never move
            quantile = totals[totals > level].min(initial=np.inf)
        if np.isinf(quantile):
            continue
        level, reached = quantile, quantile > beyond(threshold)
        elite = normals[totals > beyond(threshold) if reached else totals >= level]
        log_ratio = -elite @ means
        means = np.average(elite, axis=0, weights=np.exp(log_ratio - log_ratio.max()))  # (28), (29)
        if reached:
            break
    else:
        checks.warn(
            f"the cross-entropy levels stalled at a loss of {level:g}, short of {threshold:g}; "
            "the default method does not need levels",
            AccuracyWarning,
        )
    return shifted(latent, means, "cross_entropy")
