"""Forcing under a Gaussian copula, by the method of Geweke, Hajivassiliou and Keane.

A set's latent variables are drawn one after the other, each past its threshold given those before.
The other variables then follow from their law given those.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.forcing import PLAIN, Forced
from mo_opt.graph import bits

_DETERMINED = 1e-6  # a variable with less deviation given the earlier ones is left as it falls
_HOPELESS = 30.0  # deviations from its threshold: likewise
_BY_REJECTION = 0.5  # below this level, a plain normal passes it often enough


class _Steps(NamedTuple):
    """``effect`` has a row for each member of each set: how all variables move with its step."""

    sets: Ragged
    effect: Floats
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
def _effects(latent: Floats, sets: Ragged) -> Floats:
    """The columns of a Cholesky factor that starts with each set's variables."""
    effect = np.zeros((len(sets.items), len(latent)))
    for k in range(len(sets.starts) - 1):
        for step in range(sets.starts[k], sets.starts[k + 1]):
            link = sets.items[step]
            variance = 1.0
            for earlier in range(sets.starts[k], step):
                variance -= effect[earlier, link] ** 2
            for other in range(len(latent) if variance > _DETERMINED**2 else 0):
                covariance = latent[link, other]
                for earlier in range(sets.starts[k], step):
                    covariance -= effect[earlier, link] * effect[earlier, other]
                effect[step, other] = covariance / math.sqrt(variance)
    return effect


@inlined
def _level(steps: _Steps, first: int, step: int, moves: Floats) -> tuple[float, float]:
    """A variable's mean given the earlier moves, and the move that it needs to fail; or NaN."""
    link = steps.sets.items[step]
    mean = 0.0
    for earlier in range(first, step):
        mean += steps.effect[earlier, link] * moves[earlier - first]
    deviation = steps.effect[step, link]
    level = (steps.thresholds[link] - mean) / deviation if deviation else np.nan
    return mean, level if level < _HOPELESS else np.nan


@kernel
def _force(steps: _Steps, chosen: Ints, normals: Floats, rng: np.random.Generator) -> None:
    moves = np.zeros(normals.shape[1])
    for sample, k in enumerate(chosen):
        if k == PLAIN:
            continue
        first = steps.sets.starts[k]
        for step in range(first, steps.sets.starts[k + 1]):
            link = steps.sets.items[step]
            mean, level = _level(steps, first, step, moves)
            deviation = steps.effect[step, link]
            drawn = (normals[sample, link] - mean) / deviation if deviation else 0.0
            moves[step - first] = drawn if math.isnan(level) else _normal_above(level, rng)
            for other in range(normals.shape[1]):
                normals[sample, other] += steps.effect[step, other] * (moves[step - first] - drawn)


@kernel
def _normal_above(level: float, rng: np.random.Generator) -> float:
    """In the tail, by rejection from an exponential law (Robert 1995)."""
    while level < _BY_REJECTION:
        value = rng.standard_normal()
        if value > level:
            return value
    rate = (level + math.sqrt(level**2 + 4)) / 2
    while True:
        value = level + rng.standard_exponential() / rate
        if rng.standard_exponential() > (value - rate) ** 2 / 2:
            return value


@kernel
def _ratios(steps: _Steps, normals: Floats, samples: Ints, sets: Ints) -> Floats:
    ratios = np.empty(len(samples))
    moves = np.zeros(normals.shape[1])
    for pair, k in enumerate(sets):
        first = steps.sets.starts[k]
        chance = 1.0
        for step in range(first, steps.sets.starts[k + 1]):
            link = steps.sets.items[step]
            mean, level = _level(steps, first, step, moves)
            deviation = steps.effect[step, link]
            value = normals[samples[pair], link]
            moves[step - first] = (value - mean) / deviation if deviation else 0.0
            if not math.isnan(level):
                chance *= math.erfc(level / math.sqrt(2)) / 2
        ratios[pair] = 1 / max(chance, 1e-300)
    return ratios
