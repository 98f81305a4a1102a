"""Sampled lives of a system's components, counted in steps of a time grid."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from mo_opt._util import seeds
from mo_opt._util.jit import borrowing_kernel, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints, IntTable
from mo_opt.graph.connectivity import Graph, sweep_order
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import CENTRAL
from mo_opt.survival.system import System

Steps = NDArray[np.int16]
"""For each sample, at how many of the times a component or the system is still alive."""

MOST_TIMES = 2**15 - 1  # a count of them must fit Steps
_DISASTERS_AT_ONCE = 65_536
_TILE = 256  # samples that are swept together, few enough for the processor's cache
_CACHE_BYTES = 4e8  # for the lives of groups, which a search asks for again and again
_BYTES_PER_LIFE = 2
_LIVES_PER_BATCH = 2**22  # samples x components
_SMALLEST_BATCH = 1024
_LARGEST_BATCH = 2**19
_LEAST_UNIFORM = 1e-300  # at 0, a component would fail even while its chance of that is 0


class Simulator:
    """A fixed set of samples of a system, which can be judged under different parameters.

    Each independent group has its own stream, so other parameters reuse the same random numbers.
    """

    def __init__(
        self, system: System, lifetimes: Lifetimes, times: Floats, size: int, seed: int
    ) -> None:
        self.system = system
        self.lifetimes = lifetimes
        self.times = times
        self.size = size
        self.seed = seed
        self._row = {component: k for k, component in enumerate(system.components)}
        all_groups = lifetimes.copula.independent_groups()
        self.groups = [group for group in all_groups if self._row.keys() & {*group.components}]
        grouped = {component for group in self.groups for component in group.components}
        alone = [component for component in system.components if component not in grouped]
        self.groups.append(Copula("independence", alone))
        self.n_intervals = sum(group.n_intervals for group in self.groups)
        self._order = sweep_order(system.graph, system.graph.terminals[0])
        most_bytes_per_group = _BYTES_PER_LIFE * size * max(1, len(self._row))
        cache_size = max(len(self.groups), int(_CACHE_BYTES / most_bytes_per_group))
        self._group_lives = lru_cache(cache_size)(self._draw_group)

    def component_lives(self, shares: Sequence[float], side: str) -> Steps:
        """Components x samples, with the intervals fixed at these shares of their widths."""
        lives = np.empty((len(self._row), self.size), dtype=np.int16)
        remaining = iter(shares)
        for k, group in enumerate(self.groups):
            group_shares = tuple(islice(remaining, group.n_intervals))
            for row, steps in self._group_lives(k, group_shares, side):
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
        failures = np.bincount(steps, minlength=len(self.times) + 1)
        return self.size - np.cumsum(failures)[:-1]

    def signature_sums(self, table: Floats) -> Floats:
        """At each time, the sum over the samples of a signature's table; for precise lifetimes."""
        table = np.ascontiguousarray(table)
        strides = np.array(table.strides, dtype=np.int64)[self.system.type_of] // table.itemsize
        lives = self.component_lives((), CENTRAL)
        return _signature_sums(table.reshape(-1), strides, lives, len(self.times))

    @cached_property
    def _lives_under_the_hazard(self) -> Steps:
        """Links x samples: each link's life until the first disaster that fails it."""
        hazard = self.system.hazard
        assert hazard is not None and self.system.hazard_rate is not None
        rng = seeds.stream(self.seed, len(self.groups))
        horizon = self.times[-1]
        # The disasters of all samples are drawn together, and each is given to one at random.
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
        """The row and the lives of each of the system's components in group ``k``."""
        copula: Dependence = self.groups[k].at_shares(iter(shares))
        columns = copula.draw(self.size, seeds.stream(self.seed, k))
        lives = []
        for component, uniforms in zip(copula.components, columns, strict=True):
            if component in self._row:
                failed_by = self.lifetimes.failed_by(component, self.times, side, copula)
                lives.append((self._row[component], _steps(failed_by, uniforms)))
        return lives


def batches(system: System, samples: int) -> Iterator[int]:
    """Sizes that keep the memory of one batch small."""
    size = _LIVES_PER_BATCH // max(1, len(system.components))
    size = min(max(size, _SMALLEST_BATCH), _LARGEST_BATCH)
    return (min(size, samples - first) for first in range(0, samples, size))


def _steps(failed_by: Floats, uniforms: Floats) -> Steps:
    """For each uniform, at how many of the times the chance of a failure is still below it."""
    rising = np.maximum.accumulate(failed_by)  # rounding must not make it fall
    return rising.searchsorted(uniforms.clip(_LEAST_UNIFORM, 1.0)).astype(np.int16)


@kernel
def _system_life(
    graph: Graph, order: Ints, members: Ragged, lives: Annotated[Steps, 2], n_times: int
) -> Steps:
    """For each sample, the life of the longest-lived path between the two terminals.

    ``best`` holds that life from the source to each node. Sweeps over the links, forwards and
    backwards in turn, raise it until nothing changes.
    """
    source, target = graph.terminals[0], graph.terminals[1]
    result = np.empty(lives.shape[1], dtype=np.int16)
    link_life = np.empty((len(graph.ends), _TILE), dtype=np.int16)
    best = np.empty((graph.n_nodes, _TILE), dtype=np.int16)
    for first in range(0, lives.shape[1], _TILE):
        width = min(_TILE, lives.shape[1] - first)
        link_life.fill(n_times)
        best.fill(0)
        best[source].fill(n_times)
        for component in range(len(lives)):
            own = lives[component, first : first + width]
            for link in members.items[members.starts[component] : members.starts[component + 1]]:
                for s in range(np.uint64(width)):
                    link_life[link, s] = min(link_life[link, s], own[s])
        changed = True
        forwards = True
        while changed:
            changed = False
            for step in range(len(order)):
                link = order[step if forwards else len(order) - 1 - step]
                u, v = graph.ends[link, 0], graph.ends[link, 1]
                for s in range(np.uint64(width)):
                    at_u = best[u, s]
                    at_v = best[v, s]
                    carried = min(max(at_u, at_v), link_life[link, s])
                    best[u, s] = max(at_u, carried)
                    best[v, s] = max(at_v, carried)
                    changed |= carried > min(at_u, at_v)
            forwards = not forwards
        for s in range(width):
            result[first + s] = best[target, s]
    return result


def _signature_sums(values: Floats, strides: Ints, lives: Steps, n_times: int) -> Floats:
    """At each time, the sum over samples of the signature at their counts; Algorithm 1.

    ``values`` is the flattened table, and ``strides`` has the stride of each component's type.
    """
    change = np.zeros(n_times + 1)
    by_death = np.ascontiguousarray(np.argsort(lives, axis=0, kind="stable").T)
    _add_changes(values, strides, lives, by_death, change)
    return np.cumsum(change)[:-1]


@borrowing_kernel
def _add_changes(
    values: Floats, strides: Ints, lives: Annotated[Steps, 2], by_death: IntTable, change: Floats
) -> None:
    """Add the signature's fall at each death. ``by_death`` orders each sample's components."""
    for sample in range(len(by_death)):
        entry = len(values) - 1  # all components work
        change[0] += values[entry]
        for component in by_death[sample]:
            change[lives[component, sample]] += values[entry - strides[component]] - values[entry]
            entry -= strides[component]
