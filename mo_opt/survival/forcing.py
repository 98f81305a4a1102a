"""Forcing links to fail at a mission time, through the components that take them down.

Each independent group of components has a ``Forcing`` of its own.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.forcing import PLAIN, Forced, Forcing, products
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.survival.copula import Dependence
from mo_opt.survival.group_forcing import group_forcing
from mo_opt.survival.system import Component

_MOST_WAYS = 16  # by each measure


class LifetimeForcing:
    """A ``Forcing``. Shock k of ``table`` is the end of the k-th of ``chance_of``'s components."""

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
        number = {c: k for k, group in enumerate(groups) for c in group.components}
        alone = [component for component in chance_of if component not in number]

        finder = _Ways(table, [number.get(c, (k,)) for c, k in position.items()])
        ways = [finder.to_fail(links) for links in sets.tuples()]
        self._ways = Ragged.joined([each for each, _ in ways])
        self._share = np.concatenate([np.zeros(0), *(share for _, share in ways)])
        counts = np.array([each.size for each, _ in ways], dtype=np.int64)
        self._ways_of = Ragged.sized(counts, np.arange(self._ways.size))

        self._parts: list[tuple[Ints, Forcing]] = []
        for group in [*groups, None] if alone else groups:
            members = alone if group is None else group.components
            # A member that is no part of the network still shapes the others, and never fails.
            columns = np.array([position.get(component, -1) for component in members])
            p = np.array([chance_of.get(component, 0.0) for component in members])
            local = np.full(len(position), -1)
            local[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
            self._parts.append((columns, group_forcing(group, p, self._ways.renamed(local))))

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        way = np.full(len(chosen), PLAIN)
        for k in np.unique(chosen[chosen != PLAIN]).tolist():
            own = self._ways_of.row(k)
            if len(own):
                way[chosen == k] = rng.choice(own, (chosen == k).sum(), p=self._share[own])
        drawn = [forcing.draw(way, rng) for _, forcing in self._parts]
        ended = np.zeros((self._table.size, bits.words(len(chosen))), dtype=np.uint64)
        for (columns, _), part in zip(self._parts, drawn, strict=True):
            ended[columns[columns >= 0]] = part.failed[columns >= 0]
        members = self._table.members
        failed = np.zeros((self.n_links, ended.shape[1]), dtype=np.uint64)
        np.bitwise_or.at(failed, members.items, ended[members.owners])
        plain = np.prod([part.plain for part in drawn], axis=0)
        for (_, forcing), part in zip(self._parts, drawn, strict=True):
            plain[~part.fails_its_own(forcing.sets, way)] = np.inf
        has_ended = bits.unpack(ended, len(chosen)).astype(np.float64)

        def ratio(samples: Ints, sets: Ints) -> Floats:
            ways = self._ways_of.take(sets)
            is_taken = products(has_ended, samples[ways.owners], self._ways, ways.items) > 0
            pair = ways.owners[is_taken]
            way = ways.items[is_taken]
            each = np.prod([part.ratio(samples[pair], way) for part in drawn], axis=0)
            return np.bincount(pair, self._share[way] * each, len(samples)).astype(np.float64)

        return Forced(failed, plain, ratio)


class _Ways:
    """The likeliest sets of components that fail some links.

    How likely one is lies between two extremes: its components are independent, or those of one
    group fail as one. The likeliest by either measure are kept.
    """

    def __init__(self, table: ShockTable, group_of: Sequence[object]) -> None:
        self._p = table.probability.tolist()
        self._group_of = group_of
        self._causes = [{c for c in causes if self._p[c]} for causes in table.shocks_of.tuples()]

    def to_fail(self, links: Sequence[int]) -> tuple[Ragged, Floats]:
        """The ways, and how often to take each."""
        ways: list[frozenset[int]] = [frozenset()]
        measures = self._if_independent, self._if_as_one
        for causes in (self._causes[link] for link in links):
            longer = {way if way & causes else way | {c} for way in ways for c in causes}
            ways = sorted(longer, key=sorted)
            if len(ways) > _MOST_WAYS:
                best = (
                    sorted(ways, key=measure, reverse=True)[:_MOST_WAYS] for measure in measures
                )
                ways = list(dict.fromkeys(chain(*best)))
        share = np.zeros(len(ways))
        for measure in measures if ways else ():
            log_chance = np.array([measure(way) for way in ways])
            flattened = np.exp((log_chance - log_chance.max()) / 2)  # so that none goes unseen
            share += flattened / flattened.sum() / len(measures)
        return Ragged.of([sorted(way) for way in ways]), share

    def _if_independent(self, way: frozenset[int]) -> float:
        return sum(math.log(self._p[c]) for c in way)

    def _if_as_one(self, way: frozenset[int]) -> float:
        least: dict[object, float] = {}
        for c in way:
            least[self._group_of[c]] = min(self._p[c], least.get(self._group_of[c], 1.0))
        return sum(map(math.log, least.values()))
