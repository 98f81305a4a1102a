"""Combinations of shocks in an order, and the chance that each is the first to have fired in full.

Given that one has fired, each earlier one must lack a shock. Those events all become likelier as
fewer shocks fire, so by Harris's inequality they hold together at least as often as if they were
independent. Where shocks are rare, that bound is nearly exact.
"""

import math

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints


def first_inside(ordered: Ragged, fired: Ragged, n_shocks: int) -> Ints:
    """For each set of fired shocks, the first combination that lies in it; else their number."""
    has_shocks = ordered.sizes > 0
    first_shocks = Ragged.sized(1 * has_shocks, ordered.items[ordered.starts[:-1][has_shocks]])
    first = np.full(fired.size, np.flatnonzero(~has_shocks).min(initial=ordered.size))
    has_fired = np.zeros(n_shocks, dtype=np.bool_)
    _find_first(ordered, first_shocks.transposed(n_shocks), fired, has_fired, first)
    return first


def least_chances_to_be_first(ordered: Ragged, probability: Floats) -> Floats:
    """No combination may hold an earlier one, and no shock may be certain."""
    n_shocks = len(probability)
    chances = np.exp(np.bincount(ordered.owners, np.log(probability[ordered.items]), ordered.size))
    found = np.empty(ordered.size)
    holding = ordered.transposed(n_shocks)
    marks = np.full(n_shocks, -1), np.full(n_shocks, -1), np.full(ordered.size, -1)
    _write_chances(ordered, holding, probability, chances, *marks, found)
    return found


@borrowing_kernel
def _find_first(
    ordered: Ragged, beginning_with: Ragged, fired: Ragged, has_fired: Bools, first: Ints
) -> None:
    starts, items = ordered
    for k in range(len(first)):
        shocks = fired.items[fired.starts[k] : fired.starts[k + 1]]
        for shock in shocks:
            has_fired[shock] = True
        for shock in shocks:
            for place in range(beginning_with.starts[shock], beginning_with.starts[shock + 1]):
                number = beginning_with.items[place]
                if number >= first[k]:
                    break
                position = starts[number]
                while position < starts[number + 1] and has_fired[items[position]]:
                    position += 1
                if position == starts[number + 1]:
                    first[k] = number
        for shock in shocks:
            has_fired[shock] = False


@borrowing_kernel
def _write_chances(
    ordered: Ragged,
    holding: Ragged,
    probability: Floats,
    chances: Floats,
    fired_in: Ints,
    ruled_out_for: Ints,
    seen_for: Ints,
    found: Floats,
) -> None:
    """The three marks hold the number of the last combination for which they were set."""
    starts, items = ordered
    log_none_before = 0.0
    for k in range(len(found)):
        shocks = items[starts[k] : starts[k + 1]]
        for shock in shocks:
            fired_in[shock] = k
        log_none = log_none_before
        # An earlier one that shares a shock needs only its other shocks.
        for shock in shocks:
            for earlier in holding.items[holding.starts[shock] : holding.starts[shock + 1]]:
                if earlier >= k:
                    break
                if seen_for[earlier] == k:
                    continue
                seen_for[earlier] = k
                rest, n_others, last = 1.0, 0, -1
                for other in items[starts[earlier] : starts[earlier + 1]]:
                    if fired_in[other] != k:
                        rest *= 0.0 if ruled_out_for[other] >= k else probability[other]
                        n_others, last = n_others + 1, other
                if n_others == 1:
                    ruled_out_for[last] = max(ruled_out_for[last], k)
                log_none += math.log1p(-rest) - math.log1p(-chances[earlier])
        found[k] = chances[k] * math.exp(log_none)
        log_none_before += math.log1p(-chances[k])
        if len(shocks) == 1:  # for all that follow
            ruled_out_for[shocks[0]] = len(found)
