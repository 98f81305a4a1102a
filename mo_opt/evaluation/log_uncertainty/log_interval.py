"""The interval of the unreliability, given only a log of limited length.

Each model that the log allows gets an unreliability in two parts. The shocks that disconnect by
themselves are summed exactly. The rest follows the chances of the likeliest bonds, scaled so that
it is right for the model that was evaluated.

The prior may be wrong about common causes, so the periods of disconnection are counted too. The
interval reaches up to what that count allows. Its lower end includes common causes that disconnect
by themselves (*fatal* ones) only as far as the count proves them.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Interval
from mo_opt._util.watch import Stopped, Watch
from mo_opt.demand import ROOT
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation.log_uncertainty.bond_chances import (
    DrawnShocks,
    bond_chances,
    likeliest_bonds,
)
from mo_opt.evaluation.methods import tally
from mo_opt.evaluation.results import POSTERIOR, Reliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.log_uncertainty import LogUncertainty, RateDraws
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable
from mo_opt.graph import bits
from mo_opt.measures.apart import Apart
from mo_opt.measures.base import RISK
from mo_opt.network import Network

# A cause that is unlike all in the log may still be there. The upper end allows for one event of
# such causes in the log's length, and takes this share of them to disconnect.
_UNSEEN_EVENTS = 1 / 3
_TAIL = 0.025
# The tails below and above of the limits from the count. As a check on the draws, they are the most
# that a wrong prior can cost in coverage. By themselves the limits are cautious, and hold 95%.
_TAILS_AS_A_CHECK = 0.03, 0.07
_TAILS_BY_THEMSELVES = 0.03, 0.03
_SEED = 0


def with_log_intervals(
    result: Reliability, subject: Subject, network: Network, watch: Watch
) -> Reliability:
    """The result with intervals that include the log's uncertainty, if the model has a log."""
    if not subject.model.log_uncertainties:
        return result
    if result.congested is not None:
        checks.warn(
            "with traffic, the intervals take the rates that were fitted to the log as exact",
            AccuracyWarning,
        )
        return result
    widened = _widened(result, subject.by(subject.measure.any_loss()), network, watch)
    if result.unserved_interval is None:
        return widened
    of_sites = tally(subject, "auto", Stopping(None, None, watch.share(2)), result.seed or 0)
    of_sites = with_log_intervals_of_sites(of_sites, subject, network, watch)
    low, high = result.unserved_interval
    interval = min(low, float(of_sites.low[RISK])), max(high, float(of_sites.high[RISK]))
    return replace(widened, unserved_interval=interval)


def with_log_intervals_of_sites(
    of_sites: Tally, subject: Subject, network: Network, watch: Watch
) -> Tally:
    """The same for the figures of a ``WeightedShare``."""
    if not subject.model.log_uncertainties:
        return of_sites
    low = of_sites.low.copy()
    high = of_sites.high.copy()
    for site in range(1, subject.graph.n_nodes):
        apart = Apart(subject.graph._replace(terminals=np.array([ROOT, site])), subject.built)
        estimate = of_sites.as_reliability(_SEED, site)
        widened = _widened(estimate, subject.by(apart), network, watch)
        low[site], high[site] = widened.unreliability_interval
    # The sites depend on the same uncertain rates, so their errors do not average out.
    low, high = subject.measure.figures(low[1:]), subject.measure.figures(high[1:])
    return of_sites._replace(low=low, high=high, method=POSTERIOR)


def _widened(result: Reliability, subject: Subject, network: Network, watch: Watch) -> Reliability:
    """Without time for draws, the count alone gives an interval, which is wider."""
    log_uncertainties = subject.model.log_uncertainties
    if not result.reliability or len(subject.graph.terminals) < 2:
        return result
    table = subject.model.shock_table()
    assert table is not None
    drawn = [uncertainty.draws(network, watch) for uncertainty in log_uncertainties]
    least, most = map(_hazard, result.unreliability_interval)
    hazards = None
    if all(each.rates is not None for each in drawn):
        with suppress(Stopped):
            hazards = _by_draws(subject, table, drawn, (least, most), watch)
    low_hazard, high_hazard = hazards or _by_counting(subject, table, drawn, most)
    low = -math.expm1(-min(low_hazard, least))
    high = -math.expm1(-max(high_hazard, most))
    return replace(
        result,
        interval=(1 - high, 1 - low),
        unreliability_interval=(low, high),
        method=POSTERIOR,
        log_periods=round(min(uncertainty.periods for uncertainty in log_uncertainties)),
    )


def _hazard(probability: float) -> float:
    return -math.log1p(-probability) if probability < 1 else CERTAIN_HAZARD


