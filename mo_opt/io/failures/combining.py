"""Several files of failure data as one model: on one footing, with every link accounted for."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Bools
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.adding import Sum
from mo_opt.failures.base import FailureModel
from mo_opt.failures.independent import Independent
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.matching import matched
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import EVENT, UNAVAILABILITY
from mo_opt.io.cells.names import fold
from mo_opt.io.failures.evidence import Causes, Evidence, declared, rescaled
from mo_opt.network import Network

Calibrate: TypeAlias = Callable[[Scenarios, Network | None, str], FailureModel]
"""Fits a model to a log of that network's links, which comes from the named file."""


def combined(
    parts: Sequence[Evidence],
    network: Network | None,
    footing: str | None,
    calibrate: Calibrate,
    *,
    keeps_a_lone_log: bool,
    existing: Collection[str] = (),
) -> FailureModel:
    """One model, in which the parts are independent causes of failure.

    Args:
        footing: None if the data is to decide.
        keeps_a_lone_log: A log that is the only part, and is on that footing, is not calibrated.
        existing: A log covers these links even if they never failed and have figures elsewhere.
    """
    if network is None and len(parts) > 1:
        raise InputError("several tables of failure data need the network, to line up their links")
    _check_coverage(parts)
    _warn_of_unused_groups(parts, network)
    target = footing or common_footing(parts)
    models = []
    for part in parts:
        model = _on_footing(part, target, is_asked_for=footing is not None)
        stays_a_log = keeps_a_lone_log and len(parts) == 1 and model.footing == target
        if part.is_observed and not stays_a_log:
            assert isinstance(model, Scenarios)
            if network is None:
                model = calibrate(model, None, part.path)
            else:
                is_existing = np.isin(network.links, list(existing))
                left_out = _rated_links(parts, network) & ~is_existing
                model = _fitted(model, network, left_out, calibrate, part.path)
            if model.footing != target:
                model = rescaled(model, target) or model
        models.append(model)
    if len(models) == 1:
        return models[0]
    assert network is not None
    return _added([matched(network, model) for model in models], network, target)


def common_footing(parts: Sequence[Evidence]) -> str | None:
    """Of the parts' own footings, one that all can take.

    Unavailability is preferred, since logs and repair times agree best on it; then a log's period.
    """
    stated = [part for part in parts if part.footing is not None]
    if not stated:
        return None
    by_preference = sorted(
        stated, key=lambda part: (part.footing != UNAVAILABILITY, not part.is_observed)
    )
    for candidate in dict.fromkeys(part.footing for part in by_preference):
        if all(part.can_give(candidate) for part in stated):
            return candidate
    first = by_preference[0]
    other = next(part for part in stated if not part.can_give(first.footing))
    advice = other.advice()
    if EVENT in (first.footing, other.footing):
        advice = "give the disaster's outcomes in a table of 'links' and 'rate (per year)'"
    raise InputError(
        f"{first.path} gives {footings.in_words(first.footing)}, "
        f"but {other.path} gives {footings.in_words(other.footing)}. "
        f"To combine them, {advice}"
    )


def _on_footing(part: Evidence, footing: str | None, *, is_asked_for: bool) -> FailureModel:
    """A part's model on a footing, which the user asked for or the other parts decided."""
    if part.footing is None and footing is not None and not part.can_give(footing):
        meaning = footings.in_words(footing)
        if part.is_bare_rate and not (is_asked_for and footings.hours(footing)):
            raise InputError(
                f"{part.path} has rates with no unit of time, where {meaning} are needed; "
                f"{part.advice()}"
            )
        if not is_asked_for:
            checks.warn(
                f"{part.path} states no time, "
                f"so like the other data it is taken to give {meaning}; "
                f"if it does not, {part.advice()}",
                DataWarning,
            )
        part = declared(part, footing)
    elif not part.can_give(footing):
        message = (
            f"{part.path} gives {footings.in_words(part.footing)}, "
            f"which cannot be turned into {footings.in_words(footing)}"
        )
        if isinstance(part, Causes) and footing != EVENT:
            message += f"; {part.advice()}"
        raise InputError(message)
    model = part.model(footing)
    assert model is not None
    return model


