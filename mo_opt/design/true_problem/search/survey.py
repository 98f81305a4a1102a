"""Find a start: the annealing runs of a design call, and their schedules.

Annealing runs for the first designs, on the links that a relaxation favours, for the neighbourhood
of the incumbent, and to polish it while the solver works. ``annealing`` runs each chain.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from threading import Event
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_count, thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Stopped, Watch
from mo_opt._util.workers import completed
from mo_opt.design.on_sample import sampling
from mo_opt.design.on_sample.annealing import Annealer
from mo_opt.design.outcome import Start
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.stand_in import stand_in
from mo_opt.design.true_problem.best import RARE
from mo_opt.design.true_problem.search.annealing import Annealed, Chain, Walker, anneal
from mo_opt.design.true_problem.search.cut_annealing import CutWalker
from mo_opt.design.true_problem.search.route_annealing import RouteWalker
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shocks import ShockTable, hazard_of

# The numbers of chains are fixed, so that results do not depend on the number of workers.
_NEIGHBOURHOOD_CHAINS = 2
_POLISHING_CHAINS = 3
_CHAINS_A_BUDGET = 2
_LEAST_GUIDING_X = 0.1, 0.1, 0.15, 0.15, 0.2, 0.2  # for a link to be kept, in each guided chain

# Temperatures, in units of the risk divided by the number of a design's parts.
_HOT = 2.0
_WARM = 0.7
_COLD = 0.04
_NEIGHBOURHOOD_HEAT = 0.3, 2.0  # the first and the last: these chains warm up
# Where failures are common the sum over cuts ranks designs only roughly, so the chains go further.
_WIDE_NEIGHBOURHOOD_HEAT = 1.0, 5.0

# The lengths of chains. A stage is the steps at one temperature.
_POLISHING_LENGTH = 8  # times the steps of a first chain
_GUIDED_LENGTH = 8
_STAGES = 12, 300  # the least and the most
_STAGES_DIVISOR = 12  # the square root of the steps over this gives the stages, within that range
_NEIGHBOURHOOD_STAGES = 60  # the most: a design of a few links has few neighbours
_NEIGHBOURHOOD_STEPS_A_LINK = 8  # in each stage, up to the steps of a first chain

# Shares of the time that is left, under a time limit.
_FIRST_TIME = 0.4
_GUIDED_TIME = 0.7
_NEIGHBOURHOOD_TIME = 0.1
_POLISHING_TIME = 0.9

_MANY_TERMINALS = 0.4  # as a share of the nodes
_LINKS_A_COST = 10  # on average, for costs to count as equal
_MOST_TIED_LINKS = 200
_MOST_SHOCKS_A_LINK = 100  # that annealing works with, on average
_LARGE_SHOCK = 3.0  # links in the shock behind a link's failure, on average
_SAMPLE_SIZE = 2000
_CELLS_FOR_MARGINALS = 2**21  # samples x links

# This module's branch of the call's seed, and the branches below it.
_SURVEY = 3
_FIRST_BRANCH = 0
_SAMPLE_BRANCH = 1
_NEIGHBOURHOOD_BRANCH = 2
_POLISHING_BRANCH = 3
_GUIDED_BRANCH = 4


class Neighbourhood(NamedTuple):
    """A good design, others that are nearly as good, and their likely bonds."""

    good: Bools
    designs: list[Bools]
    bonds: Ragged


def first_designs(
    problem: Problem, start: Start, settings: Settings, executor: Executor | None, watch: Watch
) -> list[Bools]:
    """The best design of each of a few short chains, the most promising first."""
    problem = stand_in(problem)
    if not settings.effort.first_chains or watch.stopped or not problem.useful.any():
        return []
    seed = settings.seed
    shocks = _annealing_shocks(problem, watch)
    chains = _first_chains(problem, start, seed, settings.effort.first_chains)
    seconds = _seconds_a_chain(watch, _FIRST_TIME, len(chains), thread_count())
    run = partial(_anneal_within, problem, shocks, seconds)
    if executor is None:
        found = list(thread_map(lambda chain: run(chain, watch), chains))
    else:
        by_chain = dict(completed(run, chains, executor, watch))
        found = [by_chain[k] for k in sorted(by_chain)]
    designs = _best_of_each(found)
    if not _cut_sum_is_accurate(problem) and not watch.stopped:
        own_watch = watch.part(_FIRST_TIME * watch.remaining)
        own_seed = seeds.subseed(seed, _SURVEY, _SAMPLE_BRANCH)
        with suppress(Stopped):
            # It comes second, since time may be short for evaluating them all.
            designs[1:1] = _anneal_on_a_sample(problem, start, own_seed, own_watch)
    return designs


def held_designs(problem: Problem, good: Bools, settings: Settings, watch: Watch) -> list[Bools]:
    """As ``first_designs``, with the user's variables held at their values in a good design."""
    return first_designs(stand_in(problem, good), Start(good, good), settings, None, watch)


