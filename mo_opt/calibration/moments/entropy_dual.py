"""The dual of the entropy fit, by a primal-dual interior-point method.

The fit has the form ``rate = prior * exp(sum of theta over the moments that the shock holds)``,
and theta minimises a smooth convex function. A moment that may miss its target on one side gives
its theta a sign, which a logarithmic barrier keeps.

How far such a moment misses, its slack, is a variable of its own. Were it derived from theta, every
step towards a bound would multiply the residual. Newton's matrix is costly to form, so each step is
found by conjugate gradients, and one matrix serves as the preconditioner for several steps.
"""

from collections.abc import Callable

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.system import Moments, Shocks

_MATCHED = 1e-10  # the residual at which the method stops
_ACCEPTABLE = 1e-8  # the residual that suffices if rounding stops it first
_MOST_STEPS = 400
_FIRST_THETA_DIVISOR = 10  # a signed theta starts at most 1 / this from its bound

_FIRST_BARRIER = 1e-2
_LAST_BARRIER = 1e-12
_BARRIER_FALL = 10.0
_NEAR_THE_PATH = 30.0  # the barrier falls once the residual is below so many times itself
# The barrier stops pushing at this theta. It would else go to infinity for a moment with no slack.
_FAR = 10.0

# The ridge keeps Newton's matrix regular. It is a share of the residual, within two limits.
_RIDGE_PER_RESIDUAL = 1e-3
_LEAST_RIDGE = 1e-12
_MOST_RIDGE = 1e-4
_RIDGE_UNIT = 1e-3  # what the ridge is relative to, as a share of the moment's size

_TOWARDS_THE_BOUND = 0.99  # the share of the way that one step may go
_MOST_GROWTH = 20.0  # of a rate's logarithm in one step
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_HALVINGS = 30
_LEAST_RATE = 1e-300  # a rate that underflowed to 0 could never grow again

_STEP_ACCURACY = 0.05  # the share of the gradient that conjugate gradients may leave
_MOST_GRADIENT_STEPS = 100
_MOMENTS_PER_PRODUCT = 60  # a matrix costs one product with the Hessian for so many moments
_MATRIX_ENTRIES = 2e7  # of the table of shocks x moments at a time, which limits the memory
_SHOCKS_PER_MOMENT = 8  # in Newton's matrix, where it is estimated from a sample
_LEAST_SAMPLE = 20_000
_SAMPLING_PASSES = 8  # each hands on the chance that shocks could not take beyond 1

Preconditioner = Callable[[Floats], Floats]


