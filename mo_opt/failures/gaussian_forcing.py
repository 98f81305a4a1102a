"""Forcing under a Gaussian copula, by the method of Geweke, Hajivassiliou and Keane.

A set's latent variables are drawn one after the other, each past its threshold given those before.
The other variables then follow from their law given those. Drawing one variable is a *step*, and
the standard normal that it takes is the step's *innovation*.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, FloatTable, Ints
from mo_opt.failures.forcing import PLAIN, Forced
from mo_opt.graph import bits

# A variable is not forced if, given the earlier ones, its standard deviation is below the first of
# these, or its threshold is more standard deviations away than the second.
_LEAST_DEVIATION = 1e-6
_FARTHEST_LEVEL = 30.0
_TAIL_LEVEL = 0.5  # below this, plain normals exceed the level often enough to just try again
_TINY = 1e-300  # keeps a chance that underflows from dividing by 0


class _Steps(NamedTuple):
    """A step for each item of ``sets``. ``effect`` is steps x links: loadings on the innovation."""

    sets: Ragged
    effect: FloatTable
    thresholds: Floats


class GaussianForcing:
    """A ``Forcing``. ``root`` is a square root of the ``latent`` correlations."""

    def __init__(self, latent: Floats, root: Floats, thresholds: Floats, sets: Ragged) -> None:
        # The rarest failure goes first, which keeps the weights most even.
        order = np.lexsort((-thresholds[sets.items], sets.owners))
        self.sets = Ragged(sets.starts, sets.items[order])
        self.n_links = len(thresholds)
        self._root = root
        self._steps = _Steps(self.sets, _effects(np.array(latent), self.sets), thresholds)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        normals = rng.standard_normal((len(chosen), self.n_links)) @ self._root
        _force(self._steps, chosen, normals, rng)
        return Forced(
            bits.pack(normals > self._steps.thresholds),
            np.ones(len(chosen)),
            lambda samples, sets: _ratios(self._steps, normals, samples, sets),
        )


@kernel
def _effects(latent: FloatTable, sets: Ragged) -> Floats:
    """The columns of a Cholesky factor that starts with each set's variables."""
    effect = np.zeros((len(sets.items), len(latent)))
    for k in range(len(sets.starts) - 1):
        for step in range(sets.starts[k], sets.starts[k + 1]):
            link = sets.items[step]
            variance = 1.0
            for earlier in range(sets.starts[k], step):
                variance -= effect[earlier, link] ** 2
            if variance <= _LEAST_DEVIATION**2:
                continue
            for other in range(len(latent)):
                covariance = latent[link, other]
                for earlier in range(sets.starts[k], step):
                    covariance -= effect[earlier, link] * effect[earlier, other]
                effect[step, other] = covariance / math.sqrt(variance)
    return effect


@inlined
def _mean_and_level(
    steps: _Steps, first: int, step: int, innovations: Floats
) -> tuple[float, float]:
    """A variable's mean given the earlier steps, and the innovation above which its link fails.

    The level is NaN for a variable that is not forced.
    """
    link = steps.sets.items[step]
    mean = 0.0
    for earlier in range(first, step):
        mean += steps.effect[earlier, link] * innovations[earlier - first]
    deviation = steps.effect[step, link]
    level = (steps.thresholds[link] - mean) / deviation if deviation else np.nan
    return mean, (level if level < _FARTHEST_LEVEL else np.nan)


@kernel
def _force(steps: _Steps, chosen: Ints, normals: FloatTable, rng: np.random.Generator) -> None:
    """Change plain samples in place, so that each one fails its chosen set."""
    innovations = np.zeros(normals.shape[1])
    for sample, k in enumerate(chosen):
        if k == PLAIN:
            continue
        first = steps.sets.starts[k]
        for step in range(first, steps.sets.starts[k + 1]):
            link = steps.sets.items[step]
            mean, level = _mean_and_level(steps, first, step, innovations)
            deviation = steps.effect[step, link]
            plain = (normals[sample, link] - mean) / deviation if deviation else 0.0
            forced = plain if math.isnan(level) else _normal_above(level, rng)
            innovations[step - first] = forced
            for other in range(normals.shape[1]):
                normals[sample, other] += steps.effect[step, other] * (forced - plain)


@borrowing
def _normal_above(level: float, rng: np.random.Generator) -> float:
    """A standard normal, given that it exceeds ``level``."""
    if level < _TAIL_LEVEL:
        while True:
            value = rng.standard_normal()
            if value > level:
                return value
    # In the tail, by rejection from an exponential law (Robert 1995).
    rate = (level + math.sqrt(level**2 + 4)) / 2
    while True:
        value = level + rng.standard_exponential() / rate
        if rng.standard_exponential() > (value - rate) ** 2 / 2:
            return value


@kernel
def _ratios(steps: _Steps, normals: FloatTable, samples: Ints, sets: Ints) -> Floats:
    """``Forced.ratio``: 1 over the product of each step's chance of exceeding its level."""
    ratios = np.empty(len(samples))
    innovations = np.zeros(normals.shape[1])
    for pair, k in enumerate(sets):
        first = steps.sets.starts[k]
        chance = 1.0
        for step in range(first, steps.sets.starts[k + 1]):
            link = steps.sets.items[step]
            mean, level = _mean_and_level(steps, first, step, innovations)
            deviation = steps.effect[step, link]
            value = normals[samples[pair], link]
            innovations[step - first] = (value - mean) / deviation if deviation else 0.0
            if not math.isnan(level):
                chance *= math.erfc(level / math.sqrt(2)) / 2
        ratios[pair] = 1 / max(chance, _TINY)
    return ratios
