"""Fitting a Marshall-Olkin model to probabilities and correlations, or to an outage log."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt import footing as footings
from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools, Link, Links, PerLink, Rng
from mo_opt._util.watch import Watch
from mo_opt.calibration.logs.from_log import fit_log
from mo_opt.calibration.moments.inputs import Data, Options
from mo_opt.calibration.moments.matching import match
from mo_opt.calibration.results import Calibration
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import Footing
from mo_opt.links import LinkIndex
from mo_opt.network import Network, as_network
from mo_opt.solvers import backend


def calibrate(
    p: PerLink,
    correlation: ArrayLike,
    *,
    network: Network | None = None,
    criterion: str = "entropy",
    weight: Callable[[tuple[int, ...]], float] | None = None,
    max_size: int | None = None,
    max_diameter: float | None = None,
    distances: ArrayLike | None = None,
    joint: Mapping[Any, float] | None = None,
    slack_marginals: bool = False,
    links: Links | None = None,
    footing: Footing = None,
    pricing: str = "auto",
    solver: Any = "highs",
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Calibration:
    """Fit a Marshall-Olkin model to failure probabilities and correlations.

    The model has these probabilities. It has the correlations too, or comes as close as any can.

    Args:
        p: Each link's failure probability, below 1; or the name of the attribute of ``network``
            that holds it.
        correlation: Links x links: the correlations of the links' failures. It may be NaN where
            ``p`` is 0.
        network: The network that the links belong to. Its map can give the prior and the distances.
        criterion: Which of the best fits to take. ``entropy``: the closest to a prior that suits
            the data. ``match``: any. ``lasso`` and ``max_lambda``: the least and the greatest
            total rate. ``diameter`` and ``max_diameter``: the least and the greatest sum of rate
            times diameter.
        weight: In place of a criterion: take the least sum of ``weight(links) * rate``, where
            ``links`` is a tuple of positions.
        max_size: The most links in a shock.
        max_diameter: The greatest distance between two links of a shock.
        distances: Links x links, for the diameters. Default: ``link_distances(network)``.
        joint: ``{three to ten links: the probability that all fail}``, as further targets.
        slack_marginals: Let the marginals miss too, at the same price as the correlations.
        links: The links' names. Default: those of ``p`` or ``correlation``, if they have any.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
        pricing: ``auto``, or ``mip`` for the paper's one integer program for each new shock.
        solver: ``highs``, ``scip``, or any other Pyomo solver that gives duals, by name or as a
            configured object. ``entropy`` and ``match`` seldom call it.
        solver_options: Options under the solver's own names.
        log: Show the solver's own log on standard error.
        time_limit: Seconds. At the limit, as after Ctrl-C, the best model so far is returned.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``Calibration``: the ``model``, how well it fits, and which ``prior`` was taken.

    Raises:
        InputError: If an argument cannot be used, a link always fails, or over 150 links can fail.
        SolverError: If the solver fails.

    Warns:
        DataWarning: If the model misses a correlation or a joint target.

    Example:
        >>> fit = mo.calibrate([0.1, 0.2], [[1, 0.3], [0.3, 1]], rng=0)
        >>> print(fit.status)
        optimal
        >>> round(fit.model.shocks[(0, 1)], 4)  # the rate of the shock that fails both links
        0.0488
    """
    network = None if network is None else as_network(network)
    if isinstance(p, str):
        p = as_network(network).edge_attribute(p)
    index, network = _in_the_same_order(LinkIndex.of_moments(p, correlation, links), network)
    marginals = index.values(p, "p", high=1.0)
    correlation = index.correlations(correlation, "correlation", marginals)
    data = Data(index, marginals, correlation, footings.checked(footing))
    options = Options(
        criterion=criterion,
        weight=weight,
        max_size=max_size,
        max_diameter=max_diameter,
        distances=distances,
        network=network,
        joint=joint,
        slack_marginals=slack_marginals,
        pricing=pricing,
        solver=backend(solver, solver_options, log, linear=True),
    )
    with Watch(time_limit, progress) as watch:
        return match(data, options, watch, seeds.to_seed(rng))


def calibrate_log(
    failed: ArrayLike | Scenarios,
    *,
    network: Network | None = None,
    observed: Iterable[Link] | None = None,
    criterion: str = "entropy",
    weight: Callable[[tuple[int, ...]], float] | None = None,
    max_size: int | None = None,
    max_diameter: float | None = None,
    distances: ArrayLike | None = None,
    joint: Mapping[Any, float] | None = None,
    slack_marginals: bool = False,
    links: Links | None = None,
    pricing: str = "auto",
    solver: Any = "highs",
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Calibration:
    """Fit a Marshall-Olkin model to an outage log.

    No link comes out as perfect, and chance coincidences are told from common causes. Pass the
    result itself to ``reliability`` or ``design_network`` for an interval that includes what the
    log leaves uncertain.

    Args:
        failed: Periods x links, ``True`` where the link failed; or ``Scenarios`` that hold a log.
        network: The network that the links belong to. Its lengths and its map tell which links
            are alike.
        observed: The links that the log covers. The others get the average rate for their length,
            and common causes like those of their neighbours. Default: all the log's columns.
        criterion: Which of the best fits to take, as for ``calibrate``.
        weight: In place of a criterion: take the least sum of ``weight(links) * rate``, where
            ``links`` is a tuple of positions.
        max_size: The most links in a shock.
        max_diameter: The greatest distance between two links of a shock.
        distances: Links x links, for the diameters. Default: ``link_distances(network)``.
        joint: ``{three to ten links: the probability that all fail}``, as further targets.
        slack_marginals: Let the marginals miss too, at the same price as the correlations.
        links: The names of the columns, if ``failed`` is an array.
        pricing: ``auto``, or ``mip`` for the paper's one integer program for each new shock.
        solver: ``highs``, ``scip``, or any other Pyomo solver that gives duals, by name or as a
            configured object. ``entropy`` and ``match`` seldom call it.
        solver_options: Options under the solver's own names.
        log: Show the solver's own log on standard error.
        time_limit: Seconds. At the limit, as after Ctrl-C, the best model so far is returned.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``Calibration``, whose ``p`` and ``correlation`` are the estimates that it matches.

    Raises:
        InputError: If an argument cannot be used, or a link fails in every period. Also if moments
            must be matched, as for common failures, and over 150 links can fail.
        SolverError: If the solver fails.

    Warns:
        DataWarning: If a link outside ``observed`` failed in the log. Also if the model misses a
            joint target, or misses a correlation by more than sampling noise explains.

    Example:
        >>> days = [[True, True, False]] * 3 + [[False, False, False]] * 97
        >>> fit = mo.calibrate_log(days, rng=0)
        >>> (0, 1) in fit.model.shocks  # the first two links have a common cause
        True
        >>> bool(fit.model.marginals()[2] > 0)  # the third never failed, but is not perfect
        True
    """
    network = None if network is None else as_network(network)
    table = failed if isinstance(failed, Scenarios) else Scenarios(failed, links=links)
    listed = None if observed is None else checks.items(observed, "observed")
    table, covered = _on_all_links(table, network, listed)
    if listed is not None:
        covered = _observed_links(table, network, listed)
    index, network = _in_the_same_order(table.link_index, network)
    table = Scenarios(
        table.failed, table.weights, links=index.spec, footing=table.footing, hours=table.hours
    )
    options = Options(
        criterion=criterion,
        weight=weight,
        max_size=max_size,
        max_diameter=max_diameter,
        distances=distances,
        network=network,
        joint=joint,
        slack_marginals=slack_marginals,
        pricing=pricing,
        solver=backend(solver, solver_options, log, linear=True),
    )
    with Watch(time_limit, progress) as watch:
        return fit_log(table, covered, options, watch, seeds.to_seed(rng))


def _in_the_same_order(
    index: LinkIndex, network: Network | None
) -> tuple[LinkIndex, Network | None]:
    """The data's links, by default with the network's names; and the network in their order."""
    if network is None:
        return index, None
    if index.size != len(network.links):
        raise InputError(
            f"the data has {index.size} links, but the network has {len(network.links)}"
        )
    if index.names is None:
        return network.link_index, network
    return index, network.with_links(network.link_index.positions(index.spec, "the data"))


def _on_all_links(
    table: Scenarios, network: Network | None, observed: Sequence[Link] | None
) -> tuple[Scenarios, Bools]:
    """The log with a column for each of the network's links, and which columns it had before."""
    if network is None or table.n_links >= len(network.links):
        return table, np.ones(table.n_links, dtype=np.bool_)
    columns = observed if table.links is None else table.link_index.spec
    if columns is None or len(columns) != table.n_links:
        raise InputError(
            f"the log has {table.n_links} of the network's {len(network.links)} links; "
            "say which, in order, with observed"
        )
    positions = network.link_index.positions(columns, "the log")
    failed = np.zeros((len(table.failed), len(network.links)), dtype=np.bool_)
    failed[:, positions] = table.failed
    had_a_column = np.isin(np.arange(len(network.links)), positions)
    whole = Scenarios(
        failed, table.weights, links=network, footing=table.footing, hours=table.hours
    )
    return whole, had_a_column


def _observed_links(table: Scenarios, network: Network | None, observed: Sequence[Link]) -> Bools:
    """For each column of the log, whether its link is listed as observed or was seen to fail."""
    index = table.link_index if network is None else network.link_index
    covered = index.mask(observed, "observed")
    if network is not None and table.links is not None:
        covered = covered[index.positions(table.link_index.spec, "the log")]
    unexpected = table.failed.any(axis=0) & ~covered
    if unexpected.any():
        names = checks.some(table.link_index.label(k) for k in np.flatnonzero(unexpected))
        checks.warn(f"{names} failed in the log, so it is taken as observed too", DataWarning)
    if not (covered | unexpected).any():
        raise InputError("observed is empty; the log must cover at least one link")
    return covered | unexpected
