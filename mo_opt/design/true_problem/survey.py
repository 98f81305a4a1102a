"""Find a start: good designs by annealing, and the bonds of the designs around them."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import repeat
from threading import Event
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_count, thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt._util.workers import completed
from mo_opt.design import sampling
from mo_opt.design.annealing import Annealer
from mo_opt.design.outcome import Start
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.best import RARE
from mo_opt.design.true_problem.cut_annealing import Annealed, Chain, anneal
from mo_opt.failures.shocks import ShockTable, hazard_of

# The number is fixed, so that results do not depend on the workers.
_CHAINS = 4
# Temperatures, as shares of the risk that falls to one node.
_HOT = 2.0
_WARM = 0.7
_COLD = 0.04
_AROUND = 0.3, 2.0
_FAR_AROUND = 1.0, 5.0  # where failures are common, and the sum over cuts ranks designs roughly
_STRETCHES_AROUND = 60

# Shares of the time that is left, under a time limit.
_FIRST_TIME = 0.4
_AROUND_TIME = 0.1
_POLISHING_TIME = 0.9

_STEPS_A_LINK = 400, 1500  # the least and the most, in a first chain
_LONGER = 8  # times as many in a later one
_MOST_SHOCKS_A_LINK = 100
_LARGE_SHOCK = 3.0  # links, on average over the failures
_SAMPLE_SIZE = 2000
_SURVEY = 3  # the branch of the call's seed


class Surroundings(NamedTuple):
    """A good design, others that are nearly as good, and their likely bonds."""

    good: Bools
    designs: list[Bools]
    bonds: Ragged


def first_designs(
    problem: Problem, start: Start, seed: int, executor: Executor | None, watch: Watch
) -> list[Bools]:
    """The most promising first."""
    shocks = _stand_in(problem)
    temperatures = np.geomspace(_HOT, _COLD, _stretches(_first_steps(problem)))
    chains = [
        Chain(start.tree, _first_steps(problem), temperatures, seeds.subseed(seed, _SURVEY, 0, k))
        for k in range(_CHAINS)
    ]
    if start.given is not None:
        chains[0] = chains[0]._replace(start=start.given, temperatures=temperatures * _WARM / _HOT)
    run = partial(_anneal_within, problem, shocks, _seconds_a_chain(watch, _CHAINS, _FIRST_TIME))
    if executor is None:
        found = list(thread_map(lambda chain: run(chain, watch), chains))
    else:
        done = dict(completed(run, chains, executor, watch))
        found = [done[k] for k in sorted(done)]
    designs = _best_of(found)
    if not _is_faithful(problem) and not watch.stopped:
        own_watch = watch.part(_FIRST_TIME * watch.remaining)
        designs += _on_a_sample(problem, start, seeds.subseed(seed, _SURVEY, 1), own_watch)
    return designs


def surroundings(
    problem: Problem, good: Bools, risk: float, seed: int, watch: Watch
) -> Surroundings:
    """A solver would turn to these designs if their bonds were unknown."""
    temperatures = np.geomspace(*(_AROUND if risk < RARE else _FAR_AROUND), _STRETCHES_AROUND)
    steps = 8 * len(good) * _STRETCHES_AROUND
    chains = [
        Chain(good, steps, temperatures, seeds.subseed(seed, _SURVEY, 2, k)) for k in range(2)
    ]
    seconds = _seconds_a_chain(watch, len(chains), _AROUND_TIME)
    run = partial(_anneal_within, problem, _stand_in(problem), seconds)
    found = list(thread_map(lambda chain: run(chain, watch), chains))
    designs = [built for each in found for built in each.designs]
    return Surroundings(good, designs, Ragged.joined([each.bonds for each in found]))


class Polishing:
    """Longer annealing on the cores that the solver leaves idle."""

    def __init__(self, problem: Problem, seed: int, pool: ThreadPoolExecutor, watch: Watch) -> None:
        self._problem = problem
        self._seed = seed
        self._pool = pool
        self._watch = watch
        self._found: Iterator[Annealed] | None = None

    def begin(self, good: Bools | None) -> None:
        """Only the first call counts."""
        if self._found is None and good is not None:
            steps = _LONGER * _first_steps(self._problem)
            chains = [
                Chain(good, steps, np.geomspace(heat, _COLD, _stretches(steps)), seed)
                for k, heat in enumerate(np.geomspace(_WARM / 2, 2 * _WARM, _CHAINS - 1))
                for seed in [seeds.subseed(self._seed, _SURVEY, 3, k)]
            ]
            turns = math.ceil(len(chains) / _idle_threads())
            seconds = _POLISHING_TIME * self._watch.remaining / turns
            run = partial(_anneal_within, self._problem, _stand_in(self._problem), seconds)
            self._found = self._pool.map(run, chains, repeat(self._watch))

    def designs(self) -> list[Bools]:
        """Waits for the end, so that the result does not depend on the clock."""
        return _best_of(list(self._found or ()))


@contextmanager
def polishing(problem: Problem, seed: int, watch: Watch) -> Iterator[Polishing]:
    is_over = Event()
    own_watch = Watch(watch.remaining, called_off=lambda: is_over.is_set() or watch.interrupted)
    with ThreadPoolExecutor(_idle_threads()) as pool:
        try:
            yield Polishing(problem, seed, pool, own_watch)
        finally:
            is_over.set()


def _anneal_within(
    problem: Problem, shocks: ShockTable, seconds: float, chain: Chain, watch: Watch
) -> Annealed:
    return anneal(problem, shocks, chain, watch.part(seconds))


def _seconds_a_chain(watch: Watch, n_chains: int, share: float) -> float:
    return share * watch.remaining / math.ceil(n_chains / thread_count())


def _idle_threads() -> int:
    return max(1, thread_count() - 1)


def _first_steps(problem: Problem) -> int:
    n_links = int((problem.useful & ~problem.existing).sum())
    return max(1, n_links) * int(np.clip(10 * n_links, *_STEPS_A_LINK))


def _stretches(steps: int) -> int:
    return int(np.clip(np.sqrt(steps) / 12, 12, 300))


def _best_of(found: list[Annealed]) -> list[Bools]:
    ranked = sorted((each for each in found if each.designs), key=lambda each: each.value)
    return [each.designs[0] for each in ranked]


def _stand_in(problem: Problem) -> ShockTable:
    """The shocks that annealing works with: the heaviest, and for the rest independent links."""
    n_links = len(problem.costs)
    table = problem.model.given_links(~problem.forbidden).shock_table()
    total = hazard_of(problem.model.marginals())
    if table is None:
        return ShockTable(n_links, total, Ragged.singletons(np.arange(n_links)))
    order = np.argsort(-table.hazard, kind="stable")
    fits = np.cumsum(table.members.sizes[order]) <= _MOST_SHOCKS_A_LINK * n_links
    if fits.all():
        return table
    kept = table.take(order[fits])
    members = Ragged.joined([kept.members, Ragged.singletons(np.arange(n_links))])
    return ShockTable(
        n_links, np.append(kept.hazard, table.take(order[~fits]).row_hazard()), members
    )


def _is_faithful(problem: Problem) -> bool:
    """Whether a sum over cuts is near the risk. A large shock would count in many of them."""
    table = problem.model.shock_table()
    if table is None or problem.model.conditions().size:
        return False
    failures = table.probability * table.members.sizes
    return bool(failures @ table.members.sizes <= _LARGE_SHOCK * failures.sum())


def _on_a_sample(problem: Problem, start: Start, seed: int, watch: Watch) -> list[Bools]:
    method = "monte_carlo" if problem.model.shock_table() is None else "enumerate"
    scenarios = sampling.draw(problem, _SAMPLE_SIZE, method, seed).merged(problem)
    built = Annealer(problem, scenarios, seeds.stream(seed, 1), watch).search(start.tree)
    return [] if built is None else [built]