def _by_draws(
    subject: Subject,
    table: ShockTable,
    drawn: list[RateDraws],
    evaluated: Interval,
    watch: Watch,
) -> Interval:
    """As hazards. ``evaluated`` is that of the model, with the error of its sampling."""
    watch.check()
    log_uncertainties = subject.model.log_uncertainties
    hazard = np.minimum(table.hazard, CERTAIN_HAZARD)
    pairs = list(zip(log_uncertainties, drawn, strict=True))
    # Each draw is the model, less the shocks that were fitted, plus those that were drawn.
    fixed_members = Ragged.joined([table.members, *(each.fitted_members for each in drawn)])
    less_fitted = [-uncertainty.scale * each.fitted_rates for uncertainty, each in pairs]
    fixed_rates = np.concatenate([hazard, *less_fitted])
    members = Ragged.joined([each.members for each in drawn])
    rates = np.hstack([uncertainty.scale * np.asarray(each.rates) for uncertainty, each in pairs]).T

    fixed_is_fatal = _are_fatal(subject, fixed_members)
    is_fatal = _are_fatal(subject, members)
    own_is_fatal = fixed_is_fatal[: table.size]
    fatal = np.maximum(0.0, fixed_rates[fixed_is_fatal].sum() + rates[is_fatal].sum(axis=0))

    own_others = DrawnShocks(table.members, hazard[:, None]).where(~own_is_fatal)
    drawn_others = [
        DrawnShocks(members, rates).where(~is_fatal),
        DrawnShocks(fixed_members, fixed_rates[:, None]).where(~fixed_is_fatal),
    ]
    growth = _growth_of_bonds(subject, table, own_others, drawn_others, watch)
    least_rest, most_rest = (max(0.0, end - hazard[own_is_fatal].sum()) for end in evaluated)

    one_event = sum(uncertainty.scale / uncertainty.periods for uncertainty in log_uncertainties)
    even_uniforms = (seeds.stream(_SEED).permutation(len(fatal)) + 0.5) / len(fatal)
    unseen = -np.log(even_uniforms) * _UNSEEN_EVENTS * one_event
    low = np.quantile(fatal + least_rest * growth, _TAIL)
    high = np.quantile(fatal + most_rest * growth + unseen, 1 - _TAIL)

    known = max(0.0, fixed_rates[fixed_is_fatal].sum())
    bridges = rates[is_fatal & (members.sizes == 1)].sum(axis=0)
    without_common = np.quantile(known + bridges + least_rest * growth, _TAIL / 2)
    counted = sum(
        _counted(subject, uncertainty, each, _TAILS_AS_A_CHECK) for uncertainty, each in pairs
    )
    least, most = known + np.asarray(counted)
    return float(max(without_common, min(low, least))), float(max(high, most))


def _growth_of_bonds(
    subject: Subject, table: ShockTable, own: DrawnShocks, drawn: list[DrawnShocks], watch: Watch
) -> Floats | float:
    """For each draw, the total chance of the likeliest bonds over that under the model itself."""
    bonds = likeliest_bonds(subject, table, own, seeds.stream(_SEED, 1), watch)
    at_the_model = bond_chances(bonds, [own], table.n_rows).sum()
    if not at_the_model:
        return 1.0
    return np.asarray(bond_chances(bonds, drawn, table.n_rows).sum(axis=0) / at_the_model)


def _times_apart(subject: Subject, drawn: RateDraws) -> float:
    return float(drawn.times_seen[_are_fatal(subject, drawn.seen)].sum())


def _counted(
    subject: Subject, uncertainty: LogUncertainty, drawn: RateDraws, tails: Interval
) -> Floats:
    """Clopper and Pearson's limits from the periods of disconnection, as hazards."""
    from scipy.special import betaincinv

    count = _times_apart(subject, drawn)
    rest = uncertainty.periods - count
    least = betaincinv(count, rest + 1, tails[0]) if count else 0.0
    most = betaincinv(count + 1, rest, 1 - tails[1]) if rest > 0 else 1.0
    return np.array([uncertainty.scale * _hazard(limit) for limit in (least, most)])


def _by_counting(
    subject: Subject, table: ShockTable, drawn: list[RateDraws], evaluated: float
) -> Interval:
    """Where failures are common, the count alone gives the interval."""
    low = float(table.hazard[_are_fatal(subject, table.members)].sum())
    high = evaluated
    for uncertainty, each in zip(subject.model.log_uncertainties, drawn, strict=True):
        least, most = _counted(subject, uncertainty, each, _TAILS_BY_THEMSELVES)
        fitted = each.fitted_rates[_are_fatal(subject, each.fitted_members)].sum()
        seen = uncertainty.scale * _hazard(_times_apart(subject, each) / uncertainty.periods)
        low += least - uncertainty.scale * fitted
        high += most - min(seen, evaluated)
    return max(0.0, low), high


def _are_fatal(subject: Subject, members: Ragged) -> Bools:
    """For each shock, whether it disconnects the network by itself."""
    failed = bits.of_sets(members, len(subject.built))
    return bits.unpack(subject.measure.fails(failed), members.size)
