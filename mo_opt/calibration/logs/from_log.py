"""From a log to a calibration, with rates for links that never failed or are not covered."""

from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.calibration.logs.fleet import JEFFREYS
from mo_opt.calibration.logs.history import History
from mo_opt.calibration.logs.neighbours import Neighbours
from mo_opt.calibration.logs.posterior import POSTERIOR_STREAM, Posterior
from mo_opt.calibration.logs.repairs import with_repair_times
from mo_opt.calibration.moments.inputs import Data, Options, refuse_certain_failure
from mo_opt.calibration.moments.matching import match
from mo_opt.calibration.moments.system import Shocks, unique_sets
from mo_opt.calibration.results import Calibration
from mo_opt.errors import InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios
from mo_opt.status import Status

_LEAST_OWN_SHARE = 0.1  # an unobserved link fails by itself at this share of its rate, or more
_POSTERIOR_EVENTS = 1e6  # the posterior mean counts for so many events that it alone is the prior
_NOISE_STANDARD_ERRORS = 3
_MOST_NOISE = 0.1


def fit_log(
    table: Scenarios, observed: Bools, options: Options, watch: Watch, seed: int
) -> Calibration:
    """Fit the posterior mean if failures are rare, and else the log's own moments."""
    history = History.of(table, observed)
    if history is None:
        if not observed.all():
            raise InputError("observed goes with a log, but these weights are probabilities")
        return match(_empirical_moments(table), options, watch, seed)
    refuse_certain_failure(table.link_index, table.marginals())
    neighbours = Neighbours(options.network, observed)
    if history.are_failures_common:
        fit = match(_empirical_moments(table), options, watch, seed)
        fit = _with_unfailed_links(fit, history, neighbours)
    else:
        fit = _by_posterior(table, history, neighbours, options, watch, seed)
    return replace(fit, model=with_repair_times(fit.model, table), history=history.saved())


def _correlation_noise(periods: float) -> float:
    """The error in a correlation that sampling explains, and that needs no warning.

    Links that happen never to fail together show a small negative correlation in any log.
    """
    return float(min(_MOST_NOISE, _NOISE_STANDARD_ERRORS / np.sqrt(periods)))


def _empirical_moments(table: Scenarios) -> Data:
    p = table.marginals()
    correlation = table.link_index.correlations(table.correlation(), "correlation", p)
    has_failures = table.failed.any(axis=1) & (table.weights > 0)
    seen = None
    if has_failures.any():
        counts = table.probabilities[has_failures] * len(table.failed)
        seen = unique_sets(table.failed[has_failures][:, p > 0], counts)
    noise = _correlation_noise(len(table.failed))
    return Data(table.link_index, p, correlation, table.footing, seen, noise)


def _by_posterior(
    table: Scenarios,
    history: History,
    neighbours: Neighbours,
    options: Options,
    watch: Watch,
    seed: int,
) -> Calibration:
    """The posterior mean gives the moments, and is the prior of the entropy criterion."""
    posterior = Posterior(history, neighbours, seeds.stream(seed, POSTERIOR_STREAM), watch)
    model = MarshallOlkin(posterior.mean(), table.link_index.spec, footing=table.footing)
    p = model.marginals()
    correlation = table.link_index.correlations(model.correlation(), "correlation", p)
    if options.takes_any_model:
        return Calibration(
            model=model,
            status=Status.OPTIMAL if posterior.is_complete else watch.stop_status,
            criterion="entropy",
            misfit=0.0,
            objective=0.0,
            bound=0.0,
            max_correlation_error=0.0,
            max_marginal_error=0.0,
            p=p,
            correlation=correlation,
            rounds=0,
            runtime=watch.elapsed,
            seed=seed,
            prior="log",
        )
    shocks = model.all_acting
    counts = _POSTERIOR_EVENTS * shocks.hazard / shocks.hazard.sum()
    seen = Shocks(shocks.members.as_rows(model.n_links), counts)
    noise = _correlation_noise(history.periods)
    data = Data(table.link_index, p, correlation, table.footing, seen, noise)
    return match(data, options, watch, seed)


def _with_unfailed_links(fit: Calibration, history: History, neighbours: Neighbours) -> Calibration:
    """Give rates to the links with no failure in the log, which matching leaves perfect."""
    is_unfailed = history.failures == 0
    if not is_unfailed.any():
        return fit
    shocks: dict[tuple[int, ...], float] = {}
    for links, rate in fit.model.shocks.items():
        extended = neighbours.extended(links)
        shocks[extended] = shocks.get(extended, 0.0) + rate

    # An unobserved link's own shock brings it up to the average rate for its length.
    spec = fit.model.link_index.spec
    rates_so_far = MarshallOlkin(shocks, spec).all_acting.row_hazard()
    expected = rates_so_far[history.observed].mean() * neighbours.lengths
    own = np.maximum(expected - rates_so_far, _LEAST_OWN_SHARE * expected)
    own[history.observed] = JEFFREYS / history.periods
    shocks |= {(link,): float(own[link]) for link in np.flatnonzero(is_unfailed).tolist()}

    model = MarshallOlkin(shocks, spec, footing=fit.model.footing)
    has_an_unfailed_link = is_unfailed[:, None] | is_unfailed
    return replace(
        fit,
        model=model,
        p=np.where(is_unfailed, model.marginals(), fit.p),
        correlation=np.where(has_an_unfailed_link, model.correlation(), fit.correlation),
    )
