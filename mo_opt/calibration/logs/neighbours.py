"""Which links are near each other, and so likely to share a cause."""

from collections.abc import Collection, Iterable
from itertools import combinations

import numpy as np

from mo_opt import geometry
from mo_opt._util.types import Bools, Floats
from mo_opt.network import Network

_NEAREST = 3  # how many links count as nearby, beyond those that share a node
_SURROUNDED = 0.6  # an unobserved link is taken to fail when this share of its neighbours does
_SHORTEST = 0.05  # the least relative length, so that no link is perfect for being short


class Neighbours:
    """Which links are near each other. Without a network, none is near any other.

    Attributes:
        observed: For each link, whether the log covers it.
        stars: The links of each node that has several.
        adjacent: The pairs that share a node.
        nearby: Other pairs that lie close on the map.
        of: For each link, the links that are adjacent or nearby.
        lengths: Relative to the mean of the observed links; 1 where they are unknown.
    """

    def __init__(self, network: Network | None, observed: Bools) -> None:
        self.observed = observed
        links_at_nodes = [] if network is None else network.links_at_nodes()
        self.stars = [links for links in links_at_nodes if len(links) > 1]
        self.adjacent = sorted({pair for star in self.stars for pair in combinations(star, 2)})
        self.nearby = sorted(_nearest_pairs(network, self.adjacent))
        self.of: list[set[int]] = [set() for _ in observed]
        for first, second in (*self.adjacent, *self.nearby):
            self.of[first].add(second)
            self.of[second].add(first)
        self.lengths = _relative_lengths(network, observed)
        self._stars_of: list[list[tuple[int, ...]]] = [[] for _ in observed]
        for star in self.stars:
            for link in star:
                self._stars_of[link].append(star)

    def seen_part(self, links: Iterable[int]) -> tuple[int, ...]:
        """Those of the links that the log covers."""
        return tuple(link for link in links if self.observed[link])

    def clusters(self, links: Collection[int]) -> list[tuple[int, ...]]:
        """The links, split into the groups that chains of neighbours connect."""
        left = set(links)
        found = []
        while left:
            cluster = [left.pop()]
            for link in cluster:  # the list grows as the search goes on
                joined = self.of[link] & left
                left -= joined
                cluster += joined
            found.append(tuple(sorted(cluster)))
        return found

    def random_cluster(self, size: int, rng: np.random.Generator) -> tuple[int, ...]:
        """A random cluster of at most this many observed links."""
        cluster = {int(rng.choice(np.flatnonzero(self.observed)))}
        for _ in range(size - 1):
            around = {other for link in cluster for other in self.of[link]}
            beside = self.seen_part(sorted(around - cluster))
            if beside:
                cluster.add(beside[int(rng.random() * len(beside))])
        return tuple(sorted(cluster))

    def extended(self, links: tuple[int, ...]) -> tuple[int, ...]:
        """The failed links, and the unobserved ones that such a failure would have hit too."""
        if self.observed.all() or len(links) < 2:
            return links
        failed = set(links)
        beside = {k for link in links for k in self.of[link] if not self.observed[k]}
        return tuple(sorted(failed | {k for k in beside if self._is_surrounded(k, failed)}))

    def _is_surrounded(self, link: int, failed: set[int]) -> bool:
        """Whether all observed links at one of its ends failed, or most of its neighbours."""
        around = self.seen_part(self.of[link])
        ends = [self.seen_part(star) for star in self._stars_of[link]]
        loses_an_end = any(len(end) > 1 and failed.issuperset(end) for end in ends)
        return loses_an_end or len(failed.intersection(around)) >= _SURROUNDED * len(around)


def _nearest_pairs(
    network: Network | None, adjacent: list[tuple[int, int]]
) -> set[tuple[int, int]]:
    """Each link with the nearest ones on the map that share no node with it."""
    if network is None or network.unplaced_nodes() or not network.links:
        return set()
    segments = geometry.flattened(network.segments("a map"), network.geographic)
    # From the middle of one link to the nearest point of the other, whichever way is shorter.
    distances = geometry.to_segments(segments.mean(axis=1), segments)
    distances = np.minimum(distances, distances.T)
    np.fill_diagonal(distances, np.inf)
    for first, second in adjacent:
        distances[first, second] = distances[second, first] = np.inf
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEAREST].tolist()
    return {
        (min(link, other), max(link, other))
        for link, others in enumerate(nearest)
        for other in others
        if distances[link, other] < np.inf
    }


def _relative_lengths(network: Network | None, observed: Bools) -> Floats:
    if network is None or network.lengths is None or not network.lengths[observed].any():
        return np.ones(len(observed))
    return np.asarray(np.maximum(network.lengths / network.lengths[observed].mean(), _SHORTEST))
