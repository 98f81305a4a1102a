"""Forcing links to fail at a mission time, through the components that take them down.

A *way* to fail a set of links is a set of components whose failures take down all of them. A sample
picks a way for its set. Each independent group of components then forces its part of that way,
with a ``Forcing`` of its own.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.failures.forcing import PLAIN, Forced, Forcing, products
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.survival.copula import Dependence
from mo_opt.survival.group_forcing import group_forcing
from mo_opt.survival.system import Component

_MOST_WAYS = 16  # for a set of links, by each of the two measures of their chance
_NOT_IN_NETWORK = -1


def failed_links(table: ShockTable, ended: Bits) -> Bits:
    """From a row of failures for each component, or shock of the table, to one for each link."""
    failed = np.zeros((table.n_rows, ended.shape[1]), dtype=np.uint64)
    np.bitwise_or.at(failed, table.members.items, ended[table.members.owners])
    return failed


class LifetimeForcing:
    """The ``Forcing`` of lifetimes at a mission time.

    Args:
        copula: The dependence of the components.
        chance_of: The failure probability of each component that is part of the network.
        table: Its shock k is the failure of the k-th component of ``chance_of``.
        sets: The sets of links to force.
    """

    def __init__(
        self,
        copula: Dependence,
        chance_of: Mapping[Component, float],
        table: ShockTable,
        sets: Ragged,
    ) -> None:
        self.sets = sets
        self.n_links = table.n_rows
        self._table = table
        position = {component: k for k, component in enumerate(chance_of)}
        groups = [
            group for group in copula.independent_groups() if position.keys() & {*group.components}
        ]
        group_of = {c: k for k, group in enumerate(groups) for c in group.components}
        alone = [component for component in chance_of if component not in group_of]

        # A component in no group gets a label of its own.
        labels = [group_of.get(component, (k,)) for component, k in position.items()]
        finder = _WayFinder(table, labels)
        found = [finder.ways_to_fail(links) for links in sets.tuples()]
        self._ways = Ragged.joined([ways for ways, _ in found])
        self._shares = np.concatenate([np.zeros(0), *(shares for _, shares in found)])
        counts = np.array([ways.size for ways, _ in found], dtype=np.int64)
        self._ways_of_set = Ragged.sized(counts, np.arange(self._ways.size))

        def part(group: Dependence | None, members: Sequence[Component]) -> tuple[Ints, Forcing]:
            # A member that is no part of the network still shapes the others, and never fails.
            shocks = np.array([position.get(member, _NOT_IN_NETWORK) for member in members])
            p = np.array([chance_of.get(member, 0.0) for member in members])
            in_network = shocks != _NOT_IN_NETWORK
            position_in_group = np.full(len(position), -1)  # renamed drops the other groups'
            position_in_group[shocks[in_network]] = np.flatnonzero(in_network)
            return shocks, group_forcing(group, p, self._ways.renamed(position_in_group))

        self._parts = [part(group, group.components) for group in groups]
        if alone:
            self._parts.append(part(None, alone))

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        """One sample for each entry, which is the number of a set, or ``PLAIN``."""
        chosen_ways = self._choose_ways(chosen, rng)
        drawn = [forcing.draw(chosen_ways, rng) for _, forcing in self._parts]
        ended = np.zeros((self._table.size, bits.words(len(chosen))), dtype=np.uint64)
        plain = np.prod([part.plain for part in drawn], axis=0)
        for (shocks, forcing), part in zip(self._parts, drawn, strict=True):
            in_network = shocks != _NOT_IN_NETWORK
            ended[shocks[in_network]] = part.failed[in_network]
            plain[~part.fails_chosen_set(forcing.sets, chosen_ways)] = np.inf
        has_ended = bits.unpack(ended, len(chosen)).astype(np.float64)

        def ratio(samples: Ints, sets: Ints) -> Floats:
            """For each pair of a sample and a set, a sum over the set's ways that happened."""
            ways = self._ways_of_set.take(sets)
            has_happened = products(has_ended, samples[ways.owners], self._ways, ways.items) > 0
            pair = ways.owners[has_happened]
            way = ways.items[has_happened]
            way_ratio = np.prod([part.ratio(samples[pair], way) for part in drawn], axis=0)
            return np.bincount(pair, self._shares[way] * way_ratio, len(samples)).astype(np.float64)

        return Forced(failed_links(self._table, ended), plain, ratio)

    def _choose_ways(self, chosen: Ints, rng: np.random.Generator) -> Ints:
        """For each sample, a way to fail its set; ``PLAIN`` if it has no set, or that no way."""
        chosen_ways = np.full(len(chosen), PLAIN)
        for number in np.unique(chosen[chosen != PLAIN]).tolist():
            ways = self._ways_of_set.row(number)
            if len(ways):
                has_set = chosen == number
                chosen_ways[has_set] = rng.choice(ways, has_set.sum(), p=self._shares[ways])
        return chosen_ways


class _WayFinder:
    """Finds the likeliest sets of components that fail some links.

    The chance of one lies between two extremes: its components are independent, or those of one
    group always fail together. The likeliest by either measure are kept.
    """

    def __init__(self, table: ShockTable, group_of: Sequence[object]) -> None:
        self._p = table.probability.tolist()
        self._group_of = group_of
        self._causes = [
            {c for c in causes if self._p[c] > 0} for causes in table.shocks_of.tuples()
        ]
        self._measures = self._log_chance_if_independent, self._log_chance_if_together

    def ways_to_fail(self, links: Sequence[int]) -> tuple[Ragged, Floats]:
        """The ways, and how often to take each."""
        ways: list[frozenset[int]] = [frozenset()]
        for link in links:
            ways = self._likeliest(self._extended(ways, link))
        return Ragged.of([sorted(way) for way in ways]), self._shares(ways)

    def _extended(self, ways: list[frozenset[int]], link: int) -> list[frozenset[int]]:
        """The ways that fail one more link."""
        causes = self._causes[link]
        extended = set()
        for way in ways:
            if way & causes:
                extended.add(way)
            else:
                extended.update(way | {cause} for cause in causes)
        return sorted(extended, key=sorted)

    def _likeliest(self, ways: list[frozenset[int]]) -> list[frozenset[int]]:
        if len(ways) <= _MOST_WAYS:
            return ways
        kept = []
        for measure in self._measures:
            kept += sorted(ways, key=measure, reverse=True)[:_MOST_WAYS]
        return list(dict.fromkeys(kept))

    def _shares(self, ways: list[frozenset[int]]) -> Floats:
        """Shares by the square roots of the chances, so that unlikely ways are drawn too."""
        shares = np.zeros(len(ways))
        if not ways:
            return shares
        for measure in self._measures:
            log_chance = np.array([measure(way) for way in ways])
            roots = np.exp((log_chance - log_chance.max()) / 2)
            shares += roots / roots.sum() / len(self._measures)
        return shares

    def _log_chance_if_independent(self, way: frozenset[int]) -> float:
        return sum(math.log(self._p[component]) for component in way)

    def _log_chance_if_together(self, way: frozenset[int]) -> float:
        least: dict[object, float] = {}
        for component in way:
            group = self._group_of[component]
            least[group] = min(self._p[component], least.get(group, 1.0))
        return sum(map(math.log, least.values()))
