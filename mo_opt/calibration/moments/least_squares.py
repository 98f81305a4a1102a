"""Column generation with a non-negative least-squares master, which finds a match fast.

``formulations/least_squares.py`` states the program.

The moments are divided by their natural sizes. The inner product of two shocks is then a sum over
the links that they share, squared, so the constraint matrix is never formed. The inverse of the
Gram matrix is kept, and changes once a round by matrix products of low rank.
"""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.pricing import Pricer, Weight
from mo_opt.calibration.moments.system import Moments, Shocks

_MATCHED = 1e-11  # the norm of the scaled residual at which the search ends
_LEAST_GAIN = 1e-7  # of a candidate, at prices for a residual of norm 1
_INDEPENDENT = 1e-8  # the least share of a new column that lies outside the span of the others
_TINY = 1e-300  # keeps a quotient finite

_LEAST_PROGRESS = 2e-3  # a round that lowers the residual by a smaller share has stalled
_STALLS_TO_REFRESH = 2  # rounding has piled up in the inverse, or the moments cannot be matched
_MOST_STALLS = 4

# A round adds at most a fixed number of columns, plus one for every few that there are.
_BASE_BATCH = 12
_COLUMNS_PER_NEW_ONE = 12
_CANDIDATES_PER_COLUMN = 3
_FIRST_BUFFER_ROWS = 64


def fit(moments: Moments, rng: np.random.Generator, watch: Watch) -> Shocks:
    """Shocks that match the moments if a match is found, and otherwise come near them."""
    master = _Master(moments)
    pricer = Pricer(moments, moments.matching_limits, Weight(), rng)
    least_error = np.inf
    stalls = 0
    while not watch.stopped:
        residual = master.residual()
        error = float(np.linalg.norm(residual / moments.sizes))
        watch.show(f"least squares: {len(master.rates):,} shocks, residual {error:.2e}")
        has_stalled = error > (1 - _LEAST_PROGRESS) * least_error
        stalls = stalls + 1 if has_stalled else 0
        if error < _MATCHED or stalls > _MOST_STALLS:
            break
        least_error = min(least_error, error)

        batch = _BASE_BATCH + len(master.rates) // _COLUMNS_PER_NEW_ONE
        n_candidates = _CANDIDATES_PER_COLUMN * batch
        walks = n_candidates * (1 + stalls)
        unit_prices = master.row_weights * residual / error
        candidates = pricer.heuristic(unit_prices, master.sets, walks, above=_LEAST_GAIN)
        if stalls == _STALLS_TO_REFRESH:
            master.refresh_inverse()
        master.advance(candidates[:n_candidates], batch, unit_prices * error)
    return Shocks(master.sets, master.rates)