def _rated_links(parts: Sequence[Evidence], network: Network) -> Bools:
    """The links that have a figure of their own in some table."""
    rated = np.zeros(len(network.links), dtype=np.bool_)
    for part in parts:
        if isinstance(part, Causes):
            rated |= part.covered()
    return rated


def _fitted(
    log: Scenarios, network: Network, left_out: Bools, calibrate: Calibrate, path: str
) -> FailureModel:
    """A model fitted to a log. Links that are ``left_out`` and never failed get no shocks."""
    in_order = matched(network, log)
    assert isinstance(in_order, Scenarios)
    kept = np.flatnonzero(in_order.failed.any(axis=0) | ~left_out)
    if len(kept) in (0, len(network.links)):
        return calibrate(in_order, network, path)
    subnetwork = network.with_links(kept)
    failed = in_order.failed[:, kept]
    own_log = Scenarios(
        failed, log.weights, links=subnetwork.links, footing=log.footing, hours=log.hours
    )
    model = calibrate(own_log, subnetwork, path)
    assert isinstance(model, MarshallOlkin)
    total = Sum(model.footing)
    table = model.shock_table()
    total.add(table.members.renamed(kept).tuples(), table.hazard, model.repair_hours())
    return total.as_shocks(network.links).with_uncertainties(model.log_uncertainties)


def _check_coverage(parts: Sequence[Evidence]) -> None:
    """A list of links' own figures may leave links out only if other data has them."""
    lists = [part for part in parts if isinstance(part, Causes) and part.is_per_link]
    if not lists:
        return
    masks = []
    for part in parts:
        covered = part.covered()
        if covered is None:  # it describes all links
            return
        masks.append(covered)
    lacking = np.flatnonzero(~np.any(masks, axis=0))
    if len(lacking):
        names = checks.some(lists[0].links[k] for k in lacking.tolist())
        paths = " and ".join(part.path for part in lists)
        verb = "has" if len(lists) == 1 else "have"
        raise InputError(
            f"{paths} {verb} no row for link {names}, or no value; "
            "add one, or give another file that covers it too"
        )


def _warn_of_unused_groups(parts: Sequence[Evidence], network: Network | None) -> None:
    """Warn of risk groups that a list of links names, but that no part gives a figure for."""
    lists = [part for part in parts if isinstance(part, Causes) and part.unused_groups]
    common_causes = [part for part in parts if _may_describe_groups(part)]
    with_figures: set[str] = set()
    for part in common_causes:
        if isinstance(part, Causes):
            with_figures.update(map(fold, part.names))
    with_figures.discard("")
    listed = [name for part in lists for name in part.unused_groups]
    if with_figures and network is not None:
        listed += network.origin.groups
    # Unnamed shocks, or a log, may well stand for the groups.
    if common_causes and not any(fold(name) in with_figures for name in listed):
        return
    unused = [name for name in dict.fromkeys(listed) if fold(name) not in with_figures]
    if not unused:
        return
    if common_causes:
        cause = "they have no figures of their own"
    else:
        cause = f"the figures in {lists[0].path} are those of the links"
    checks.warn(
        f"these risk groups are not used, since {cause}: {checks.some(unused)}; "
        "give them in a table of 'group' and a figure such as 'rate (per year)'",
        DataWarning,
    )


def _may_describe_groups(part: Evidence) -> bool:
    is_per_link_or_site = isinstance(part, Causes) and (part.is_per_link or part.is_per_site)
    return not is_per_link_or_site


def _added(models: list[FailureModel], network: Network, footing: str | None) -> FailureModel:
    """Independent sources of failure together: their shocks add up."""
    total = Sum(footing)
    for model in models:
        total.add_model(model)
    if all(isinstance(model, Independent) for model in models):
        return total.as_independent(network.links)
    uncertainties = tuple(each for model in models for each in model.log_uncertainties)
    return total.as_shocks(network.links).with_uncertainties(uncertainties)
