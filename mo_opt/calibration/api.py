"""Fitting a Marshall-Olkin model to probabilities and correlations, or to an outage log."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt import footing as footings
from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools, Link, Links, PerLink, Rng
from mo_opt._util.watch import Watch
from mo_opt.calibration.from_log import fit_log
from mo_opt.calibration.matching import Data, Options, match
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
    """A Marshall-Olkin model with these failure probabilities and, as far as any has, correlations.

    Args:
        p: Each link's failure probability, below 1.
        correlation: Of the links' failures. It may be NaN where ``p`` is 0.
        network: Whose links these are. Its map can give the prior, and the distances.
        criterion: Which of the best fits to take. ``entropy``: the closest to a prior that suits
            the data. ``match``: any. ``lasso`` and ``max_lambda``: the least and the
            greatest total rate. ``diameter`` and ``max_diameter``: the least and the greatest sum
            of rate times diameter.
        weight: In place of a criterion: take the least sum of ``weight(links) * rate``, where
            ``links`` is a tuple of positions.
        max_size: The most links in a shock.
        max_diameter: The greatest distance between two links of a shock.
        distances: Links x links, for the diameters; see ``link_distances``.
        joint: ``{three or more links: the probability that all fail}``, as further targets.
        slack_marginals: Let the marginals miss too, at the same price as the correlations.
        links: The links' names. Default: those of ``p`` or ``correlation``, if they have any.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
        pricing: ``auto``, or ``mip`` for the paper's one integer program for each new shock.
        solver: ``highs``, ``scip``, or any other Pyomo solver that gives duals, by name or as a
            configured object. ``entropy`` and ``match`` seldom call it.
        solver_options: Under the solver's own names.
        log: Show the solver's own log on standard error.
        time_limit: Seconds. Like Ctrl-C, it returns the best model so far.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``Calibration``: the ``model``, how well it fits, and which ``prior`` was taken.

    Raises:
        InputError: If an argument cannot be used.
    """
    network = None if network is None else as_network(network)
    if isinstance(p, str):
        p = as_network(network).edge_attribute(p)
    index, network = _lined_up(LinkIndex.of_moments(p, correlation, links), network)
    marginals = index.values(p, "p", high=1.0)
    correlation = index.correlations(correlation, "correlation", marginals)
    data = Data(index, marginals, correlation, footings.checked(footing))
    chosen = backend(solver, solver_options, log, linear=True)
    options = Options(
        criterion,
        weight,
        max_size,
        max_diameter,
        distances,
        network,
        joint,
        slack_marginals,
        pricing,
        chosen,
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
    """A Marshall-Olkin model from a log of periods x links, ``True`` where the link failed.

    No link comes out as perfect, and chance coincidences are told from common causes. Pass the
    result itself to ``reliability`` or ``design_network`` for an interval that includes what the
    log leaves uncertain.

    Args:
        failed: The log; or the ``Scenarios`` that ``read_failures`` makes of an outage log.
        network: Whose links these are. Its lengths and its map tell which links are alike.
        observed: The links that the log covers. The others get the fleet's rate for their length,
            and common causes like those of their neighbours. Default: all that it has.

    The other options are those of ``calibrate``.

    Returns:
        A ``Calibration``, whose ``p`` and ``correlation`` are the estimates that it matches.

    Raises:
        InputError: If an argument cannot be used.
    """
    network = None if network is None else as_network(network)
    table = failed if isinstance(failed, Scenarios) else Scenarios(failed, links=links)
    table, covered = _on_all_links(table, network, observed)
    index, network = _lined_up(table.link_index, network)
    table = Scenarios(table.failed, table.weights, links=index.spec, footing=table.footing)
    chosen = backend(solver, solver_options, log, linear=True)
    options = Options(
        criterion,
        weight,
        max_size,
        max_diameter,
        distances,
        network,
        joint,
        slack_marginals,
        pricing,
        chosen,
    )
    with Watch(time_limit, progress) as watch:
        return fit_log(table, covered, options, watch, seeds.to_seed(rng))


def _lined_up(index: LinkIndex, network: Network | None) -> tuple[LinkIndex, Network | None]:
    """The data's links with names, and the network with its links in their order."""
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
    table: Scenarios, network: Network | None, observed: Iterable[Link] | None
) -> tuple[Scenarios, Bools]:
    """A log may have columns for only some of the network's links. Also which links it covers."""
    listed = None if observed is None else checks.items(observed, "observed")
    covered = np.ones(table.n_links, dtype=np.bool_)
    if network is not None and table.n_links < len(network.links):
        own = listed if table.links is None else table.link_index.spec
        if own is None or len(own) != table.n_links:
            raise InputError(
                f"the log has {table.n_links} of the network's {len(network.links)} links; "
                "say which, in order, with observed"
            )
        positions = network.link_index.positions(own, "the log")
        failed = np.zeros((len(table.failed), len(network.links)), dtype=np.bool_)
        failed[:, positions] = table.failed
        covered = np.isin(np.arange(len(network.links)), positions)
        table = Scenarios(failed, table.weights, links=network, footing=table.footing)
    if listed is None:
        return table, covered
    index = table.link_index if network is None else network.link_index
    covered = index.mask(listed, "observed")
    if network is not None and table.links is not None:
        covered = covered[index.positions(table.link_index.spec, "the log")]
    unexpected = table.failed.any(axis=0) & ~covered
    if unexpected.any():
        names = checks.some(table.link_index.label(k) for k in np.flatnonzero(unexpected))
        checks.warn(f"{names} failed in the log, so it is taken as observed too", DataWarning)
    if not (covered | unexpected).any():
        raise InputError("observed is empty; the log must cover at least one link")
    return table, covered | unexpected
