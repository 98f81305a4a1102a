"""Sampling for a measure whose outages take long: as few as give the precision that is asked."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.watch import Stopped
from mo_opt.evaluation.sampled import forced_tally, monte_carlo, stratified
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.bare_shocks import BareShocks
from mo_opt.failures.shocks import ShockTable
from mo_opt.intervals import Z95
from mo_opt.measures.base import Dear, Measure

_FIRST_SAMPLES = 1024
_GROWTH = 3
_MOST_HELD = 2**22  # samples, unless the caller asks for more
_MOST_WORK = 20  # by default
_MOST_FORCED_WORK = 60  # by the high guess
_FAR_OFF = 0.1  # a relative error, which forcing mends sooner than a longer list would
_WORK_IF_FAR_OFF = 0.1  # of the usual
_LEAST_ERROR = 1e-9


def estimate(subject: Subject, method: str, stopping: Stopping, seed: int) -> Tally:
    """Over the likeliest shocks where few fire at a time, or plainly; and then by force."""
    measure = subject.measure
    dear = measure.sampling.dear
    assert dear is not None
    table = subject.model.shock_table()
    if table is not None:
        table = table.with_stand_ins(dear.stand_in).merged()
        subject = replace(subject, model=BareShocks(table))
    if own := measure.own_shocks():
        table = own.with_stand_ins(dear.stand_in)
    if table is None or (not own and method == "auto" and table.probability.sum() >= 1):
        unforced = monte_carlo.estimate(subject, stopping, seed).settled_by(measure)
    else:
        unforced = _by_longer_lists(measure, dear, table, stopping, seed)
    if np.all(unforced.is_resolved[measure.sampling.decisive]):
        return unforced

    most = stopping.most(min(measure.sampling.most_plain, _MOST_FORCED_WORK / dear.work_of_one))
    limited = replace(stopping, samples=most, relative_error=max(stopping.target, _LEAST_ERROR))
    try:
        with dear.heeding(stopping.watch):
            causes = measure.critical_sets(subject.model, seed, stopping.watch)
        with dear.heeding(stopping.watch.overtime()):  # it ends by itself after a block
            forced = forced_tally.estimate(measure, table or subject.model, causes, limited, seed)
    except Stopped:
        return unforced
    return unforced.narrowed_by(forced)


def _by_longer_lists(
    measure: Measure, dear: Dear, table: ShockTable, stopping: Stopping, seed: int
) -> Tally:
    """An outage is worked out once, and many need no work at all. So the limit is on that work."""
    watch = stopping.watch
    most_work = stopping.most(_MOST_WORK)
    most = stopping.samples or _MOST_HELD
    work_before = dear.count_work()

    def with_samples(samples: int) -> Tally:
        found = stratified.estimate(measure, table, samples, seeds.subseed(seed, samples), watch)
        if not found.samples:
            return Tally.exact(found.value)
        found = found.settled_by(measure)
        value, low, high = (each[measure.sampling.decisive] for each in found[:3])
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(value > 0, (high - low) / (2 * Z95 * value), np.inf)
        return found._replace(error=float(errors.max()), samples=samples)

    began = watch.elapsed
    found = with_samples(min(_FIRST_SAMPLES, dear.n_at_once(watch), most))
    while 0 < found.samples < most and found.error > stopping.target and not watch.stopped:
        share = (
            _WORK_IF_FAR_OFF if found.error > _FAR_OFF and found.samples >= _FIRST_SAMPLES else 1.0
        )
        work_ahead = _GROWTH * (dear.count_work() - work_before)
        has_room = found.samples < share * most and work_ahead <= share * most_work
        has_time = _GROWTH * (watch.elapsed - began) < share * watch.remaining
        if not ((has_room or stopping.samples) and has_time):
            break
        began = watch.elapsed
        with suppress(Stopped), dear.heeding(watch):
            found = with_samples(min(_GROWTH * found.samples, most))
    return found
