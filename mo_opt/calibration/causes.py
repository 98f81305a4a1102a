"""The common causes that could explain a log, and those that it may just not have met."""

import math
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt.calibration.neighbours import Neighbours

Links = tuple[int, ...]

_LINKS_FOR_ALL_PAIRS = 64
_LARGEST_TAKEN_APART = 16  # of the sets in a log, for all of whose pairs a cause is tried
_LARGEST_WITH_A_STRAY = 8  # of which one link may have failed by chance
_PARTNERS = 4  # periods, whose overlap with a period is tried as a cause
_MOST_SHARED = 30  # causes from other periods, for one period
_ROWS_AT_ONCE = 512


class Kind(IntEnum):
    """Causes of one kind are taken to be alike until the log shows otherwise."""

    ADJACENT_PAIR = 0
    NEARBY_PAIR = 1
    OTHER_PAIR = 2
    NODE = 3
    CLUSTER = 4
    OTHER_SET = 5


class Causes:
    """A growing list of causes.

    Attributes:
        members: All the links that each takes.
        seen: Those of them that the log covers.
        chance: That a new event of its kind is this one, for all that the map says.
        unseen_share: Its part of the events of its kind that are unlike any in the log.
        is_listed: For each kind, whether all its causes are here, and not only a sample.
    """

    def __init__(self, neighbours: Neighbours, rng: np.random.Generator) -> None:
        self.neighbours = neighbours
        self.members: list[Links] = []
        self.seen: list[Links] = []
        self.kinds: list[Kind] = []
        self.chance: list[float] = []
        self.unseen_share: list[float] = []
        self.is_listed = np.zeros(len(Kind), dtype=np.bool_)
        self._by_seen: dict[Links, list[int]] = {}
        self._n_observed = int(neighbours.observed.sum())
        self._mean_neighbours = max(1.0, float(np.mean([len(each) for each in neighbours.of])))
        self._add_all(Kind.ADJACENT_PAIR, neighbours.adjacent)
        self._add_all(Kind.NEARBY_PAIR, neighbours.nearby)
        self._add_all(
            Kind.NODE, [star for star in dict.fromkeys(neighbours.stars) if len(star) > 2]
        )
        n = len(neighbours.observed)
        if not neighbours.stars and n <= _LINKS_FOR_ALL_PAIRS:
            self._add_all(Kind.OTHER_PAIR, list(combinations(range(n), 2)))
        self._add_samples(rng)

    def of(self, links: Links) -> list[int]:
        """The causes that would show as exactly these links."""
        found = self._by_seen.get(links, [])
        if any(self.kinds[k] != Kind.NODE for k in found) or (found and len(links) > 2):
            return found
        if len(links) == 2:
            kind = Kind.OTHER_PAIR
        else:
            kind = Kind.CLUSTER if len(self.neighbours.clusters(links)) == 1 else Kind.OTHER_SET
        members = links if len(links) == 2 else self.neighbours.extended(links)
        self._add(kind, members, self._chance_of(kind, len(links)), 0.0)
        return self._by_seen[links]

    def within(self, periods: list[Links]) -> Ragged:
        """For each set of failed links, the causes that may have acted."""
        own = [set(self._suggested_by(failed)) for failed in periods]
        times = Counter(links for sets in own for links in sets if len(links) > 2)
        times.update(
            links for links in _overlaps(periods, len(self.neighbours.of)) for _ in range(2)
        )
        times.update(
            seen
            for seen, kind in zip(self.seen, self.kinds, strict=True)
            if kind == Kind.NODE
            for _ in range(2)
        )
        shared = [links for links, count in times.most_common() if count > 1 and len(links) > 1]
        for sets, inside in zip(
            own, _inside(shared, periods, len(self.neighbours.of)), strict=True
        ):
            sets.update(shared[k] for k in inside[:_MOST_SHARED])
        return Ragged.of([[k for links in sorted(sets) for k in self.of(links)] for sets in own])

    def _suggested_by(self, failed: Links) -> Iterator[Links]:
        is_small = len(failed) <= _LARGEST_TAKEN_APART
        near = self.neighbours.of
        yield from (
            pair for pair in combinations(failed, 2) if is_small or pair[1] in near[pair[0]]
        )
        for links in (failed, *self.neighbours.clusters(failed)):
            if len(links) > 2:
                yield links
            if 3 < len(links) <= _LARGEST_WITH_A_STRAY:
                yield from combinations(links, len(links) - 1)

    def _add(self, kind: Kind, members: Links, chance: float, unseen_share: float) -> None:
        seen = self.neighbours.seen_part(members)
        self._by_seen.setdefault(seen, []).append(len(self.members))
        self.members.append(members)
        self.seen.append(seen)
        self.kinds.append(kind)
        self.chance.append(chance)
        self.unseen_share.append(unseen_share)

    def _add_all(self, kind: Kind, sets: list[Links] | list[tuple[int, int]]) -> None:
        """Those that the log cannot show get the same share as those that it can."""
        n_visible = sum(len(self.neighbours.seen_part(links)) > 1 for links in sets)
        self.is_listed[kind] = True
        for links in sets if n_visible else ():
            self._add(kind, links, 1 / n_visible, 1 / n_visible)

    def _add_samples(self, rng: np.random.Generator) -> None:
        """Of the kinds that have too many causes to list."""
        n = self._n_observed
        observed = np.flatnonzero(self.neighbours.observed)
        sizes = np.arange(3, n + 1)
        sizes = rng.choice(sizes, n, p=1 / sizes**2 / (1 / sizes**2).sum()) if n > 2 else sizes
        samples = [
            tuple(sorted(rng.choice(observed, size, replace=False).tolist()))
            for size in [*sizes, *[2] * n * (n > 1)]
        ]
        samples += [
            self.neighbours.grown(min(int(size), 2 * _LARGEST_WITH_A_STRAY), rng) for size in sizes
        ]
        causes = [k for links in samples if len(links) > 1 for k in self.of(links)]
        causes = [k for k in causes if not self.is_listed[self.kinds[k]]]
        of_kind = Counter(self.kinds[k] for k in causes)
        for k in causes:
            self.unseen_share[k] += 1 / of_kind[self.kinds[k]]

    def _chance_of(self, kind: Kind, size: int) -> float:
        """Larger sets are rarer by the square of their size, and all of one size are alike."""
        n = self._n_observed
        log_count = math.lgamma(n + 1) - math.lgamma(size + 1) - math.lgamma(n - size + 1)
        if kind == Kind.CLUSTER:
            log_count = min(
                log_count, math.log(n / 2) + (size - 1) * math.log(self._mean_neighbours)
            )
        of_this_size = 1.0 if size == 2 else 2.5 / size**2
        return max(of_this_size * math.exp(-log_count), 1e-280)