class _Master:
    """The active set: the shocks with a positive rate, and the inverse of their Gram matrix."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments
        self.sets, self.rates = moments.singles()
        # Each pair counts twice, as in the Frobenius norm of the matrix.
        is_single_link = np.arange(len(moments.targets)) < moments.n
        self.row_weights = np.where(is_single_link, 1, 2) / moments.sizes**2
        self.inverse = np.diag(moments.totals**2)

    def residual(self) -> Floats:
        """Each target, less what the shocks give."""
        return self.moments.targets - self.moments.fitted(self.sets, self.rates)

    def gram(self, first: Bools, second: Bools) -> Floats:
        """The weighted inner products of the columns of two lists of sets."""
        moments = self.moments
        products = np.square((first / moments.totals) @ second.T.astype(np.float64))
        if len(moments.larger):
            weights = self.row_weights[moments.first_larger :]
            products += (moments.held_larger(first) * weights) @ moments.held_larger(second).T
        return np.asarray(products)

    def refresh_inverse(self) -> None:
        """Compute the inverse from scratch, which removes the rounding of its updates."""
        self.inverse[:] = np.linalg.inv(self.gram(self.sets, self.sets))

    def advance(self, candidates: Bools, batch: int, prices: Floats) -> None:
        """Add up to ``batch`` candidates, and move to the best point with no negative rate."""
        slopes = self.moments.value(self.sets, prices)
        candidate_slopes = self.moments.value(candidates, prices)

        # Project the candidates on the present columns, and choose by what is left of them.
        cross_gram = self.gram(self.sets, candidates)
        projection = self.inverse @ cross_gram
        candidate_gram = self.gram(candidates, candidates)
        chosen, cholesky = _choose(
            outside=candidate_gram - cross_gram.T @ projection,
            slopes=candidate_slopes - slopes @ projection,
            norms=np.diag(candidate_gram),
            most=batch,
        )

        # With the chosen columns, the inverse is the old one plus growth @ growth.T.
        outside_parts = np.vstack([projection[:, chosen], -np.eye(len(chosen))])
        growth = outside_parts @ np.linalg.inv(cholesky).T
        padding = np.zeros(len(chosen))
        all_slopes = np.append(slopes, candidate_slopes[chosen])
        step = np.append(self.inverse @ slopes, padding) + growth @ (all_slopes @ growth)
        start = np.append(self.rates, padding)
        rates, kept, loss = self._descend(start, start + step, growth)

        self.inverse = self._updated_inverse(growth, loss, kept)
        self.rates = rates[kept]
        self.sets = np.vstack([self.sets, candidates[chosen]])[kept]

    def _updated_inverse(self, growth: Floats, loss: Floats, kept: Bools) -> Floats:
        """Add ``growth @ growth.T``, subtract ``loss @ loss.T``, and leave out what is dropped."""
        change = np.hstack([growth, loss])[kept]
        signs = np.append(np.ones(growth.shape[1]), -np.ones(loss.shape[1]))
        inverse: Floats = (change * signs) @ change.T
        old_kept = kept[: len(self.inverse)]
        n_old = int(old_kept.sum())
        inverse[:n_old, :n_old] += self.inverse[old_kept].compress(old_kept, axis=1)
        return inverse

    def _descend(self, rates: Floats, goal: Floats, growth: Floats) -> tuple[Floats, Bools, Floats]:
        """Lawson and Hanson's inner loop: move towards the goal, and drop each rate that hits 0.

        Returns the rates, which columns are kept, and ``loss``: the drops take ``loss @ loss.T``
        off the inverse.
        """
        n_old = len(self.rates)
        kept = np.ones(len(rates), dtype=np.bool_)
        losses = np.empty((_FIRST_BUFFER_ROWS, len(rates)))
        n_dropped = 0
        while True:
            negative = np.flatnonzero(kept & (goal <= 0))
            if not len(negative):
                return goal, kept, losses[:n_dropped].T
            share_to_zero = rates[negative] / np.maximum(rates[negative] - goal[negative], _TINY)
            blocking = negative[np.argmin(share_to_zero)]
            rates = np.maximum(0.0, rates + share_to_zero.min() * (goal - rates))
            kept[blocking] = False

            # The blocking rate's column of the inverse, with all changes so far.
            column = growth @ growth[blocking] - losses[:n_dropped, blocking] @ losses[:n_dropped]
            if blocking < n_old:
                column[:n_old] += self.inverse[blocking]
            if column[blocking] <= 0:  # only by rounding
                continue
            if n_dropped == len(losses):
                losses = np.vstack([losses, np.empty_like(losses)])
            losses[n_dropped] = column / np.sqrt(column[blocking])
            goal = goal - column * (goal[blocking] / column[blocking])
            n_dropped += 1


def _choose(outside: Floats, slopes: Floats, norms: Floats, most: int) -> tuple[list[int], Floats]:
    """Greedily choose the candidates that lower the residual most, by pivoted Cholesky.

    ``outside`` is the Gram matrix of what the candidates add to the span of the present columns,
    and ``norms`` are their whole squared lengths. Returns the chosen, and their Cholesky factor.
    """
    chosen: list[int] = []
    rows = np.zeros((most, len(slopes)))
    norms_left = np.diag(outside).copy()
    for k in range(most):
        usable = (slopes > 0) & (norms_left > _INDEPENDENT * norms)
        if not usable.any():
            break
        decrease = slopes**2 / np.maximum(norms_left, _TINY)
        best = int(np.argmax(np.where(usable, decrease, -1.0)))
        rows[k] = (outside[best] - rows[:k, best] @ rows[:k]) / np.sqrt(norms_left[best])
        slopes = slopes - rows[k] * (slopes[best] / rows[k, best])
        norms_left -= rows[k] ** 2
        norms_left[best] = 0.0
        chosen.append(best)
    return chosen, np.tril(rows[: len(chosen), chosen].T)
