"""Rows on links in whole numbers, and the count of them that the annealing kernels keep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints

HARD = -1
"""In the place of an extra: the limit may not be passed."""


class Limits(NamedTuple):
    """The weights of the bought items in ``groups.row(k)`` may add up to ``most[k]``.

    The items are the links, and then the *extras*, such as a trench. An extra is bought if a design
    passes any limit that it lifts. Only hard limits have extras among their items.

    Attributes:
        weights: For each item of the groups.
        unit: What a typical item of each group weighs.
        lifted_by: Each limit's extra, or ``HARD``.
        extra_costs: Those of the extras.
    """

    groups: Ragged
    weights: Ints
    most: Ints
    unit: Ints
    lifted_by: Ints
    extra_costs: Floats

    @classmethod
    def on_counts(cls, groups: Ragged, most: int) -> "Limits":
        """Each group may have so many links."""
        ones = np.ones(groups.size, dtype=np.int64)
        return cls(groups, np.ones_like(groups.items), most * ones, ones, HARD * ones, np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Limits"]) -> "Limits":
        """The parts' extras are numbered in a row already."""
        groups, *arrays = zip(*parts, strict=True)
        return cls(Ragged.joined(groups), *map(np.concatenate, arrays))

    def extras_of(self, built: Bools) -> Bools:
        """Those that a design must buy."""
        items = np.pad(built, (0, len(self.extra_costs)))
        items[self.lifted_by[self._passed_by(items) & (self.lifted_by != HARD)]] = True
        return items[len(built) :]

    def allow(self, built: Bools) -> bool:
        if not self.groups.size:
            return True
        is_passed = self._passed_by(np.append(built, self.extras_of(built)))
        return not (self.lifted_by[is_passed] == HARD).any()

    def _passed_by(self, items: Bools) -> Bools:
        groups = self.groups
        used = np.bincount(groups.owners, self.weights * items[groups.items], groups.size)
        return np.asarray(used > self.most)


class Prices(NamedTuple):
    """``limits_of`` lists the limits that each item counts towards, with these ``weights``.

    The rest is as in ``Limits``. A design's *excess* is by how many typical items it passes the
    hard limits, and ``first_excess`` is that of a design without links.
    """

    costs: Floats
    limits_of: Ragged
    weights: Ints
    most: Ints
    unit: Ints
    lifted_by: Ints
    first_excess: int

    @classmethod
    def of(cls, link_costs: Floats, limits: Limits) -> "Prices":
        groups, weights, most, unit, lifted_by, extra_costs = limits
        costs = np.append(link_costs, extra_costs)
        by_item = weights[np.argsort(groups.items, kind="stable")]
        first_excess = int(np.maximum(0, -(most // unit)).sum())
        return cls(
            costs, groups.transposed(len(costs)), by_item, most, unit, lifted_by, first_excess
        )

    def room(self) -> Ints:
        """For ``used``: each limit's weight, and then how many limits each item has to lift."""
        return np.zeros(len(self.most) + (len(self.costs) if len(self.most) else 0), dtype=np.int64)


@borrowing
def count_design(prices: Prices, used: Ints, built: Bools) -> tuple[float, int]:
    """Fill in ``used``. Gives the cost and the excess."""
    for k in range(len(used)):
        used[k] = 0
    cost = 0.0
    excess = prices.first_excess
    for link in range(len(built)):
        if built[link]:
            more_cost, more_excess = count_link(prices, used, link, 1)
            cost += more_cost
            excess += more_excess
    return cost, excess


@inlined
def count_link(prices: Prices, used: Ints, link: int, sign: int) -> tuple[float, int]:
    """Count a link in or out. Gives the changes in the cost and in the excess."""
    starts, limits = prices.limits_of
    cost = sign * prices.costs[link]
    excess = 0
    for position in range(starts[link], starts[link + 1]):
        before, after = _count_entry(prices, used, position, sign)
        extra = prices.lifted_by[limits[position]]
        if extra == HARD:
            excess += after - before
        elif (before == 0) != (after == 0):
            step = 1 if after else -1
            used[len(prices.most) + extra] += step
            if used[len(prices.most) + extra] == max(step, 0):  # its first limit, or its last
                cost += step * prices.costs[extra]
                for own in range(starts[extra], starts[extra + 1]):
                    before, after = _count_entry(prices, used, own, step)
                    excess += after - before
    return cost, excess


@borrowing
def _count_entry(prices: Prices, used: Ints, position: int, sign: int) -> tuple[int, int]:
    """Gives by how many typical items the entry's limit was passed, and is passed now."""
    limit = prices.limits_of.items[position]
    before = prices.most[limit] - used[limit]
    used[limit] += sign * prices.weights[position]
    after = prices.most[limit] - used[limit]
    unit = prices.unit[limit]
    return (-(before // unit) if before < 0 else 0), (-(after // unit) if after < 0 else 0)
