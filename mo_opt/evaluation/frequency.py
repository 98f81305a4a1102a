"""How often outages come and how long they last, where shocks are repaired.

Each shock is up and down in turn, by itself. An outage ends when a shock that it needs is repaired.
So their rate is the sum, over the shocks, of the risk that would go without one, over its MTTR.
That is also the slope of the risk, if each shock's chance grows in proportion to its repair rate.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt._util.watch import Stopped
from mo_opt.evaluation import methods
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.sparse import choice as sparse
from mo_opt.evaluation.sparse import slopes
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.bare_shocks import BareShocks
from mo_opt.failures.shocks import ShockTable, hazard_of
from mo_opt.measures.base import RISK
from mo_opt.measures.repairs import Repairs

# The slope at 0 of the cubic through 0, -1, -2 and -3 steps.
_STEP = 1e-3
_SLOPE_WEIGHTS = 11 / 6, -3.0, 3 / 2, -1 / 3
# An outage needs about so many shocks at most, which keeps a sample's figure below 1.
_SHOCKS_NEEDED = 4, 16
_WIDE = 0.1  # an interval, as a share of its value
_BRANCH = 7  # of the call's seed


class Frequencies(NamedTuple):
    """For each figure of a measure: outages a year, and their mean length in hours."""

    per_year: Tally
    hours: Tally

    def fields(self, pick: Any) -> dict[str, Any]:
        """Those of a result. ``pick`` takes its figures from an array of all."""
        fields = {}
        for name, tally in (("outages_per_year", self.per_year), ("mean_outage_hours", self.hours)):
            fields[name] = pick(tally.value)
            fields[f"{name}_interval"] = pick(tally.low), pick(tally.high)
        return fields

    def widened(self, narrow: Tally, wide: Tally) -> "Frequencies":
        """By what a log leaves uncertain. That is how many failures came, so the length stays."""
        low, high = (
            own * np.divide(wider, end, out=np.ones(len(own)), where=end > 0)
            for own, end, wider in zip(self.per_year[1:3], narrow[1:3], wide[1:3], strict=True)
        )
        return self._replace(per_year=self.per_year._replace(low=low, high=high))


def of(
    subject: Subject, known: Tally, method: str, stopping: Stopping, seed: int
) -> Frequencies | None:
    """None without repair times. ``known`` has the measure's figures under the subject's model."""
    repair_hours = subject.model.repair_hours()
    table = subject.model.shock_table()
    if repair_hours is None or table is None or subject.model.footing is None:
        return None
    seed = seeds.subseed(seed, _BRANCH)
    if (period := footings.hours(subject.model.footing)) is not None:
        table = replace(table, hazard=np.log1p(table.hazard / period * repair_hours))
        known = methods.tally(Subject(subject.measure, BareShocks(table)), method, stopping, seed)
    speed = np.divide(1.0, repair_hours, out=np.zeros(table.size), where=table.hazard > 0)
    per_hour = _per_hour(
        Subject(subject.measure, BareShocks(table)), speed, known, method, stopping, seed
    )
    value, low, high = (
        _over(known.value, per_hour.value),
        _over(known.low, per_hour.high),
        _over(known.high, per_hour.low),
    )
    return Frequencies(
        _times(footings.HOURS_A_YEAR, per_hour), known._replace(value=value, low=low, high=high)
    )


def with_frequencies(
    result: Reliability,
    narrow: Reliability,
    subject: Subject,
    method: str,
    stopping: Stopping,
    seed: int,
) -> Reliability:
    """For any terminal's being cut off. ``narrow`` is the result before a log has widened it."""
    known = Tally.of(narrow)
    found = of(subject.by(subject.measure.any_loss()), known, method, stopping, seed)
    if found is None:
        return result
    fields = found.widened(known, Tally.of(result)).fields(lambda figures: float(figures[RISK]))
    return replace(result, **fields)


def _per_hour(
    subject: Subject, speed: Floats, known: Tally, method: str, stopping: Stopping, seed: int
) -> Tally:
    if not speed.any():
        return Tally.exact(np.zeros_like(known.value))
    if known.method == "exact":
        exact = _exact_slope(subject, speed, known, method, stopping, seed)
        if exact is not None:
            return exact
    if sparse.suits(subject):
        try:
            found = slopes.estimate(subject, speed, known, stopping.watch)
        except Stopped:
            return _sampled(subject, speed, stopping, seed)
        is_narrow = found.high[RISK] - found.low[RISK] <= _WIDE * found.value[RISK]
        if is_narrow or not sparse.allows_others(subject) or stopping.watch.stopped:
            return found
        return found.narrowed_by(_sampled(subject, speed, stopping, seed))
    return _sampled(subject, speed, stopping, seed)


def _exact_slope(
    subject: Subject, speed: Floats, known: Tally, method: str, stopping: Stopping, seed: int
) -> Tally | None:
    table = subject.shocks("exact")
    slope = _SLOPE_WEIGHTS[0] * known.value
    for steps, weight in enumerate(_SLOPE_WEIGHTS[1:], 1):
        chances = table.probability * (1 - steps * _STEP * speed / speed.max())
        lower = BareShocks(ShockTable(table.n_rows, hazard_of(chances), table.members))
        found = methods.tally(replace(subject, model=lower), method, stopping, seed)
        if found.method != "exact":
            return None
        slope = slope + weight * found.value
    # A figure that no repair changes has a slope of rounding errors.
    return Tally.exact(np.where(slope > 1e-13 * known.value, slope, 0.0) * speed.max() / _STEP)


def _sampled(subject: Subject, speed: Floats, stopping: Stopping, seed: int) -> Tally:
    degrees = np.bincount(subject.graph.ends[subject.built].ravel())
    unit = speed.max() * np.clip(degrees.max(initial=0), *_SHOCKS_NEEDED)
    table = subject.shocks("rare_event")
    repairs = Repairs(subject.graph, subject.built, subject.measure, table, speed / unit)
    own = replace(stopping, relative_error=None)
    return _times(
        unit, methods.forced_where_unresolved(subject.by(repairs), "rare_event", own, seed)
    )


def _times(factor: float, tally: Tally) -> Tally:
    return tally._replace(
        value=factor * tally.value, low=factor * tally.low, high=factor * tally.high
    )


def _over(down: Floats, per_hour: Floats) -> Floats:
    """An outage that never ends is infinitely long. Where there is none, the length is 0."""
    return np.asarray(
        np.divide(down, per_hour, out=np.where(down > 0, np.inf, 0.0), where=per_hour > 0)
    )
