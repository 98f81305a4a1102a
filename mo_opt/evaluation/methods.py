"""The choice of a method, for any measure: a table's sum, exact, small cuts, plain, or forced."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mo_opt._util.watch import Stopped
from mo_opt.evaluation import by_events
from mo_opt.evaluation.exact.connection import DEFAULT_MEMORY, Allowance, too_large
from mo_opt.evaluation.exact.figures import exact_tally
from mo_opt.evaluation.sampled import (
    dear,
    forced_cuts,
    forced_tally,
    monte_carlo,
    rare_event,
    stratified,
)
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.sparse import choice as sparse
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.events import Events
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.scenarios import Scenarios
from mo_opt.graph import bits
from mo_opt.graph.frontier import TooLarge
from mo_opt.measures.apart import Apart

METHODS = ("auto", "exact", "monte_carlo", "rare_event")

_TIME_FOR_A_TRY = 0.5  # the share of a time limit that ``auto`` may spend on the exact method
_MOST_TRIED_EXACTLY = 2000  # built links
_FEW_LOOPS = 1.5  # links a node
_SHORT_TRY = 10  # times shorter


def tally(
    subject: Subject, method: str, stopping: Stopping, seed: int, memory: float = DEFAULT_MEMORY
) -> Tally:
    """The measure's figures. With a ``memory`` of 0, ``auto`` is exact only where that is no work.

    If the time runs out, the figures are those of a few plain samples, with their wide intervals.

    Raises:
        InputError: If the method does not suit the model, or ``exact`` does not fit.
    """
    found: Tally | None
    if isinstance(subject.model, Events):
        found = by_events.tally(subject, method, stopping, seed, memory, _in_time)
    else:
        found = _without_sampling(subject, method, stopping, memory)
    if found is None:
        found = _in_time(subject, method, stopping, seed)
    return found.settled_by(subject.measure)


def _in_time(subject: Subject, method: str, stopping: Stopping, seed: int) -> Tally:
    try:
        return _sampled(subject, method, stopping, seed)
    except Stopped:
        return monte_carlo.estimate(subject, stopping, seed)


def _without_sampling(
    subject: Subject, method: str, stopping: Stopping, memory: float
) -> Tally | None:
    """The exact figures, if the method allows them and they can be had."""
    measure = subject.measure
    model = subject.model
    has_shocks = model.shock_table() is not None
    # These two cope with figures that are certain, and so they run if they are asked for.
    is_robust = method == "monte_carlo" or (method == "rare_event" and has_shocks)
    if not (is_robust and isinstance(measure, Apart)):
        certain = measure.certain_figures(model)
        if certain is not None:
            return Tally.exact(certain)
    if method not in ("auto", "exact"):
        return None
    if isinstance(model, Scenarios):
        return _over_a_table(subject, model)
    if method == "auto" and (not has_shocks or subject.built.sum() > _MOST_TRIED_EXACTLY):
        return None

    watch = stopping.watch
    if method == "auto":
        watch = watch.part(_TIME_FOR_A_TRY * watch.remaining)
    allowance = Allowance.of(memory, watch.remaining, quick=method == "auto")
    if sparse.suits(subject) and subject.built.sum() < _FEW_LOOPS * subject.graph.n_nodes:
        # Its small cuts give nearly all digits at once, so a long try is not worth the wait.
        allowance = allowance.shared_by(_SHORT_TRY) if allowance.is_quick else allowance
    try:
        return exact_tally(subject, allowance, watch)
    except TooLarge as reason:
        if method == "exact":
            raise too_large(reason, memory) from None
    return None


def _over_a_table(subject: Subject, table: Scenarios) -> Tally:
    measure = subject.measure
    failed = bits.pack(table.failed)
    figures = measure.totals(Weighted(failed, table.probabilities))
    if not measure.is_all_or_nothing:
        return Tally.exact(figures)
    return Tally.exact(figures, bits.weight_of(~measure.fails(failed), table.probabilities))


def _sampled(subject: Subject, method: str, stopping: Stopping, seed: int) -> Tally:
    """Plainly if failures cannot be forced; by its small cuts if the network is large."""
    can_force = forced_tally.can_force(subject.model)
    if method == "rare_event" and not can_force:
        raise subject.no_shocks_error(method)
    if method == "monte_carlo" or not can_force:
        return monte_carlo.estimate(subject, stopping, seed)
    if not sparse.suits(subject):
        return _on_whole_samples(subject, method, stopping, seed)
    found = sparse.tally(subject, stopping, seed)
    if not sparse.is_final(found, subject, stopping):
        with suppress(Stopped):
            return found.narrowed_by(_on_whole_samples(subject, method, stopping, seed))
    return found


def _on_whole_samples(subject: Subject, method: str, stopping: Stopping, seed: int) -> Tally:
    """Sample plainly where failures are common, and else force them."""
    measure = subject.measure
    if measure.sampling.dear or measure.sampling.forced_afterwards:
        return forced_where_unresolved(subject, method, stopping, seed)
    stopping.watch.check()
    if method == "auto" and measure.is_common(
        monte_carlo.pilot(subject, seed, stopping.watch).value
    ):
        return monte_carlo.estimate(subject, stopping, seed)
    if not isinstance(measure, Apart):
        return _forced(subject, stopping, seed)
    # One connection has estimators of its own, which hold up on larger networks.
    if subject.model.shock_table() is None:
        return Tally.of(forced_cuts.estimate(subject, stopping, seed))
    return Tally.of(rare_event.estimate(subject.core, stopping, seed))


def _forced(subject: Subject, stopping: Stopping, seed: int) -> Tally:
    measure = subject.measure
    causes = measure.critical_sets(subject.model, seed, stopping.watch)
    model = measure.own_shocks() or subject.model
    return forced_tally.estimate(measure, model, causes, stopping, seed)


def forced_where_unresolved(subject: Subject, method: str, stopping: Stopping, seed: int) -> Tally:
    """First without forcing: over the likeliest shocks where few fire at a time, or plainly."""
    measure = subject.measure
    if measure.sampling.dear:
        return dear.estimate(subject, method, stopping, seed)
    samples = stopping.most(measure.sampling.most_plain)
    table = subject.model.shock_table()
    if table is not None and method == "auto" and table.probability.sum() >= 1:
        table = None
    table = measure.own_shocks() or table
    if table is None:
        unforced = monte_carlo.estimate(subject, replace(stopping, samples=samples), seed)
    else:
        unforced = stratified.estimate(measure, table, samples, seed, stopping.watch)
    unforced = unforced.settled_by(measure)
    if np.all(unforced.is_resolved[measure.sampling.decisive]):
        return unforced
    n_forced = int(samples * measure.sampling.forced_afterwards)
    try:
        return unforced.improved_by(_forced(subject, replace(stopping, samples=n_forced), seed))
    except Stopped:
        return unforced
