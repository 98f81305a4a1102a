"""Sampled lives of a system's components, counted in steps of a time grid."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from mo_opt._util import seeds
from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.graph.connectivity import Graph, sweep_order
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.system import System

Steps = NDArray[np.int16]
"""For each sample, at how many of the times a component or the system is still alive."""

MOST_TIMES = 2**15 - 1
_DISASTERS_AT_ONCE = 65_536
_TILE = 256
_CACHE_BYTES = 4e8


class Simulator:
    """Each independent group has its own stream, so other parameters reuse the same randomness."""

    def __init__(
        self, system: System, lifetimes: Lifetimes, times: Floats, size: int, seed: int
    ) -> None:
        self.system, self.lifetimes, self.times, self.size, self.seed = (
            system,
            lifetimes,
            times,
            size,
            seed,
        )
        self._row = {component: k for k, component in enumerate(system.components)}
        self.groups = [
            g for g in lifetimes.copula.independent_groups() if self._row.keys() & {*g.components}
        ]
        grouped = {component for group in self.groups for component in group.components}
        self.groups.append(
            Copula("independence", [c for c in system.components if c not in grouped])
        )
        self.n_intervals = sum(group.n_intervals for group in self.groups)
        self._order = sweep_order(system.graph, system.graph.terminals[0])
        entries = max(len(self.groups), int(_CACHE_BYTES / (2 * size * max(1, len(self._row)))))
        self._group_lives = lru_cache(entries)(self._draw_group)

    def component_lives(self, shares: Sequence[float], side: str) -> Steps:
        """Components x samples, with the intervals fixed at these shares of their widths."""
        lives, rest = np.empty((len(self._row), self.size), dtype=np.int16), iter(shares)
        for k, group in enumerate(self.groups):
            own = tuple(next(rest) for _ in range(group.n_intervals))
            for row, steps in self._group_lives(k, own, side):
                lives[row] = steps
        return lives

    def survivors(self, shares: Sequence[float], side: str) -> Ints:
        """At each time, in how many samples the system works."""
        system = self.system
        lives = self.component_lives(shares, side)
        members = system.links_of_components
        if system.hazard is not None:
            lives = np.vstack([lives, self._lives_under_the_hazard])
            members = Ragged.joined([members, system.own_links])
        steps = _system_life(system.graph, self._order, members, lives, len(self.times))
        return self.size - np.cumsum(np.bincount(steps, minlength=len(self.times) + 1))[:-1]

    @cached_property
    def _lives_under_the_hazard(self) -> Steps:
        """Links x samples: until the first disaster that takes each."""
        hazard = self.system.hazard
        assert hazard is not None and self.system.hazard_rate is not None
        rng = seeds.stream(self.seed, len(self.groups))
        horizon = self.times[-1]
        n_disasters = rng.poisson(self.system.hazard_rate * horizon * self.size)
        lives = np.full((hazard.n_links, self.size), len(self.times), dtype=np.int16)
        for first in range(0, n_disasters, _DISASTERS_AT_ONCE):
            count = min(_DISASTERS_AT_ONCE, n_disasters - first)
            disasters, links = np.nonzero(hazard.sample(count, rng=rng))
            samples = rng.integers(self.size, size=count)
            steps = self.times.searchsorted(rng.uniform(0, horizon, count)).astype(np.int16)
            np.minimum.at(lives, (links, samples[disasters]), steps[disasters])
        return lives

    def _draw_group(self, k: int, shares: tuple[float, ...], side: str) -> list[tuple[int, Steps]]:
        copula: Dependence = self.groups[k].at_shares(iter(shares))
        columns = copula.draw(self.size, seeds.stream(self.seed, k))
        return [
            (self._row[c], _steps(self.lifetimes.failed_by(c, self.times, side, copula), u))
            for c, u in zip(copula.components, columns, strict=True)
            if c in self._row
        ]


def batches(system: System, samples: int) -> Iterator[int]:
    """Sizes that keep the memory of one batch small."""
    size = max(1024, 2**22 // max(8, len(system.components)))
    return (min(size, samples - first) for first in range(0, samples, size))


def _steps(failed_by: Floats, uniforms: Floats) -> Steps:
    return (
        np.maximum.accumulate(failed_by).searchsorted(uniforms.clip(1e-300, 1.0)).astype(np.int16)
    )


@kernel
def _system_life(graph: Graph, order: Ints, members: Ragged, lives: Steps, n_times: int) -> Steps:
    """The life of the longest-lived path, by sweeps like those of connectivity."""
    result = np.empty(lives.shape[1], dtype=np.int16)
    link_life = np.empty((len(graph.ends), _TILE), dtype=np.int16)
    best = np.empty((graph.n_nodes, _TILE), dtype=np.int16)
    for first in range(0, lives.shape[1], _TILE):
        width = min(_TILE, lives.shape[1] - first)
        link_life[:], best[:], best[graph.terminals[0]] = n_times, 0, n_times
        for component in range(len(lives)):
            own = lives[component, first : first + width]
            for link in members.items[members.starts[component] : members.starts[component + 1]]:
                for s in range(np.uint64(width)):
                    link_life[link, s] = min(link_life[link, s], own[s])
        changed, forwards = True, True
        while changed:
            changed = False
            for step in range(len(order)):
                link = order[step if forwards else len(order) - 1 - step]
                u, v = graph.ends[link, 0], graph.ends[link, 1]
                for s in range(np.uint64(width)):
                    a, b = best[u, s], best[v, s]
                    carried = min(max(a, b), link_life[link, s])
                    best[u, s], best[v, s] = max(a, carried), max(b, carried)
                    changed |= carried > min(a, b)
            forwards = not forwards
        for s in range(width):
            result[first + s] = best[graph.terminals[1], s]
    return result


@kernel
def signature_sums(values: Floats, strides: Ints, lives: Steps, n_times: int) -> Floats:
    """At each time, the sum over samples of the signature at their counts; Algorithm 1.

    ``values`` is the flattened table, and ``strides`` has the stride of each component's type.
    """
    change = np.zeros(n_times + 1)
    for sample in range(lives.shape[1]):
        entry = len(values) - 1
        change[0] += values[entry]
        for component in np.argsort(lives[:, sample]):
            change[lives[component, sample]] += values[entry - strides[component]] - values[entry]
            entry -= strides[component]
    return np.cumsum(change)[:-1]
