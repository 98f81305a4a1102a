"""One sweep of Gibbs sampling: which causes acted in each period in which several links failed.

A link that no acting cause holds has failed by itself. The causes' rates are integrated out, so a
cause is the likelier the more it, and its kind, have acted in the other periods.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints

NONE = 1e-9
"""A count below this is 0 but for rounding."""


class Periods(NamedTuple):
    """Each period's ``failed`` links, its ``causes`` that may have acted, and its weight."""

    failed: Ragged
    causes: Ragged
    weights: Floats


class Prior(NamedTuple):
    """With N events of a kind, k of them of one cause, the next is of that cause at the rate

        (shape + N) / exposure * (k + concentration * chance) / (N + concentration).

    While N is 0, that is multiplied by the probability that the kind is ``present`` at all.
    """

    seen: Ragged
    kinds: Ints
    chance: Floats
    concentration: Floats
    present: Floats
    shape: float
    exposure: float


class State(NamedTuple):
    """``acts`` has an entry for each cause of each period. The others are counts."""

    acts: Bools
    of_cause: Floats
    of_kind: Floats


@kernel
def sweep(
    periods: Periods, prior: Prior, state: State, log_p: Floats, rng: np.random.Generator
) -> Floats:
    """Gives how often each link failed by itself in these periods."""
    alone = np.zeros(len(log_p))
    holding = np.zeros(len(log_p), dtype=np.int64)
    for period in range(len(periods.weights)):
        weight = periods.weights[period]
        first = periods.causes.starts[period]
        stop = periods.causes.starts[period + 1]
        for entry in range(first, stop):
            if state.acts[entry]:
                _hold(prior, periods.causes.items[entry], 1, holding)
        for entry in range(first, stop):
            cause = periods.causes.items[entry]
            if state.acts[entry]:
                _count(prior, state, cause, -weight, holding)
            odds = _log_odds(prior, state, cause, log_p, holding)
            state.acts[entry] = rng.random() * (1 + np.exp(-odds)) < 1
            if state.acts[entry]:
                _count(prior, state, cause, weight, holding)
        # Two causes that explain the same links would seldom give way to each other one at a time.
        for entry in range(first, stop):
            for _ in range(3 if state.acts[entry] else 0):
                other = first + int(rng.random() * (stop - first))
                if state.acts[entry] and not state.acts[other]:
                    cause = periods.causes.items[entry]
                    rival = periods.causes.items[other]
                    _count(prior, state, cause, -weight, holding)
                    gain = _log_odds(prior, state, rival, log_p, holding)
                    gain -= _log_odds(prior, state, cause, log_p, holding)
                    swaps = np.log(rng.random()) < gain
                    state.acts[entry] = not swaps
                    state.acts[other] = swaps
                    _count(prior, state, rival if swaps else cause, weight, holding)
        for k in range(periods.failed.starts[period], periods.failed.starts[period + 1]):
            link = periods.failed.items[k]
            alone[link] += weight * (holding[link] == 0)
            holding[link] = 0
    return alone


@kernel
def _hold(prior: Prior, cause: int, change: int, holding: Ints) -> None:
    for k in range(prior.seen.starts[cause], prior.seen.starts[cause + 1]):
        holding[prior.seen.items[k]] += change


@kernel
def _count(prior: Prior, state: State, cause: int, weight: float, holding: Ints) -> None:
    _hold(prior, cause, 1 if weight > 0 else -1, holding)
    state.of_cause[cause] += weight
    state.of_kind[prior.kinds[cause]] += weight
    if state.of_cause[cause] < NONE:
        state.of_cause[cause] = 0.0
    if state.of_kind[prior.kinds[cause]] < NONE:
        state.of_kind[prior.kinds[cause]] = 0.0


@kernel
def _log_odds(prior: Prior, state: State, cause: int, log_p: Floats, holding: Ints) -> float:
    """That the cause acted, against the links that nothing else explains each failing alone."""
    kind = prior.kinds[cause]
    events = state.of_kind[kind]
    concentration = prior.concentration[kind]
    rate = (prior.shape + events) / prior.exposure * (1.0 if events else prior.present[kind])
    rate *= (state.of_cause[cause] + concentration * prior.chance[cause]) / (events + concentration)
    odds = np.log(rate)
    for k in range(prior.seen.starts[cause], prior.seen.starts[cause + 1]):
        link = prior.seen.items[k]
        if holding[link] == 0:
            odds -= log_p[link]
    return float(odds)
