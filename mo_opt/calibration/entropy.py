"""Of all the best fits, the one of least relative entropy to a prior.

It has the form ``rate = prior * exp(sum of theta over the moments that the shock holds)``, and
theta minimises a smooth convex dual. Newton's matrix is dear, so each one serves as the
preconditioner of several quasi-Newton steps.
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
_MOST_MATRICES = 60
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
    targets = np.where(may_fall_short | may_exceed, moments.targets, reached)
    excluded = ((targets <= 0) & ~may_exceed).astype(np.float64)
    usable = (np.abs(moments.value(sets, fit.prices)) < 1e-7) & (moments.value(sets, excluded) == 0)
    usable = (usable | (given > 0)) & (weights > 0)

    dual = _Dual(
        moments, Shocks(sets[usable], weights[usable]), targets, may_fall_short, may_exceed
    )
    converged = dual.minimise(rng, watch)
    rates = dual.rates if converged else given[usable]
    held = rates > 0
    entropy = rates[held] @ np.log(rates[held] / dual.prior[held]) - rates.sum() + dual.prior.sum()
    bound = min(float(entropy), max(0.0, float(dual.prior.sum()) - dual.value))
    status = (
        Status.OPTIMAL if converged else watch.stop_status if watch.stopped else Status.FEASIBLE
    )
    return Tilted(Shocks(sets[usable], rates).positive(), status, float(entropy), bound)


class _Dual:
    def __init__(
        self,
        moments: Moments,
        prior: Shocks,
        targets: Floats,
        may_fall_short: np.ndarray,
        may_exceed: np.ndarray,
    ) -> None:
        self.moments, self.targets = moments, targets
        self.sets, self.prior = prior
        self.held = self.sets.astype(np.float64)
        self.low = np.where(may_exceed, 0.0, -np.inf)
        self.high = np.where(may_fall_short, 0.0, np.inf)
        self.theta, self.rates = np.zeros(len(targets)), self.prior.copy()
        self.value = float(self.rates.sum())
        self.gradient = moments.fitted(self.held, self.rates) - targets

    def minimise(self, rng: np.random.Generator, watch: Watch) -> bool:
        # A matrix costs about as much as this many steps.
        steps_per_matrix = max(1, len(self.targets) // 60)
        for matrices in range(_MOST_MATRICES):
            free = self._free()
            precondition = self._preconditioner(free, rng)
            memory: deque[tuple[Floats, Floats]] = deque(maxlen=40)
            for _ in range(min(steps_per_matrix, 3 + 30 * matrices)):
                error = self._error()
                watch.show(f"entropy: {len(self.prior):,} shocks, residual {error:.2e}")
                if error < _MATCHED or watch.stopped:
                    return error < _MATCHED
                theta, gradient = self.theta, self.gradient
                direction = np.zeros(len(theta))
                direction[free] = -_two_loop(gradient[free], memory, precondition)
                if not self._step(direction) or (self._free() != free).any():
                    break
                moved, turned = (self.theta - theta)[free], (self.gradient - gradient)[free]
                if moved @ turned > 0:
                    memory.append((moved, turned))
        return self._error() < 100 * _MATCHED

    def _free(self) -> np.ndarray:
        at_low, at_high = self.theta <= self.low + 1e-9, self.theta >= self.high - 1e-9
        return np.asarray(~((at_low & (self.gradient > 0)) | (at_high & (self.gradient < 0))))

    def _error(self) -> float:
        return float(np.abs(self.gradient / self.moments.sizes)[self._free()].max(initial=0.0))

    def _step(self, direction: Floats) -> bool:
        """Backtrack along the direction, bent at the bounds."""
        for halvings in range(40):
            theta = np.clip(self.theta + direction / 2**halvings, self.low, self.high)
            moved = theta - self.theta
            exponent, slope = self.moments.value(self.held, moved), float(self.gradient @ moved)
            if slope >= 0 or exponent.max() > 30:
                continue
            # The change of the dual, written so that it keeps its digits near the optimum.
            growth = np.expm1(exponent)
            change = slope + float(self.rates @ (growth - exponent))
            if change <= 1e-4 * slope:
                self.theta, self.value = theta, self.value + change
                self.rates = np.maximum(self.rates * np.exp(exponent), 1e-300)
                self.gradient = self.moments.fitted(self.held, self.rates) - self.targets
                return True
        return False

    def _preconditioner(
        self, free: np.ndarray, rng: np.random.Generator
    ) -> Callable[[Floats], Floats]:
        from scipy.linalg import cho_factor, cho_solve

        size, rates = int(free.sum()), self.rates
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
            features = self.moments.held(self.sets[chunk]).compress(free, axis=1)
            scaled = features * np.sqrt(rates[chunk] / chance[chunk])[:, None]
            matrix += scaled.T @ scaled
        # The ridge shrinks with the residual: at a boundary the matrix itself tends to singular.
        ridge = np.clip(1e-3 * self._error(), 1e-12, 1e-4)
        matrix[np.diag_indices(size)] += ridge * (np.diag(matrix) + 1e-3 * self.moments.sizes[free])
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
