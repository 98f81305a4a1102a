"""Whether the small cuts suit a subject, and how many of them to list."""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.sparse import gains
from mo_opt.evaluation.sparse.estimate import estimate, relative_errors
from mo_opt.evaluation.sparse.expansion import Expansion
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.shocks import CERTAIN_HAZARD
from mo_opt.measures.asked import Designable
from mo_opt.measures.gains import Gains

# In built links.
_LARGE = 200
_MOST_FOR_OTHERS = 2000  # the other methods hold samples x links

_MOST_FAILED_LINKS = 4000  # in an outage, on average: the bit-parallel sweep is then faster
_GOOD_ENOUGH = 0.03  # a relative error
_TRIAL_BRANCH = 6


def suits(subject: Subject) -> bool:
    """Whether this is the first method to sample with."""
    table = subject.model.shock_table()
    if table is None or subject.built.sum() < _LARGE:
        return False
    is_certain = table.hazard > CERTAIN_HAZARD
    if table.hazard[~is_certain] @ table.members.sizes[~is_certain] > _MOST_FAILED_LINKS:
        return False
    measure = subject.measure
    if isinstance(measure, Gains):
        return measure.shocks is not None and not is_certain.any() and not measure.of.fails_intact
    return isinstance(measure, Designable)


def tally(subject: Subject, stopping: Stopping, seed: int) -> Tally:
    """The measure's figures. Where much lies in large cuts, their intervals are wide.

    Raises:
        Stopped: If the watch runs out before the first sample.
    """
    asked = subject.measure
    measure = asked.of if isinstance(asked, Gains) else asked
    assert isinstance(measure, Designable)
    table = asked.own_shocks() or subject.shocks("rare_event")
    a_few_blocks = replace(stopping, samples=None, relative_error=None, default_error=math.inf)
    for with_larger in (False, True):
        expansion = Expansion(measure, table, with_larger, stopping.watch)
        found = estimate(expansion, a_few_blocks, seeds.subseed(seed, _TRIAL_BRANCH))
        errors = relative_errors(found)[measure.sampling.decisive]
        is_precise = np.all(errors <= (stopping.relative_error or DEFAULT_ERROR))
        if is_precise or stopping.watch.stopped:
            break
    if isinstance(asked, Gains):
        return gains.estimate(expansion, found, stopping, seed)
    is_enough = stopping.watch.stopped or (is_precise and stopping.target > 0)
    is_allowed = stopping.samples is None or found.samples <= stopping.samples
    return found if is_enough and is_allowed else estimate(expansion, stopping, seed)


def allows_others(subject: Subject) -> bool:
    """Whether it is small enough for the other methods too."""
    return bool(subject.built.sum() <= _MOST_FOR_OTHERS)


def is_final(found: Tally, subject: Subject, stopping: Stopping) -> bool:
    """Whether these figures are precise enough, or no other method can be tried."""
    if not allows_others(subject) or stopping.watch.stopped:
        return True
    wanted = stopping.relative_error if stopping.samples is None else None
    errors = relative_errors(found)[subject.measure.sampling.decisive]
    return bool(np.all(errors <= (wanted or _GOOD_ENOUGH)))
