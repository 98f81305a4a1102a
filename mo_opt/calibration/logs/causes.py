"""The common causes that could explain a log, and those that it may have missed by chance."""

import math
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt.calibration.logs.neighbours import Neighbours

Links = tuple[int, ...]

_LINKS_FOR_ALL_PAIRS = 64  # without a network, every pair is a cause up to this many links
_LARGEST_SPLIT_INTO_PAIRS = 16  # every pair of a failed set up to this size is tried as a cause
_LARGEST_WITH_A_COINCIDENCE = 8  # a failed set up to this size is also tried less one link
_LARGEST_SAMPLED_CLUSTER = 16
_OVERLAPS_PER_PERIOD = 4  # a period's largest overlaps with others are tried as causes
_MOST_SHARED = 30  # the causes that one period takes from other periods
_ROWS_AT_ONCE = 512  # limits the memory of a matrix product

_SIZE_NORMALISER = 2.5  # about 1 / sum(1 / size**2) over the sizes from 3 on
_LEAST_CHANCE = 1e-280  # keeps its logarithm finite


class Kind(IntEnum):
    """Causes of one kind are taken to be alike until the log shows otherwise."""

    ADJACENT_PAIR = 0
    NEARBY_PAIR = 1
    OTHER_PAIR = 2
    NODE = 3
    CLUSTER = 4
    OTHER_SET = 5