class EntropyDual:
    """Minimises ``sum(rates) - theta . targets``, with ``signs * theta >= 0``.

    Attributes:
        theta: The dual variable of each moment.
        rates: The shocks' rates at that theta.
        excess: By how much those rates exceed each target.
        signed: The moments whose theta has a sign.
        slack: For each of those, by how much it misses its target on the side that is allowed.
        barrier: The barrier's weight. On the central path, ``slack * room = barrier * size``.
    """

    def __init__(self, moments: Moments, prior: Shocks, targets: Floats, signs: Floats) -> None:
        self.moments = moments
        self.targets = targets
        self.sets, self.prior = prior
        self.held = self.sets.astype(np.float64)
        self.signed = np.flatnonzero(signs)
        self.signs = signs[self.signed]
        self.signed_sizes = moments.sizes[self.signed]
        self.barrier = _FIRST_BARRIER if len(self.signed) else 0.0
        self.theta = signs / max(_FIRST_THETA_DIVISOR, len(self.signed))
        self.slack = self.barrier * self.signed_sizes / self._room
        self.rates = self.prior * np.exp(moments.value(self.held, self.theta))
        self.excess = moments.fitted(self.held, self.rates) - targets

    def minimise(self, rng: np.random.Generator, watch: Watch) -> bool:
        """Take Newton steps, and return whether the optimality conditions hold at the end."""
        products_per_matrix = len(self.targets) // _MOMENTS_PER_PRODUCT
        precondition: Preconditioner | None = None
        products = 0
        for _ in range(_MOST_STEPS):
            while self.barrier > _LAST_BARRIER and self._is_near_the_path():
                self.barrier = max(_LAST_BARRIER, self.barrier / _BARRIER_FALL)
            watch.show(f"entropy: {len(self.prior):,} shocks, residual {self._error():.2e}")
            if self.barrier <= _LAST_BARRIER and self._error() < _MATCHED:
                return True
            if watch.stopped:
                return False
            is_fresh = precondition is None or products > products_per_matrix
            if precondition is None or is_fresh:
                precondition = self._preconditioner(rng)
                products = 0
            direction, used = self._newton_direction(precondition, watch)
            products += used
            if not self._step(direction):  # try once more with a fresh matrix, then give up
                if is_fresh:
                    break
                precondition = None
        return self.barrier < _ACCEPTABLE and self._error() < _ACCEPTABLE

    def bound(self) -> float:
        """The dual value, which is a lower bound on the relative entropy."""
        return float(self.prior.sum() - self.rates.sum() + self.theta @ self.targets)

    @property
    def _room(self) -> Floats:
        """How far each signed theta is from its bound."""
        return np.asarray(self.signs * self.theta[self.signed])

    def _residual(self, slack: Floats) -> Floats:
        """By how much each moment misses its target, after the slack."""
        residual = self.excess.copy()
        residual[self.signed] -= self.signs * (slack - self.barrier * self.signed_sizes / _FAR)
        return residual

    def _gradient(self) -> Floats:
        """The gradient of the objective with its barrier."""
        return self._residual(self.barrier * self.signed_sizes / self._room)

    def _error(self) -> float:
        """The largest relative violation of the conditions of the central path."""
        missed = np.abs(self._residual(self.slack) / self.moments.sizes)
        off_the_path = np.abs(self.slack * self._room / self.signed_sizes - self.barrier)
        return float(max(missed.max(), off_the_path.max(initial=0.0)))

    def _is_near_the_path(self) -> bool:
        return self._error() < max(_NEAR_THE_PATH * self.barrier, _MATCHED)

    def _diagonal(self) -> Floats:
        """What Newton's matrix adds to the Hessian: the barrier's curvature, and a ridge."""
        # The ridge shrinks with the residual: at a boundary the Hessian tends to singular.
        diagonal = self._ridge() * _RIDGE_UNIT * self.moments.sizes
        diagonal[self.signed] += self.slack / self._room
        return diagonal

    def _ridge(self) -> float:
        return float(np.clip(_RIDGE_PER_RESIDUAL * self._error(), _LEAST_RIDGE, _MOST_RIDGE))

    def _newton_direction(self, precondition: Preconditioner, watch: Watch) -> tuple[Floats, int]:
        """The direction by conjugate gradients, and how many products with the Hessian it took."""
        moments = self.moments
        diagonal = self._diagonal()
        direction = np.zeros(len(self.theta))
        residual = -self._gradient()
        search = precondition(residual)
        squared_norm = residual @ search
        small_enough = _STEP_ACCURACY**2 * squared_norm
        products = 0
        while squared_norm > small_enough and products < _MOST_GRADIENT_STEPS and not watch.stopped:
            products += 1
            rate_changes = self.rates * moments.value(self.held, search)
            matrix_times_search = moments.fitted(self.held, rate_changes) + diagonal * search
            length = squared_norm / (search @ matrix_times_search)
            direction += length * search
            residual -= length * matrix_times_search
            preconditioned = precondition(residual)
            previous_squared_norm = squared_norm
            squared_norm = residual @ preconditioned
            search = preconditioned + squared_norm / previous_squared_norm * search
        return direction, products

    def _step(self, direction: Floats) -> bool:
        """Backtrack from just short of the nearest bound. Return whether a step was taken."""
        slope = self._gradient() @ direction
        if not slope < 0:  # written so as to catch NaN too
            return False
        relative = direction[self.signed] / self.theta[self.signed]
        exponents = self.moments.value(self.held, direction)
        longest_for_rates = _MOST_GROWTH / max(_MOST_GROWTH, exponents.max())
        longest = min(_longest_step(relative), longest_for_rates)
        for length in longest / 2.0 ** np.arange(_HALVINGS):
            # The change beyond its linear part, written so as to keep its digits near the optimum.
            curvature = self.rates @ (np.expm1(length * exponents) - length * exponents)
            of_barrier = length * relative - np.log1p(length * relative)
            curvature += self.barrier * self.signed_sizes @ of_barrier
            if curvature <= -(1 - _SUFFICIENT_DECREASE) * length * slope:
                self._move_slack(relative)
                self.theta = self.theta + length * direction
                self.rates = np.maximum(self.rates * np.exp(length * exponents), _LEAST_RATE)
                self.excess = self.moments.fitted(self.held, self.rates) - self.targets
                return True
        return False

    def _move_slack(self, relative_move_of_theta: Floats) -> None:
        """Newton's step for ``slack * room = barrier * size``."""
        on_the_path = self.barrier * self.signed_sizes / self._room
        relative = on_the_path / self.slack - 1 - relative_move_of_theta
        self.slack = self.slack * (1 + _longest_step(relative) * relative)

    def _preconditioner(self, rng: np.random.Generator) -> Preconditioner:
        """A solver for Newton's matrix, which is estimated from a sample of the shocks."""
        from scipy.linalg import cho_factor, cho_solve

        size = len(self.targets)
        chance = self._sampling_chances()
        taken = np.flatnonzero(rng.random(len(chance)) < chance)
        matrix = np.zeros((size, size))
        rows = max(1, int(_MATRIX_ENTRIES / size))
        for first in range(0, len(taken), rows):
            chunk = taken[first : first + rows]
            weights = np.sqrt(self.rates[chunk] / chance[chunk])
            features = self.moments.held(self.sets[chunk]) * weights[:, None]
            matrix += features.T @ features
        matrix[np.diag_indices(size)] += self._ridge() * np.diag(matrix) + self._diagonal()
        factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        return lambda vector: np.asarray(cho_solve(factor, vector, check_finite=False))

    def _sampling_chances(self) -> Floats:
        """Heavy shocks are all taken into the matrix, and light ones at random."""
        importance = self.rates * self.sets.sum(axis=1)
        wanted = max(_SHOCKS_PER_MOMENT * len(self.targets), _LEAST_SAMPLE)
        chance = np.ones(len(importance))
        if wanted >= len(importance):
            return chance
        light = np.ones(len(importance), dtype=np.bool_)
        for _ in range(_SAMPLING_PASSES):
            factor = (wanted - (~light).sum()) / max(importance[light].sum(), _LEAST_RATE)
            chance[light] = np.minimum(1.0, factor * importance[light])
            light = chance < 1
        return chance


def _longest_step(relative_change: Floats) -> float:
    """Up to 1: the longest step that keeps positive values well above 0."""
    steepest_fall = -float(relative_change.min(initial=0.0))
    return _TOWARDS_THE_BOUND / max(_TOWARDS_THE_BOUND, steepest_fall)
