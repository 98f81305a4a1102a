"""Of all the best fits, the one of least relative entropy to a prior.

It has the form ``rate = prior * exp(sum of theta over the moments that the shock holds)``, and
theta minimises a smooth convex dual. Newton's matrix is dear, so each one serves as the
preconditioner of several quasi-Newton steps. A moment that may miss its target on one side gives
its theta a sign, which a logarithmic barrier keeps.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.column_generation import Fit
from mo_opt.calibration.moments import Moments, Shocks, unique_sets
from mo_opt.status import Status

_FIT_SHARE = 1e-3  # of the given fit in the prior, which ensures that a solution exists
_MATCHED = 1e-10
_MOST_MATRICES = 150
_FIRST_BARRIER, _LAST_BARRIER = 1e-3, 1e-13
_FAR = 10.0  # where the barrier stops pushing: a moment with no room would send theta to infinity
_MATRIX_ENTRIES = 2e7  # of the features, at a time
_SHOCKS_PER_MOMENT = 8  # in Newton's matrix, where it is estimated from a sample


class Tilted(NamedTuple):
    shocks: Shocks
    status: Status
    objective: float
    bound: float


def closest(
    moments: Moments, prior: Shocks, fit: Fit, rng: np.random.Generator, watch: Watch
) -> Tilted:
    """The duals of ``fit`` say which shocks, and which sides of the targets, keep it the best."""
    mixed = unique_sets(
        np.vstack([prior.sets, fit.shocks.sets]),
        np.append(prior.rates, np.zeros(len(fit.shocks.rates))),
    )
    sets, given = unique_sets(
        np.vstack([mixed.sets, fit.shocks.sets]), np.append(0 * mixed.rates, fit.shocks.rates)
    )
    weights = mixed.rates + _FIT_SHARE * given
    reached = moments.fitted(*fit.shocks)
    may_fall_short = moments.soft & (fit.prices > 1 - 1e-7)
    may_exceed = moments.soft & (fit.prices < -1 + 1e-7)
    # Whatever the solver's tolerance left, the given fit must meet these targets.
    sides = [np.maximum(moments.targets, reached), np.minimum(moments.targets, reached)]
    targets = np.select([may_fall_short, may_exceed], sides, reached)
    excluded = ((targets <= 0) & ~may_exceed).astype(np.float64)
    usable = (np.abs(moments.value(sets, fit.prices)) < 1e-7) & (moments.value(sets, excluded) == 0)
    usable = (usable | (given > 0)) & (weights > 0)

    signs = may_exceed.astype(np.float64) - may_fall_short
    dual = _Dual(moments, Shocks(sets[usable], weights[usable]), targets, signs)
    # Without a match or duals, nothing says which shocks a best fit may use.
    converged = (fit.status == Status.OPTIMAL or fit.prices.any()) and dual.minimise(rng, watch)
    rates = dual.rates if converged else given[usable]
    held = rates > 0
    entropy = rates[held] @ np.log(rates[held] / dual.prior[held]) - rates.sum() + dual.prior.sum()
    bound = min(
        float(entropy), max(0.0, float(dual.prior.sum() - dual.rates.sum() + dual.theta @ targets))
    )
    status = (
        Status.OPTIMAL if converged else watch.stop_status if watch.stopped else Status.FEASIBLE
    )
    return Tilted(Shocks(sets[usable], rates).positive(), status, float(entropy), bound)


class _Dual:
    """Minimise ``sum(rates) - theta . targets``, with ``signs * theta >= 0``."""

    def __init__(self, moments: Moments, prior: Shocks, targets: Floats, signs: Floats) -> None:
        self.moments, self.targets, self.signs = moments, targets, signs
        self.sets, self.prior = prior
        self.held, self.signed = self.sets.astype(np.float64), signs != 0
        self.barrier = _FIRST_BARRIER if self.signed.any() else 0.0
        self.theta = signs / max(10, int(self.signed.sum()))
        self.rates = self.prior * np.exp(moments.value(self.held, self.theta))
        self.excess = moments.fitted(self.held, self.rates) - targets

    def minimise(self, rng: np.random.Generator, watch: Watch) -> bool:
        # A matrix costs about as much as this many steps.
        steps_per_matrix = max(1, len(self.targets) // 60)
        for matrices in range(_MOST_MATRICES):
            if self.barrier > _LAST_BARRIER and self._error() < max(
                30 * self.barrier, 30 * _MATCHED
            ):
                self.barrier /= 20
            precondition = self._preconditioner(rng)
            memory: deque[tuple[Floats, Floats]] = deque(maxlen=40)
            for _ in range(min(steps_per_matrix, 3 + 30 * matrices)):
                watch.show(f"entropy: {len(self.prior):,} shocks, residual {self._error():.2e}")
                done = self._error() < _MATCHED and self.barrier <= _LAST_BARRIER
                if done or watch.stopped:
                    return done
                theta, gradient = self.theta, self._gradient()
                if not self._step(-_two_loop(gradient, memory, precondition)):
                    break
                moved, turned = self.theta - theta, self._gradient() - gradient
                if moved @ turned > 0:
                    memory.append((moved, turned))
        return self._error() < 100 * _MATCHED and self.barrier < 100 * _MATCHED

    def _slack(self) -> Floats:
        """What the barrier makes of each moment's excess over its target."""
        pull = np.divide(1.0, self.theta, np.zeros(len(self.theta)), where=self.signed)
        return np.asarray(self.barrier * self.moments.sizes * (pull - self.signs / _FAR))

    def _gradient(self) -> Floats:
        return np.asarray(self.excess - self._slack())

    def _error(self) -> float:
        return float(np.abs(self._gradient() / self.moments.sizes).max())

    def _step(self, direction: Floats) -> bool:
        """Backtrack along the direction, from just short of the nearest bound."""
        relative = direction[self.signed] / self.theta[self.signed]
        exponents, slope = self.moments.value(self.held, direction), self._gradient() @ direction
        longest = 1 / max(1.0, -relative.min(initial=0.0) / 0.99, exponents.max() / 20)
        for length in longest / 2.0 ** np.arange(30 if slope < 0 else 0):
            # The change beyond its linear part, written so as to keep its digits near the optimum.
            curvature = self.rates @ (np.expm1(length * exponents) - length * exponents)
            bending = length * relative - np.log1p(length * relative)
            curvature += self.barrier * self.moments.sizes[self.signed] @ bending
            if curvature <= -0.9999 * length * slope:
                self.theta = self.theta + length * direction
                self.rates = np.maximum(self.rates * np.exp(length * exponents), 1e-300)
                self.excess = self.moments.fitted(self.held, self.rates) - self.targets
                return True
        return False

    def _preconditioner(self, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        from scipy.linalg import cho_factor, cho_solve

        size, rates = len(self.targets), self.rates
        # Heavy shocks are all taken, light ones at random with their weight raised to match.
        importance = rates * self.sets.sum(axis=1)
        wanted = max(_SHOCKS_PER_MOMENT * size, 20_000)
        chance = np.ones(len(rates))
        for _ in range(8 if wanted < len(rates) else 0):
            light = chance < 1 if (chance < 1).any() else np.ones(len(rates), dtype=np.bool_)
            factor = (wanted - (~light).sum()) / max(importance[light].sum(), 1e-300)
            chance = np.where(light, np.minimum(1.0, factor * importance), 1.0)
        taken = np.flatnonzero(rng.random(len(rates)) < chance)
        matrix, rows = np.zeros((size, size)), max(1, int(_MATRIX_ENTRIES / max(1, size)))
        for first in range(0, len(taken), rows):
            chunk = taken[first : first + rows]
            features = self.moments.held(self.sets[chunk])
            scaled = features * np.sqrt(rates[chunk] / chance[chunk])[:, None]
            matrix += scaled.T @ scaled
        # The ridge shrinks with the residual: at a boundary the matrix itself tends to singular.
        ridge = np.clip(1e-3 * self._error(), 1e-12, 1e-4)
        matrix[np.diag_indices(size)] += ridge * (np.diag(matrix) + 1e-3 * self.moments.sizes)
        # The real slack, where it is larger, spares the steps that follow each fall of the barrier.
        signed = np.flatnonzero(self.signed)
        slack = np.maximum(self.signs * self.excess, self.signs * self._slack())[signed]
        slack += self.barrier * self.moments.sizes[signed] / _FAR
        matrix[signed, signed] += slack / np.abs(self.theta[signed])
        factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        return lambda vector: np.asarray(cho_solve(factor, vector, check_finite=False))


def _two_loop(
    gradient: Floats, memory: deque[tuple[Floats, Floats]], precondition: Callable[[Floats], Floats]
) -> Floats:
    """The L-BFGS estimate of the inverse Hessian times the gradient."""
    vector, shares = gradient.copy(), []
    for moved, turned in reversed(memory):
        shares.append(moved @ vector / (moved @ turned))
        vector -= shares[-1] * turned
    vector = precondition(vector)
    for (moved, turned), share in zip(memory, reversed(shares), strict=True):
        vector += (share - turned @ vector / (moved @ turned)) * moved
    return vector
