"""Column generation with a non-negative least-squares master, which finds a match fast.

``formulations/least_squares.py`` states the program.

The moments are divided by their natural sizes. The inner product of two shocks is then a sum over
the links that they share, squared, so the constraint matrix is never formed. The inverse of the
Gram matrix is kept, and changes once a round by matrix products of low rank.
"""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import Moments, Shocks
from mo_opt.calibration.pricing import Pricer, Weight

_DONE = 1e-11
_INDEPENDENT = 1e-8  # the least share of a new column that lies outside the span of the others
_STALLED_ROUNDS = 4
_LEAST_PROGRESS = 2e-3


def fit(moments: Moments, rng: np.random.Generator, watch: Watch) -> Shocks:
    """Shocks that match the moments if a match is found, and otherwise come near them."""
    master = _Master(moments)
    pricer = Pricer(moments, moments.matching_limits, Weight(), rng)
    previous, stalled = np.inf, 0
    while not watch.stopped:
        residual = master.residual()
        error = float(np.linalg.norm(residual / moments.sizes))
        watch.show(f"least squares: {len(master.rates):,} shocks, residual {error:.2e}")
        stalled = stalled + 1 if error > (1 - _LEAST_PROGRESS) * previous else 0
        if error < _DONE or stalled > _STALLED_ROUNDS:
            break
        previous, batch = min(previous, error), 12 + len(master.rates) // 12
        prices = master.row_weights * residual / error
        candidates = pricer.heuristic(prices, master.sets, 3 * batch * (1 + stalled), above=1e-7)
        master.advance(candidates[: 3 * batch], batch, prices * error, refresh=stalled == 2)
    return Shocks(master.sets, master.rates)


class _Master:
    def __init__(self, moments: Moments) -> None:
        self.moments = moments
        self.sets, self.rates = moments.singles()
        # Each pair counts twice, as in the Frobenius norm of the matrix.
        self.row_weights = (
            np.where(np.arange(len(moments.targets)) < moments.n, 1, 2) / moments.sizes**2
        )
        self.inverse = np.diag(moments.totals**2)

    def residual(self) -> Floats:
        return self.moments.targets - self.moments.fitted(self.sets, self.rates)

    def gram(self, first: Bools, second: Bools) -> Floats:
        moments = self.moments
        products = np.square((first / moments.totals) @ second.T.astype(np.float64))
        if len(moments.larger):
            weights = self.row_weights[len(moments.pairs[0]) :]
            products += (moments.held_larger(first) * weights) @ moments.held_larger(second).T
        return np.asarray(products)

    def advance(self, candidates: Bools, batch: int, prices: Floats, refresh: bool) -> None:
        """Add the most useful candidates, and move to the best point with no negative rate."""
        if refresh:  # rounding has piled up in the inverse, or the moments cannot be matched
            self.inverse[:] = np.linalg.inv(self.gram(self.sets, self.sets))
        slope = self.moments.value(self.sets, prices)
        cross = self.gram(self.sets, candidates)
        inside = self.inverse @ cross
        own = self.gram(candidates, candidates)
        gains = self.moments.value(candidates, prices)
        chosen, factor = _choose(
            own - cross.T @ inside, gains - slope @ inside, np.diag(own), batch
        )
        # With the chosen columns, the inverse is the old one plus growth @ growth.T.
        growth = np.vstack([inside[:, chosen], -np.eye(len(chosen))]) @ np.linalg.inv(factor).T
        rates, padding = np.append(self.rates, np.zeros(len(chosen))), np.zeros(len(chosen))
        step = np.append(self.inverse @ slope, padding) + growth @ (
            np.append(slope, gains[chosen]) @ growth
        )
        rates, kept, loss = self._descend(rates, rates + step, growth)

        old = kept[: len(self.rates)]
        change = np.hstack([growth, loss])[kept]
        inverse = (change * np.append(np.ones(len(chosen)), -np.ones(loss.shape[1]))) @ change.T
        n_old = int(old.sum())
        inverse[:n_old, :n_old] += self.inverse[old].compress(old, axis=1)
        self.inverse, self.rates = inverse, rates[kept]
        self.sets = np.vstack([self.sets, candidates[chosen]])[kept]

    def _descend(self, rates: Floats, goal: Floats, growth: Floats) -> tuple[Floats, Bools, Floats]:
        """Lawson and Hanson's inner loop. Drops take ``loss @ loss.T`` off the inverse."""
        size, n_old = len(rates), len(self.rates)
        kept, losses, n_dropped = np.ones(size, dtype=np.bool_), np.empty((64, size)), 0
        while len(negative := np.flatnonzero(kept & (goal <= 0))):
            reach = rates[negative] / np.maximum(rates[negative] - goal[negative], 1e-300)
            blocking = negative[np.argmin(reach)]
            rates = np.maximum(0.0, rates + reach.min() * (goal - rates))
            column = growth @ growth[blocking] - losses[:n_dropped, blocking] @ losses[:n_dropped]
            if blocking < n_old:
                column[:n_old] += self.inverse[blocking]
            kept[blocking] = False
            if column[blocking] <= 0:  # only by rounding
                continue
            if n_dropped == len(losses):
                losses = np.vstack([losses, np.empty_like(losses)])
            losses[n_dropped] = column / np.sqrt(column[blocking])
            goal = goal - column * (goal[blocking] / column[blocking])
            n_dropped += 1
        return goal, kept, losses[:n_dropped].T


def _choose(outside: Floats, slope: Floats, norms: Floats, most: int) -> tuple[list[int], Floats]:
    """Greedily the candidates that lower the residual most, and the Cholesky factor of their part.

    ``outside`` is the Gram matrix of what the candidates add to the span of the present columns.
    """
    chosen: list[int] = []
    rows, left = np.zeros((most, len(slope))), np.diag(outside).copy()
    for k in range(most):
        usable = (slope > 0) & (left > _INDEPENDENT * norms)
        if not usable.any():
            break
        best = int(np.argmax(np.where(usable, slope**2 / np.maximum(left, 1e-300), -1.0)))
        rows[k] = (outside[best] - rows[:k, best] @ rows[:k]) / np.sqrt(left[best])
        slope = slope - rows[k] * (slope[best] / rows[k, best])
        left -= rows[k] ** 2
        left[best] = 0.0
        chosen.append(best)
    return chosen, np.tril(rows[: len(chosen), chosen].T)
