"""Any measure under events: each event is evaluated by itself, so that rare ones count in full.

Where there are very many, those of a like rate and a like damage form one *stratum*.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Ints
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation.exact.connection import Allowance, too_large
from mo_opt.evaluation.exact.figures import exact_tally
from mo_opt.evaluation.sampled import monte_carlo
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.bare_shocks import BareShocks
from mo_opt.failures.events import Events
from mo_opt.failures.forcing import Weighted
from mo_opt.graph import bits
from mo_opt.graph.frontier import TooLarge
from mo_opt.intervals import Z95
from mo_opt.measures.base import RISK, Measure
from mo_opt.measures.carried import ANY_LOSS, Carried
from mo_opt.measures.gains import Gains
from mo_opt.measures.node_pairs import NodePairs, WeightedShare

Evaluator = Callable[[Subject, str, Stopping, int], Tally]

_MOST_STRATA = 100
_MOST_EXACT_WORK = 20_000  # events times links, for ``auto`` to try each event exactly
_PILOT = 512  # samples of each stratum
_DEFAULT_MOST = 2_000_000
_FEW_HITS = 0.3  # an interval whose ends have a lower ratio rests on a handful of samples
_PLAIN_PER_FORCED = 10  # samples, in about the same time
_FAR_MORE = 3  # times as many samples are worth drawing anew
_SELDOM = 0.5  # events a year
_LEAST_FORCED = 20_000  # samples of a stratum


class _Stratum(NamedTuple):
    weight: float
    subject: Subject


def tally(
    subject: Subject, method: str, stopping: Stopping, seed: int, memory: float, of_any: Evaluator
) -> Tally:
    """The figures for one event, or for a year. ``of_any`` evaluates under any other model."""
    model = subject.model
    assert isinstance(model, Events)

    def of_one_event(measure: Measure) -> Tally:
        found = _of_one_event(measure, model, method, stopping, seed, memory, of_any)
        return found if found.samples else Tally.exact(found.value)

    measure = subject.measure
    if measure.is_all_or_nothing and measure.fails_intact:
        return Tally.exact(np.ones(1))  # also in a year without events
    if model.rate is None:
        return of_one_event(measure)
    if isinstance(measure, Carried):
        return _yearly_traffic(of_one_event(measure), measure, model.rate)
    if isinstance(measure, Gains):
        return _yearly_gains(of_one_event(measure), of_one_event(measure.of), measure, model.rate)
    return _yearly(of_one_event(measure), measure, model.rate)


def _of_one_event(
    measure: Measure,
    model: Events,
    method: str,
    stopping: Stopping,
    seed: int,
    memory: float,
    of_any: Evaluator,
) -> Tally:
    p = model.p[:, measure.built]
    is_open = ((p > 0) & (p < 1)).any(axis=1) & (model.shares > 0)
    failed = bits.pack(model.p == 1)
    sure = Tally.exact(measure.totals(Weighted(failed, np.where(is_open, 0.0, model.shares))))
    events = np.flatnonzero(is_open)
    if method == "exact" or (method == "auto" and len(events) * p.shape[1] <= _MOST_EXACT_WORK):
        try:
            exact = _exactly(measure, model, events, stopping, memory, is_quick=method == "auto")
            parts = (share * each[: len(sure.value)] for share, each in exact)
            return Tally.exact(sum(parts, sure.value))
        except TooLarge as reason:
            if method == "exact":
                raise too_large(reason, memory) from None
    if not len(events):
        return sure
    strata = [
        _Stratum(float(model.shares[own].sum()), Subject(measure, model.among(own)))
        for own in strata_of(model, events)
    ]
    return _sampled(sure, strata, method, stopping, seed, of_any)


def _exactly(
    measure: Measure, model: Events, events: Ints, stopping: Stopping, memory: float, is_quick: bool
) -> list[tuple[float, Floats]]:
    watch = stopping.watch.share(2) if is_quick else stopping.watch
    allowance = Allowance.of(memory, watch.remaining, quick=is_quick)
    if is_quick:
        allowance = allowance.shared_by(max(1, len(events)))
    found = []
    for event in events.tolist():
        shocks = BareShocks(model.table_of(event))
        figures = measure.certain_figures(shocks)
        if figures is None:
            figures = exact_tally(Subject(measure, shocks), allowance, watch).value
        found.append((float(model.shares[event]), figures))
    return found


def strata_of(model: Events, events: Ints) -> list[Ints]:
    """Each event by itself; or else by the orders of magnitude of its rate and of its damage."""
    if len(events) <= _MOST_STRATA:
        return list(events[:, None])
    sizes = np.log2([model.shares[events], model.p[events].sum(axis=1)])
    width = 1.0
    while True:
        _, number = np.unique(np.floor(sizes / width), axis=1, return_inverse=True)
        if number.max() < _MOST_STRATA:
            return [events[number == k] for k in range(number.max() + 1)]
        width *= 1.5


def _sampled(
    sure: Tally,
    strata: list[_Stratum],
    method: str,
    stopping: Stopping,
    seed: int,
    of_any: Evaluator,
) -> Tally:
    """Plainly, with the samples where they do most good; and then by force where that is needed."""
    weights = np.array([stratum.weight for stratum in strata])
    most = _most_samples(strata, stopping)
    decisive = strata[0].subject.measure.sampling.decisive

    def plainly(k: int, size: float, branch: int) -> Tally:
        own = Stopping(int(max(1, size)), None, stopping.watch)
        return monte_carlo.estimate(strata[k].subject, own, seeds.subseed(seed, branch, k))

    least = min(_PILOT, most / len(strata))
    found = [plainly(k, least, 0) for k in range(len(strata))]

    def neymans_sizes() -> Floats:
        """For the strata that are sampled plainly. The others get 0."""
        is_plain = np.array([each.method == "monte_carlo" for each in found])
        errors = _errors(sure, weights, found, decisive)
        if np.isinf(errors).any():
            deviations, spare = weights * is_plain, math.inf
        else:
            deviations = errors * np.sqrt([each.samples for each in found]) * is_plain
            spare = (deviations.sum() / stopping.target) ** 2 if stopping.target > 0 else math.inf
        spare = min(spare, most - least * len(strata))
        return np.asarray(is_plain * least + spare * deviations / (deviations.sum() or 1.0))

    # Earlier samples are left out of the estimate, which they would bias.
    has_seen_a_loss = np.isfinite(_errors(sure, weights, found, decisive)).all()
    if (has_seen_a_loss or method == "monte_carlo") and not stopping.watch.stopped:
        found = [plainly(k, max(least, size), 1) for k, size in enumerate(neymans_sizes())]
    if method != "monte_carlo":
        _force(sure, strata, found, stopping, seed, of_any)
        # The strata that were then forced may have drawn the samples away from the others.
        for k, size in enumerate(neymans_sizes()):
            if size > _FAR_MORE * found[k].samples and not stopping.watch.stopped:
                again = plainly(k, size, 3)
                found[k] = again if again.samples > found[k].samples else found[k]
    return _summed(sure, weights, found)


def _most_samples(strata: list[_Stratum], stopping: Stopping) -> int:
    sampling = strata[0].subject.measure.sampling
    return stopping.most(sampling.most_plain if sampling.dear else _DEFAULT_MOST)


def _force(
    sure: Tally,
    strata: list[_Stratum],
    found: list[Tally],
    stopping: Stopping,
    seed: int,
    of_any: Evaluator,
) -> None:
    """Replace the tallies of the strata whose losses are too rare to see, but may count."""
    weights = np.array([stratum.weight for stratum in strata])
    decisive = strata[0].subject.measure.sampling.decisive
    target = stopping.target if stopping.target > 0 else DEFAULT_ERROR
    is_rare = np.array(
        [np.any(each.low[decisive] < _FEW_HITS * each.high[decisive]) for each in found]
    )
    samples = max(
        _LEAST_FORCED, _most_samples(strata, stopping) // len(strata) // _PLAIN_PER_FORCED
    )
    while is_rare.any() and not stopping.watch.stopped:
        errors = np.where(is_rare, _errors(sure, weights, found, decisive), 0.0)
        if np.linalg.norm(errors) <= target:
            return
        k = int((weights * is_rare if np.isinf(errors).any() else errors).argmax())
        is_rare[k] = False
        subject = strata[k].subject
        assert isinstance(subject.model, Events)
        if len(subject.model.p) == 1:
            subject = replace(subject, model=BareShocks(subject.model.table_of(0)))
        own = replace(stopping, samples=samples, relative_error=target)
        if (certain := subject.measure.certain_figures(subject.model)) is not None:
            forced = Tally.exact(certain)
        else:
            forced = of_any(subject, "rare_event", own, seeds.subseed(seed, 2, k))
        n_figures = len(sure.value)
        value, low, high = (figures[:n_figures] for figures in forced[:3])
        found[k] = Tally(value, low, high, "rare_event", forced.samples + found[k].samples)


def _errors(sure: Tally, weights: Floats, found: list[Tally], decisive: int | slice) -> Floats:
    """For each stratum, the most that it adds to the relative error of a decisive figure."""
    total = np.atleast_1d((sure.value + weights @ [each.value for each in found])[decisive])
    margins = np.array([np.atleast_1d((each.high - each.low)[decisive]) for each in found])
    if not total.any():
        return np.where(margins.any(axis=1), np.inf, 0.0)
    relative = margins[:, total > 0] / total[total > 0]
    return np.asarray(weights * relative.max(axis=1) / (2 * Z95))


def _summed(sure: Tally, weights: Floats, found: list[Tally]) -> Tally:
    """The strata are independent, so their margins add up as squares."""
    values, lows, highs = (np.array([each[k] for each in found]) for k in range(3))
    value = sure.value + weights @ values
    down, up = (np.linalg.norm(weights[:, None] * (end - values), axis=0) for end in (lows, highs))
    error = (up[RISK] + down[RISK]) / (2 * Z95 * value[RISK]) if value[RISK] else math.inf
    is_plain = all(each.method == "monte_carlo" for each in found)
    method = "monte_carlo" if is_plain else "rare_event"
    samples = sum(each.samples for each in found) if up.any() else 0
    return Tally(value, np.maximum(value - down, 0), value + up, method, samples, float(error))


def _yearly(of_one_event: Tally, measure: Measure, rate: float) -> Tally:
    """The events that bring a figure about are a Poisson process."""
    value, low, high = (-np.expm1(-rate * figures) for figures in of_one_event[:3])
    if isinstance(measure, WeightedShare):
        # The risk's margins are those for one event, on the scale of the sites' own figures.
        scale = value[1:] @ measure.shares[1:] / of_one_event.value[RISK] if value[RISK] else rate
        value = measure.figures(measure.settled(value)[1:])
        for end, own in ((low, of_one_event.low), (high, of_one_event.high)):
            end[RISK] = value[RISK] + scale * (own[RISK] - of_one_event.value[RISK])
    elif not (measure.is_all_or_nothing or isinstance(measure, NodePairs)):
        raise InputError("events with rates give no yearly figure for this measure")
    if of_one_event.method == "exact":
        return Tally.exact(value)
    return of_one_event._replace(value=value, low=low, high=high)


def _yearly_traffic(of_one_event: Tally, measure: Carried, rate: float) -> Tally:
    """The shares of a year's events add up. A year without any loses what does not fit anyway."""

    def yearly(figures: Floats) -> Floats:
        shares = np.minimum(rate * figures + math.exp(-rate) * measure.intact, 1.0)
        chances = np.maximum(-np.expm1(-rate * figures), measure.intact)
        return np.where(measure.is_a_chance, chances, shares)

    if rate * of_one_event.value[ANY_LOSS] > _SELDOM:
        checks.warn(
            "a year often has several events that lose traffic, so the lost share is a sum over "
            "them, which is cut at 1; for what one event loses, leave out the rates",
            AccuracyWarning,
        )
    value, low, high = map(yearly, of_one_event[:3])
    return of_one_event._replace(value=value, low=low, high=high)


def _yearly_gains(gains: Tally, risk: Tally, measure: Gains, rate: float) -> Tally:
    """For a weighted share, a gain is at sites with unlike risks. Its interval spans them."""
    yearly = _yearly(risk, measure.of, rate)
    survives = np.exp(-rate * risk.value)
    if measure.of.is_all_or_nothing:
        value, low, high = (survives[RISK] * np.expm1(rate * each) for each in gains[:3])
    else:
        typical = yearly.value[RISK] / risk.value[RISK] if risk.value[RISK] else rate
        value, low, high = (
            typical * gains.value,
            rate * survives.min() * gains.low,
            rate * gains.high,
        )
    for figures, of_risk in zip((value, low, high), yearly[:3], strict=True):
        figures[RISK] = of_risk[RISK]
    return gains._replace(value=value, low=low, high=np.minimum(high, yearly.high[RISK]))