def design_within(
    problem: Problem, start: Start, budget: float, seed: int, watch: Watch
) -> Bools | None:
    """The best design of two short chains, with a budget in the place of the problem's aim."""
    within = stand_in(problem.within(budget))
    chains = _first_chains(within, Start(start.tree), seed, _CHAINS_A_BUDGET)
    run = partial(_anneal_within, within, _annealing_shocks(problem, watch), watch.remaining / 2)
    return next(
        iter(_best_of_each(list(thread_map(lambda chain: run(chain, watch), chains)))), None
    )


def misjudges_risks(problem: Problem) -> bool:
    """Whether the sum over its cuts may be far from the risk of a design that meets the target."""
    return problem.aim.allowed_risk > RARE or not _cut_sum_is_accurate(problem)


def guided_designs(
    problem: Problem, good: Bools, x: Floats, seed: int, watch: Watch
) -> list[Bools]:
    """The best design of each of some chains, which keep to the links that a relaxation favours."""
    problem = stand_in(problem)
    shocks = _annealing_shocks(problem, watch)
    seconds = _seconds_a_chain(watch, _GUIDED_TIME, len(_LEAST_GUIDING_X), thread_count())

    def run(k: int) -> Annealed:
        # Every other chain may also use the good design's links.
        is_kept = (x > _LEAST_GUIDING_X[k]) | problem.choices.replaceable | (good & (k % 2 == 0))
        is_out = problem.choices.forbidden | ~(is_kept | problem.choices.existing)
        choices = replace(problem.choices, forbidden=is_out)
        narrowed = replace(problem, choices=choices)
        tree, _ = narrowed.cheap_tree
        if tree is None or narrowed.cost(tree) > narrowed.aim.spending_limit:
            return Annealed([], math.inf, Ragged.of([]))
        steps = _GUIDED_LENGTH * RouteWalker.first_steps(narrowed)
        temperatures = np.geomspace(_HOT, _COLD, _n_stages(steps))
        own_seed = seeds.subseed(seed, _SURVEY, _GUIDED_BRANCH, k)
        chain = Chain(RouteWalker, tree, steps, temperatures, own_seed)
        return _anneal_within(narrowed, shocks, seconds, chain, watch)

    return _best_of_each(list(thread_map(run, range(len(_LEAST_GUIDING_X)))))


