"""Claims: the ways in which an outage can fail a pool set, where failures depend on the design.

A claim is a pool set with, for each link, the link's own failure or a conditional event that fails
it. The design loses the claim if it loses the set, and has built all that those events need. Each
pool set is also a claim by itself, which needs nothing. See ``true_risk.conditional_inheritance``.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, keys_of, word_of
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Floats, FloatTable, Ints, IntTable
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.graph import bits
from mo_opt.graph.containment import holding

_MOST_A_SET = 64  # the first that the table has, which lists likely outages first
_MOST_SEEN = 2048  # outages that fail one set, to weigh its claims
_MOST_CONDITIONAL = 12_000  # the heaviest
_MOST_WORDS = 1e8  # of the table, times those: each claim takes some passes over it


class Claims(NamedTuple):
    """The claims with events come first, and then the pool's sets. Both are in the pool's order.

    Attributes:
        rows: The links and events of each claim, as rows of the table.
        of_set: Each claim's pool set.
        needs: The links that its events need.
        without: For each item of ``needs``, the master's scenario that is the claim's set less
            that link, or -1.
    """

    rows: Ragged
    of_set: Ints
    needs: Ragged
    without: Ints

    @classmethod
    def of(cls, outages: Outages, weights: Floats, sets: Ragged, scenarios: Ragged) -> "Claims":
        """``sets`` are those that may be lost, and ``scenarios`` all that have a variable."""
        rows, of_set = _conditional_claims(outages, weights, sets)
        n_links = outages.n_links
        events = rows.renamed(np.arange(len(outages.failed)) - n_links)
        of_events = outages.conditions.needs.take(events.items)
        n_needs = np.bincount(events.owners, of_events.sizes, events.size).astype(np.int64)
        needs = Ragged.sized(np.pad(n_needs, (0, sets.size)), of_events.items).without_repeats()
        rows = Ragged.joined([rows, sets])
        of_set = np.append(of_set, np.arange(sets.size))
        without = _scenarios_without(sets.take(of_set[needs.owners]), needs.items, scenarios)
        return cls(rows, of_set, needs, without)

    @property
    def first_plain(self) -> int:
        """The number of the claim that is the first pool set."""
        return int(np.count_nonzero(self.needs.sizes))


def _conditional_claims(outages: Outages, weights: Floats, sets: Ragged) -> tuple[Ragged, Ints]:
    """The rows of the heaviest claims with events, and the pool set of each."""
    conditions = outages.conditions
    if not conditions.size or not sets.size:
        return Ragged.of([]), np.zeros(0, dtype=np.int64)
    n_links = outages.n_links
    ways = conditions.links_of_rows(n_links).transposed(n_links)
    in_any_way = conditions.acting(outages.failed, np.ones(n_links, dtype=np.bool_))
    rows = np.full((sets.size * _MOST_A_SET, sets.sizes.max()), -1)
    totals = np.zeros((sets.size, _MOST_A_SET))
    room = _Room(np.empty_like(in_any_way[0]), np.empty(_MOST_A_SET, np.uint64), rows[0].copy())
    _list_claims(outages.failed, in_any_way, weights, ways, sets, room, rows, totals)
    most = min(_MOST_CONDITIONAL, int(_MOST_WORDS / in_any_way.shape[1]))
    heaviest = np.argsort(-totals.ravel(), kind="stable")[:most]
    kept = np.sort(heaviest[totals.ravel()[heaviest] > 0])
    is_filled = rows[kept] >= 0
    found = Ragged.sized(is_filled.sum(axis=1), rows[kept][is_filled])
    return found.without_repeats(), kept // _MOST_A_SET


def _scenarios_without(sets: Ragged, links: Ints, scenarios: Ragged) -> Ints:
    """Each set less its link. If the set lacks the link, the key is that of no scenario."""
    keys = np.append(keys_of(scenarios), keys_of(sets) - keys_of(Ragged.singletons(links)))
    found = first_equal(keys)[scenarios.size :]
    return np.where(found < scenarios.size, found, -1)


class _Room(NamedTuple):
    """Work space: the outages that fail a set, the keys of its claims, and one claim's rows."""

    holders: Bits
    keys: Bits
    chosen: Ints


@borrowing_kernel
def _list_claims(
    failed: BitTable,
    in_any_way: BitTable,
    weights: Floats,
    ways: Ragged,
    sets: Ragged,
    room: _Room,
    rows: IntTable,
    totals: FloatTable,
) -> None:
    """``ways`` lists the rows that fail each link. An outage takes the first that it has."""
    holders, keys, chosen = room
    for s in range(len(totals)):
        links = sets.items[sets.starts[s] : sets.starts[s + 1]]
        holding(in_any_way, links, holders)
        n_claims = 0
        n_seen = 0
        for w in range(len(holders)):
            word = holders[w]
            while word and n_seen < _MOST_SEEN:
                n_seen += 1
                outage = 64 * w + bits.lowest_bit(word)
                word = bits.without_lowest_bit(word)
                key = bits.ZERO
                for k, link in enumerate(links):
                    position = ways.starts[link]
                    while not failed[ways.items[position], w] & bits.bit_of(outage):
                        position += 1
                    chosen[k] = ways.items[position]
                    key += word_of(chosen[k]) - word_of(link)
                claim = 0
                while claim < n_claims and keys[claim] != key:
                    claim += 1
                if not key or claim == len(keys) or outage >= len(weights):
                    continue
                if claim == n_claims:
                    n_claims += 1
                    keys[claim] = key
                    for k in range(len(links)):
                        rows[s * len(keys) + claim, k] = chosen[k]
                totals[s, claim] += weights[outage]
