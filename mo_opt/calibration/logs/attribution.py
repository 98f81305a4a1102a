"""One sweep of Gibbs sampling: which causes acted in each period in which several links failed.

A link that no acting cause holds has failed by itself. The causes' rates are integrated out, so a
cause is the likelier the more it, and its kind, have acted in the other periods.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints

NONE = 1e-9
"""A count below this is 0 but for rounding."""

_SWAP_TRIES = 3  # for each cause that acts


class Periods(NamedTuple):
    """Each period's ``failed`` links, its ``causes`` that may have acted, and its weight."""

    failed: Ragged
    causes: Ragged
    weights: Floats


class Prior(NamedTuple):
    """With N events of a kind, k of them of one cause, the next is of that cause at the rate

        (shape + N) / exposure * (k + concentration * chance) / (N + concentration).

    While N is 0, that is multiplied by the probability that the kind is ``present`` at all.
    ``seen`` lists each cause's links that the log covers.
    """

    seen: Ragged
    kinds: Ints
    chance: Floats
    concentration: Floats
    present: Floats
    shape: float
    exposure: float


class State(NamedTuple):
    """``acts`` has an entry for each cause of each period. The others count the acts."""

    acts: Bools
    of_cause: Floats
    of_kind: Floats


def sweep(
    periods: Periods, prior: Prior, state: State, log_p: Floats, rng: np.random.Generator
) -> Floats:
    """Draw ``state`` anew. Gives how often each link failed by itself in these periods.

    ``log_p`` is the logarithm of each link's chance of failing by itself.
    """
    alone = np.zeros(len(log_p))
    n_holding = np.zeros(len(log_p), dtype=np.int64)
    _sweep(periods, prior, state, log_p, rng, n_holding, alone)
    return alone


@borrowing_kernel
def _sweep(
    periods: Periods,
    prior: Prior,
    state: State,
    log_p: Floats,
    rng: np.random.Generator,
    n_holding: Ints,
    alone: Floats,
) -> None:
    """``n_holding`` counts, for each link, the causes that act on it in the period at hand."""
    failed, causes, weights = periods
    acts = state.acts
    for period in range(len(weights)):
        weight = weights[period]
        first = causes.starts[period]
        stop = causes.starts[period + 1]
        for entry in range(first, stop):
            if acts[entry]:
                _hold(prior.seen, causes.items[entry], 1, n_holding)
        for entry in range(first, stop):
            cause = causes.items[entry]
            if acts[entry]:
                _count(prior, state, cause, -weight, n_holding)
            log_odds = _log_odds(prior, state, cause, log_p, n_holding)
            acts[entry] = rng.random() * (1 + math.exp(-log_odds)) < 1
            if acts[entry]:
                _count(prior, state, cause, weight, n_holding)
        # Two causes that explain the same links would seldom give way to each other one at a time.
        for entry in range(first, stop):
            for _ in range(_SWAP_TRIES if acts[entry] else 0):
                other = first + int(rng.random() * (stop - first))
                if not acts[entry] or acts[other]:
                    continue
                cause = causes.items[entry]
                rival = causes.items[other]
                _count(prior, state, cause, -weight, n_holding)
                gain = _log_odds(prior, state, rival, log_p, n_holding)
                gain -= _log_odds(prior, state, cause, log_p, n_holding)
                swaps = math.log(rng.random()) < gain
                acts[entry] = not swaps
                acts[other] = swaps
                _count(prior, state, rival if swaps else cause, weight, n_holding)
        for position in range(failed.starts[period], failed.starts[period + 1]):
            link = failed.items[position]
            if n_holding[link] == 0:
                alone[link] += weight
            n_holding[link] = 0


@borrowing
def _hold(links_of: Ragged, cause: int, change: int, n_holding: Ints) -> None:
    for position in range(links_of.starts[cause], links_of.starts[cause + 1]):
        n_holding[links_of.items[position]] += change


@borrowing
def _count(prior: Prior, state: State, cause: int, weight: float, n_holding: Ints) -> None:
    """Count an act of the cause; or take one back, if the weight is negative."""
    kind = prior.kinds[cause]
    _hold(prior.seen, cause, 1 if weight > 0 else -1, n_holding)
    state.of_cause[cause] += weight
    state.of_kind[kind] += weight
    if state.of_cause[cause] < NONE:
        state.of_cause[cause] = 0.0
    if state.of_kind[kind] < NONE:
        state.of_kind[kind] = 0.0


@borrowing
def _log_odds(prior: Prior, state: State, cause: int, log_p: Floats, n_holding: Ints) -> float:
    """That the cause acted, against the links that nothing else explains each failing alone."""
    kind = prior.kinds[cause]
    events = state.of_kind[kind]
    concentration = prior.concentration[kind]
    rate = (prior.shape + events) / prior.exposure * (1.0 if events else prior.present[kind])
    rate *= (state.of_cause[cause] + concentration * prior.chance[cause]) / (events + concentration)
    log_odds = math.log(rate)
    for position in range(prior.seen.starts[cause], prior.seen.starts[cause + 1]):
        link = prior.seen.items[position]
        if n_holding[link] == 0:
            log_odds -= log_p[link]
    return log_odds