def neighbourhood(
    problem: Problem, good: Bools, risk: float, seed: int, watch: Watch
) -> Neighbourhood:
    """The designs near a good one. The solver would choose them if the pool lacked their bonds."""
    watch.check()
    problem = stand_in(problem)
    first, last = _NEIGHBOURHOOD_HEAT if risk < RARE else _WIDE_NEIGHBOURHOOD_HEAT
    n_stages = min(_NEIGHBOURHOOD_STAGES, _STAGES[0] + len(good) ** 2 // _STAGES_DIVISOR)
    temperatures = np.geomspace(first, last, n_stages)
    steps = _NEIGHBOURHOOD_STEPS_A_LINK * len(good) * n_stages
    chains = []
    for k, walker in enumerate(_walkers(problem, _NEIGHBOURHOOD_CHAINS)):
        own_steps = steps if walker is CutWalker else min(steps, walker.first_steps(problem))
        own_seed = seeds.subseed(seed, _SURVEY, _NEIGHBOURHOOD_BRANCH, k)
        chains.append(Chain(walker, good, own_steps, temperatures, own_seed))
    seconds = _seconds_a_chain(watch, _NEIGHBOURHOOD_TIME, len(chains), thread_count())
    run = partial(_anneal_within, problem, _annealing_shocks(problem, watch), seconds)
    found = list(thread_map(lambda chain: run(chain, watch), chains))
    designs = [built for annealed in found for built in annealed.designs]
    bonds = Ragged.joined([annealed.bonds for annealed in found])
    return Neighbourhood(good, designs, bonds)


class Polishing:
    """Longer annealing, in the background, on the cores that the solver leaves idle."""

    def __init__(
        self, problem: Problem, seed: int, threads: ThreadPoolExecutor, watch: Watch
    ) -> None:
        self._problem = problem
        self._seed = seed
        self._threads = threads
        self._watch = watch
        self._found: Iterator[Annealed] | None = None

    def begin(self, good: Bools | None) -> None:
        """Start the chains from a design, unless they have been started before."""
        if self._found is not None or good is None:
            return
        loose = stand_in(self._problem)
        chains = _polishing_chains(loose, good, self._seed)
        seconds = _seconds_a_chain(self._watch, _POLISHING_TIME, len(chains), _idle_threads())
        shocks = _annealing_shocks(loose, self._watch)

        def run(problem: Problem, chain: Chain) -> Annealed:
            return _anneal_within(problem, shocks, seconds, chain, self._watch)

        self._found = self._threads.map(run, cycle([stand_in(self._problem, good), loose]), chains)

    def designs(self) -> list[Bools]:
        """Each chain's best design. This waits, so that the result does not depend on the clock."""
        if self._found is None:
            return []
        return _best_of_each(list(self._found))


@contextmanager
def polishing(problem: Problem, seed: int, watch: Watch) -> Iterator[Polishing]:
    """A ``Polishing`` whose chains are stopped at the end of the ``with`` block."""
    is_over = Event()
    own_watch = Watch(watch.remaining, called_off=lambda: is_over.is_set() or watch.interrupted)
    with ThreadPoolExecutor(_idle_threads()) as threads:
        try:
            yield Polishing(problem, seed, threads, own_watch)
        finally:
            is_over.set()


def _walkers(problem: Problem, count: int) -> list[type[Walker]]:
    """One for each chain. Single links serve where most nodes are terminals, and else routes.

    Among equal costs, designs differ by cuts that are too many to learn. Routes see them all.
    """
    terminal_share = problem.terminal_share
    costs = problem.costs[problem.useful & ~problem.choices.existing]
    has_ties = _LINKS_A_COST * len(np.unique(costs)) <= len(costs) <= _MOST_TIED_LINKS
    kinds: list[type[Walker]] = []
    if terminal_share < 1 or has_ties:
        kinds.append(RouteWalker)
    if terminal_share >= _MANY_TERMINALS:
        kinds.append(CutWalker)
    return list(islice(cycle(kinds), count))


def _first_chains(problem: Problem, start: Start, seed: int, count: int) -> list[Chain]:
    """Chains from the cheap tree. If the caller gave a start, one begins there, and cooler."""
    chains = []
    for k, walker in enumerate(_walkers(problem, count)):
        steps = walker.first_steps(problem)
        temperatures = np.geomspace(_HOT, _COLD, _n_stages(steps))
        own_seed = seeds.subseed(seed, _SURVEY, _FIRST_BRANCH, k)
        chains.append(Chain(walker, start.tree, steps, temperatures, own_seed))
    if start.given is not None:
        cooler = chains[0].temperatures * _WARM / _HOT
        chains[0] = chains[0]._replace(start=start.given, temperatures=cooler)
    return chains


def _polishing_chains(problem: Problem, good: Bools, seed: int) -> list[Chain]:
    """Long chains that cool from different temperatures."""
    hottest = np.geomspace(_WARM / 2, 2 * _WARM, _POLISHING_CHAINS)
    chains = []
    for k, walker in enumerate(_walkers(problem, _POLISHING_CHAINS)):
        steps = _POLISHING_LENGTH * walker.first_steps(problem)
        temperatures = np.geomspace(hottest[k], _COLD, _n_stages(steps))
        own_seed = seeds.subseed(seed, _SURVEY, _POLISHING_BRANCH, k)
        chains.append(Chain(walker, good, steps, temperatures, own_seed))
    return chains


def _anneal_within(
    problem: Problem, shocks: ShockTable, seconds: float, chain: Chain, watch: Watch
) -> Annealed:
    return anneal(problem, shocks, chain, watch.part(seconds))


def _seconds_a_chain(watch: Watch, time_share: float, n_chains: int, n_threads: int) -> float:
    chains_a_thread = math.ceil(n_chains / n_threads)
    return time_share * watch.remaining / chains_a_thread


def _idle_threads() -> int:
    return max(1, thread_count() - 1)


def _n_stages(steps: int) -> int:
    return int(np.clip(np.sqrt(steps) / _STAGES_DIVISOR, *_STAGES))


def _best_of_each(found: list[Annealed]) -> list[Bools]:
    """The best design of each chain that found any, the best of them first."""
    successful = [annealed for annealed in found if annealed.designs]
    successful.sort(key=lambda annealed: annealed.value)
    return [annealed.designs[0] for annealed in successful]


def _annealing_shocks(problem: Problem, watch: Watch) -> ShockTable:
    """The model's likeliest shocks. Independent link failures stand in for everything else."""
    n_links = len(problem.costs)
    single_links = Ragged.singletons(np.arange(n_links))
    table = problem.model.given_links(~problem.choices.forbidden).shock_table()
    if table is None:
        return ShockTable(n_links, hazard_of(_rough_marginals(problem.model, watch)), single_links)
    likeliest_first = np.argsort(-table.hazard, kind="stable")
    fits = np.cumsum(table.members.sizes[likeliest_first]) <= _MOST_SHOCKS_A_LINK * n_links
    if fits.all():
        return table
    kept = table.take(likeliest_first[fits])
    dropped = table.take(likeliest_first[~fits])
    hazard = np.append(kept.hazard, dropped.row_hazard())
    return ShockTable(n_links, hazard, Ragged.joined([kept.members, single_links]))


def _rough_marginals(model: FailureModel, watch: Watch) -> Floats:
    """The model's own if there is time for them, and else those of a small sample."""
    with suppress(Stopped):
        return model.marginals_in_time(watch)
    size = max(1, _CELLS_FOR_MARGINALS // model.n_links)
    return np.asarray((model.sample(size, rng=0).sum(axis=0) + 0.5) / (size + 1))


def _cut_sum_is_accurate(problem: Problem) -> bool:
    """Whether the sum of the cuts' chances is near the risk. A large shock counts in many cuts."""
    table = problem.model.shock_table()
    if table is None or problem.model.conditions().size:
        return False
    link_failures = table.probability * table.members.sizes
    return bool(link_failures @ table.members.sizes <= _LARGE_SHOCK * link_failures.sum())


def _anneal_on_a_sample(problem: Problem, start: Start, seed: int, watch: Watch) -> list[Bools]:
    """One design, or none, from the annealer that designs on a sample."""
    method = "monte_carlo" if problem.model.shock_table() is None else "enumerate"
    scenarios = sampling.draw(problem, _SAMPLE_SIZE, method, seed, watch).merged(problem)
    built = Annealer(problem, scenarios, seeds.stream(seed, 1), watch).search(start.tree)
    return [] if built is None else [built]