def _incidence(sets: list[Links], n_links: int) -> "np.typing.NDArray[np.float32]":
    return Ragged.of(sets).as_rows(n_links).astype(np.float32)


def _overlaps(periods: list[Links], n_links: int) -> set[Links]:
    """Three or more links that two periods share, which chance seldom explains."""
    large = [failed for failed in periods if len(failed) > 2]
    held = _incidence(large, n_links)
    found = set()
    for first in range(0, len(large), _ROWS_AT_ONCE):
        shared = held[first : first + _ROWS_AT_ONCE] @ held.T
        for row, sizes in enumerate(shared, first):
            sizes[row] = 0
            partners = np.flatnonzero(sizes > 2)
            for other in partners[np.argsort(-sizes[partners], kind="stable")[:_PARTNERS]]:
                found.add(tuple(sorted(set(large[row]).intersection(large[other]))))
    return found


def _inside(sets: list[Links], periods: list[Links], n_links: int) -> Iterator[list[int]]:
    """For each period, the positions of the sets that failed whole in it."""
    held = _incidence(sets, n_links)
    for first in range(0, len(periods), _ROWS_AT_ONCE):
        shared = _incidence(periods[first : first + _ROWS_AT_ONCE], n_links) @ held.T
        for is_inside in shared == held.sum(axis=1):
            yield np.flatnonzero(is_inside).tolist()