class Causes:
    """A growing list of causes. The lists below have an entry for each.

    Attributes:
        members: All the links that the cause fails.
        seen: Those of them that the log covers.
        kinds: The cause's kind.
        chance: The prior probability that an event of its kind is of this cause.
        unseen_share: Its share of the future events of its kind that repeat none in the log.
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
        self._n_links = len(neighbours.observed)
        self._n_observed = int(neighbours.observed.sum())
        self._mean_neighbours = max(1.0, float(np.mean([len(each) for each in neighbours.of])))

        self._add_all(Kind.ADJACENT_PAIR, neighbours.adjacent)
        self._add_all(Kind.NEARBY_PAIR, neighbours.nearby)
        distinct_stars = dict.fromkeys(neighbours.stars)
        self._add_all(Kind.NODE, [star for star in distinct_stars if len(star) > 2])
        if not neighbours.stars and self._n_links <= _LINKS_FOR_ALL_PAIRS:
            self._add_all(Kind.OTHER_PAIR, list(combinations(range(self._n_links), 2)))
        self._add_samples(rng)

    def of(self, links: Links) -> list[int]:
        """The causes that would show as exactly these links. One is added if there is none."""
        found = self._by_seen.get(links, [])
        if len(links) == 2:
            # A node of which the log covers two links is no substitute for their pair.
            if all(self.kinds[k] == Kind.NODE for k in found):
                self._add_unlisted(Kind.OTHER_PAIR, links, links)
        elif not found:
            is_cluster = len(self.neighbours.clusters(links)) == 1
            kind = Kind.CLUSTER if is_cluster else Kind.OTHER_SET
            self._add_unlisted(kind, links, self.neighbours.extended(links))
        return self._by_seen[links]

    def within(self, periods: list[Links]) -> Ragged:
        """For each set of failed links, the causes that may have acted."""
        candidates = [set(self._suggested_by(failed)) for failed in periods]
        shared = self._shared_sets(periods, candidates)
        for sets, inside in zip(candidates, _inside(shared, periods, self._n_links), strict=True):
            sets.update(shared[k] for k in inside[:_MOST_SHARED])
        causes = []
        for sets in candidates:
            causes.append([cause for links in sorted(sets) for cause in self.of(links)])
        return Ragged.of(causes)

    def _shared_sets(self, periods: list[Links], candidates: list[set[Links]]) -> list[Links]:
        """The sets that are tried in every period that holds them, the most often suggested first.

        A set needs two votes. A period that suggests it gives one; an overlap or a node gets both.
        """
        votes = Counter(links for sets in candidates for links in sets if len(links) > 2)
        for links in _overlaps(periods, self._n_links):
            votes[links] += 2
        for links, kind in zip(self.seen, self.kinds, strict=True):
            if kind == Kind.NODE:
                votes[links] += 2
        return [links for links, count in votes.most_common() if count >= 2 and len(links) > 1]

    def _suggested_by(self, failed: Links) -> Iterator[Links]:
        """Pairs of the failed links; all of them; their clusters; and those sets less one link."""
        is_small = len(failed) <= _LARGEST_SPLIT_INTO_PAIRS
        for first, second in combinations(failed, 2):
            if is_small or second in self.neighbours.of[first]:
                yield first, second
        for links in (failed, *self.neighbours.clusters(failed)):
            if len(links) > 2:
                yield links
            if 3 < len(links) <= _LARGEST_WITH_A_COINCIDENCE:
                yield from combinations(links, len(links) - 1)

    def _add(self, kind: Kind, members: Links, chance: float, unseen_share: float) -> None:
        seen = self.neighbours.seen_part(members)
        self._by_seen.setdefault(seen, []).append(len(self.members))
        self.members.append(members)
        self.seen.append(seen)
        self.kinds.append(kind)
        self.chance.append(chance)
        self.unseen_share.append(unseen_share)

    def _add_unlisted(self, kind: Kind, seen: Links, members: Links) -> None:
        self._add(kind, members, self._chance_of(kind, len(seen)), unseen_share=0.0)

    def _add_all(self, kind: Kind, sets: list[Links] | list[tuple[int, int]]) -> None:
        """List a whole kind. A cause that the log cannot show gets the share of one that it can."""
        self.is_listed[kind] = True
        n_visible = sum(len(self.neighbours.seen_part(links)) > 1 for links in sets)
        if not n_visible:
            return
        for links in sets:
            self._add(kind, links, chance=1 / n_visible, unseen_share=1 / n_visible)

    def _add_samples(self, rng: np.random.Generator) -> None:
        """Let random causes stand for each kind that has too many to list."""
        causes = [k for links in self._random_sets(rng) if len(links) > 1 for k in self.of(links)]
        causes = [k for k in causes if not self.is_listed[self.kinds[k]]]
        n_of_kind = Counter(self.kinds[k] for k in causes)
        for k in causes:
            self.unseen_share[k] += 1 / n_of_kind[self.kinds[k]]

    def _random_sets(self, rng: np.random.Generator) -> list[Links]:
        """Scattered sets, pairs and clusters: as many of each as there are observed links."""
        n = self._n_observed
        observed = np.flatnonzero(self.neighbours.observed)
        sizes = np.arange(3, n + 1)
        if n > 2:
            weights = 1 / sizes**2
            sizes = rng.choice(sizes, n, p=weights / weights.sum())
        pair_sizes = [2] * n if n > 1 else []
        sets = []
        for size in [*sizes, *pair_sizes]:
            sets.append(tuple(sorted(rng.choice(observed, size, replace=False).tolist())))
        for size in sizes:
            sets.append(
                self.neighbours.random_cluster(min(int(size), _LARGEST_SAMPLED_CLUSTER), rng)
            )
        return sets

    def _chance_of(self, kind: Kind, size: int) -> float:
        """Larger sets are rarer by the square of their size, and all of one size are alike."""
        n = self._n_observed
        log_n_sets = math.lgamma(n + 1) - math.lgamma(size + 1) - math.lgamma(n - size + 1)
        if kind == Kind.CLUSTER:
            # Roughly: a cluster starts at any link, and grows by one neighbour at a time.
            log_n_clusters = math.log(n / 2) + (size - 1) * math.log(self._mean_neighbours)
            log_n_sets = min(log_n_sets, log_n_clusters)
        chance_of_size = 1.0 if size == 2 else _SIZE_NORMALISER / size**2
        return max(chance_of_size * math.exp(-log_n_sets), _LEAST_CHANCE)


def _incidence(sets: list[Links], n_links: int) -> "np.typing.NDArray[np.float32]":
    """Sets x links, as floats: a matrix product then counts the links that two sets share."""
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
            largest_first = partners[np.argsort(-sizes[partners], kind="stable")]
            for other in largest_first[:_OVERLAPS_PER_PERIOD]:
                found.add(tuple(sorted(set(large[row]).intersection(large[other]))))
    return found


def _inside(sets: list[Links], periods: list[Links], n_links: int) -> Iterator[list[int]]:
    """For each period, the positions of the sets whose links all failed in it."""
    held = _incidence(sets, n_links)
    for first in range(0, len(periods), _ROWS_AT_ONCE):
        shared = _incidence(periods[first : first + _ROWS_AT_ONCE], n_links) @ held.T
        for is_inside in shared == held.sum(axis=1):
            yield np.flatnonzero(is_inside).tolist()
