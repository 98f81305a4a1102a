"""From a log to a calibration, with the links that it never saw fail, or does not cover."""

from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.calibration.history import History
from mo_opt.calibration.matching import Data, Options, match
from mo_opt.calibration.moments import Shocks, unique_sets
from mo_opt.calibration.neighbours import Neighbours
from mo_opt.calibration.posterior import Posterior
from mo_opt.calibration.results import Calibration
from mo_opt.errors import InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios
from mo_opt.status import Status

_JEFFREYS = 0.5  # failures, for a link that has had none
_LEAST_OWN_SHARE = 0.1  # of the fleet's rate, for a link without a history
_SURE = 1e6  # events: the estimate is itself the prior


def fit_log(
    table: Scenarios, observed: Bools, options: Options, watch: Watch, seed: int
) -> Calibration:
    history = History.of(table, observed)
    if history is None:
        if not observed.all():
            raise InputError("observed goes with a log, but these weights are probabilities")
        return match(_as_seen(table), options, watch, seed)
    for link in np.flatnonzero(table.marginals() == 1):
        raise InputError(f"link {table.link_index.label(link)!r} always fails; p must be below 1")
    neighbours = Neighbours(options.network, observed)
    if history.are_failures_common:
        fit = _completed(match(_as_seen(table), options, watch, seed), history, neighbours)
    else:
        fit = _by_posterior(table, history, neighbours, options, watch, seed)
    return replace(fit, history=history.saved())


def _as_seen(table: Scenarios) -> Data:
    p = table.marginals()
    correlation = table.link_index.correlations(table.correlation(), "correlation", p)
    eventful = table.failed.any(axis=1) & (table.weights > 0)
    counts = table.probabilities[eventful] * len(table.failed)
    seen = unique_sets(table.failed[eventful][:, p > 0], counts) if eventful.any() else None
    # Links that happen never to fail together show a small negative correlation in any log.
    noise = min(0.1, 3 / np.sqrt(len(table.failed)))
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
    posterior = Posterior(history, neighbours, seeds.stream(seed, 2), watch)
    model = MarshallOlkin(posterior.mean(), table.link_index.spec, footing=table.footing)
    p = model.marginals()
    correlation = table.link_index.correlations(model.correlation(), "correlation", p)
    if options.takes_any_model:
        status = Status.OPTIMAL if posterior.is_complete else watch.stop_status
        exact = dict.fromkeys(
            ("misfit", "objective", "bound", "max_correlation_error", "max_marginal_error"), 0.0
        )
        return Calibration(
            model,
            status,
            "entropy",
            p=p,
            correlation=correlation,
            rounds=0,
            runtime=watch.elapsed,
            seed=seed,
            prior="log",
            **exact,  # type: ignore[arg-type]
        )
    shocks = model.all_acting
    counts = _SURE * shocks.hazard / shocks.hazard.sum()
    seen = Shocks(shocks.members.as_rows(model.n_links), counts)
    noise = min(0.1, 3 / np.sqrt(history.periods))
    return match(
        Data(table.link_index, p, correlation, table.footing, seen, noise), options, watch, seed
    )


def _completed(fit: Calibration, history: History, neighbours: Neighbours) -> Calibration:
    """With rates for the links that a log of common failures says nothing of."""
    is_silent = history.failures == 0
    if not is_silent.any():
        return fit
    shocks: dict[tuple[int, ...], float] = {}
    for links, rate in fit.model.shocks.items():
        extended = neighbours.extended(links)
        shocks[extended] = shocks.get(extended, 0.0) + rate
    spec = fit.model.link_index.spec
    so_far = MarshallOlkin(shocks, spec).all_acting.row_hazard()
    expected = so_far[history.observed].mean() * neighbours.lengths
    own = np.maximum(expected - so_far, _LEAST_OWN_SHARE * expected)
    own[history.observed] = _JEFFREYS / history.periods
    shocks |= {(link,): float(own[link]) for link in np.flatnonzero(is_silent).tolist()}
    model = MarshallOlkin(shocks, spec, footing=fit.model.footing)
    is_estimated = is_silent[:, None] | is_silent
    return replace(
        fit,
        model=model,
        p=np.where(is_silent, model.marginals(), fit.p),
        correlation=np.where(is_estimated, model.correlation(), fit.correlation),
    )
