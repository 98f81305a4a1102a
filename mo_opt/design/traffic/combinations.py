"""A table's outages as combinations of shocks, which can stand for all that hold them.

An outage loses at least as much as any outage inside it. So the chance of an unlisted one may be
*credited* to a listed one that it holds. On a large network that is a good part of the risk, since
some other link is often down as well.
"""

from collections.abc import Callable

import numpy as np

from mo_opt._util.hashing import keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.evaluation.listing import Rest, rests_of
from mo_opt.failures.first_fired import first_inside, least_chances_to_be_first
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, covers, each_all_fail

_LEAST_COVER = 1e-3  # times the chance of its set of links
_NEGLIGIBLE = 1e-6  # times that of all the sets
_DIGITS = 10  # of a loss, that tell two outages apart
_MOST_LIKELY = 0.999  # a shock, for a combination with it to get credit

RowsOf = Callable[[Ragged], Ints]
"""From outages to their rows in the table; -1 for one that loses nothing under any plan."""


class Combinations:
    """Those that have a row. Some are listed, with their own chances, and others were found."""

    def __init__(self, shocks: ShockTable, rows_of: RowsOf) -> None:
        self.shocks = shocks
        self._rows_of = rows_of
        self._likeliest = Likeliest(shocks, 1)
        self._fired = Ragged.of([])
        self._rows = np.zeros(0, dtype=np.int64)
        self._chances = np.zeros(0)  # of exactly these shocks firing; 0 unless they are listed
        self._credited = np.zeros(0, dtype=np.int64)  # in their order

    def listed(self, length: int) -> tuple[Ints, Floats, list[Rest]]:
        """The rows and the chances of so many of the likeliest, and a sampler of all others."""
        likeliest = Likeliest(self.shocks, length)
        self._add(likeliest.fired, likeliest.weights)
        self._likeliest = likeliest
        return self._rows, self._chances, rests_of(self.shocks, likeliest, 1.0)

    def add_causes(self, sets: Ragged, stand_in: Ints, most: int) -> None:
        """The likely ways for these sets of stand-ins to fail."""
        incidence = Incidence.of(self.shocks.with_stand_ins(stand_in))
        chances = each_all_fail(incidence, sets)
        order = np.argsort(-chances, kind="stable")
        least = np.maximum(_LEAST_COVER * chances[order], _NEGLIGIBLE * chances.sum())
        causes = covers(incidence, sets.take(order), least, most).without_repeats()
        self._add(causes, np.zeros(causes.size))

    def credits(self, lost: Floats, lost_at_worst: Floats) -> tuple[Ints, Floats]:
        """Rows, and what each may weigh more. Whatever loses most gets the first claim.

        Any order gives a true bound for every plan. This one suits the plan that has these losses.
        """
        shocks, fired = self.shocks, self._fired
        losses = [-each.round(_DIGITS)[self._rows] for each in (lost_at_worst, lost)]
        order = np.lexsort((fired.sizes, *losses))
        is_likely = shocks.probability[fired.items] > _MOST_LIKELY
        is_worthy = (lost_at_worst[self._rows] > 0) & ~np.isin(
            range(fired.size), fired.owners[is_likely]
        )
        order = order[is_worthy[order]]
        ordered = fired.take(order)
        adds_a_loss = first_inside(ordered, ordered, shocks.size) == np.arange(len(order))
        self._credited = order = order[adds_a_loss]
        ordered = fired.take(order)
        first = first_inside(ordered, fired, shocks.size)
        listed = np.bincount(first, self._chances, len(order) + 1)[:-1]
        in_all = least_chances_to_be_first(ordered, shocks.probability)
        return self._rows[order], np.maximum(in_all - listed, 0.0)

    def pilot(self, size: int, rng: np.random.Generator) -> tuple[Ragged, Ragged]:
        """Some unlisted outages, and those that they are credited to."""
        fired = self._likeliest.sample_rest(size, rng)
        ordered = self._fired.take(self._credited)
        first = first_inside(ordered, fired, self.shocks.size)
        credited = Ragged.joined([ordered, Ragged.of([()])]).take(first)
        return self.shocks.outages_of(fired), self.shocks.outages_of(credited)

    def _add(self, fired: Ragged, chances: Floats) -> None:
        """A combination keeps its place. One that comes again takes the greater chance."""
        rows = self._rows_of(self.shocks.outages_of(fired))
        fired, chances, rows = fired.where(rows >= 0), chances[rows >= 0], rows[rows >= 0]
        keys = keys_of(fired)
        new = new_among(keys, keys_of(self._fired))
        self._fired = Ragged.joined([self._fired, fired.take(new)])
        self._rows = np.append(self._rows, rows[new])
        self._chances = np.pad(self._chances, (0, len(new)))
        known = keys_of(self._fired)
        by_key = np.argsort(known)
        np.maximum.at(self._chances, by_key[known[by_key].searchsorted(keys)], chances)
