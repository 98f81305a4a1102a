"""Fitting a Marshall-Olkin model to probabilities and correlations, or to an outage log."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt import footing as footings
from mo_opt._util import checks, seeds
from mo_opt._util.links import LinkIndex
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Links, PerLink, Rng
from mo_opt._util.watch import Watch
from mo_opt.calibration.joint import JointTargets
from mo_opt.calibration.moments import Limits, Moments, Shocks, shared_rates, unique_sets
from mo_opt.calibration.results import Calibration
from mo_opt.calibration.stages import CRITERIA, WEIGHTS, Solution, Stages
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import Footing
from mo_opt.solvers import backend
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

_MOST_LINKS = 150  # memory grows with the fourth power
_JOINT_ROUNDS = 12
_NOTICEABLE = 1e-5


def calibrate(
    p: PerLink,
    correlation: ArrayLike,
    *,
    criterion: str = "entropy",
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
        criterion: Which of the best fits to take. ``entropy``: the closest to the failure sets of
            a Gaussian copula. ``match``: any. ``lasso`` and ``max_lambda``: the least and the
            greatest total rate. ``diameter`` and ``max_diameter``: the least and the greatest sum
            of rate times diameter.
        max_size: The most links in a shock.
        max_diameter: The greatest distance between two links of a shock.
        distances: Links x links, for the diameters; see ``link_distances``.
        joint: ``{three or more links: the probability that all fail}``, as further targets.
        slack_marginals: Let the marginals miss too, at the same price as the correlations.
        links: The links' names. Default: those of ``p`` or ``correlation``, if they have any.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
        pricing: ``auto``, or ``mip`` for the paper's one integer program for each new shock.
        solver: ``highs``, ``scip``, or any other Pyomo solver that gives duals, by name or as a
            configured object. ``entropy`` and ``match`` call it only if least squares finds no
            exact match.
        solver_options: Under the solver's own names.
        log: Show the solver's own log on standard error.
        time_limit: Seconds. Like Ctrl-C, it returns the best model so far.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.
    """
    index = LinkIndex.of_moments(p, correlation, links)
    marginals = index.values(p, "p", high=1.0)
    correlation = index.correlations(correlation, "correlation", marginals)
    data = _Data(index, marginals, correlation, None, footings.checked(footing))
    chosen = backend(solver, solver_options, log, linear=True)
    options = _Options(
        criterion, max_size, max_diameter, distances, joint, slack_marginals, pricing, chosen
    )
    return _calibrate(data, options, Watch(time_limit, progress), seeds.to_seed(rng))


def calibrate_log(
    failed: ArrayLike | Scenarios,
    *,
    criterion: str = "entropy",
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

    The log may also be the ``Scenarios`` that ``read_failures`` makes of an outage log.

    It matches the log's marginals and correlations. With the default criterion it also stays as
    close as it can to the sets of links that were seen to fail together. The options are those of
    ``calibrate``.
    """
    table = failed if isinstance(failed, Scenarios) else Scenarios(failed, links=links)
    p = table.marginals()
    correlation = table._index.correlations(table.correlation(), "correlation", p)
    eventful = table.failed.any(axis=1) & (table.weights > 0)
    events, counts = (
        table.failed[eventful][:, p > 0],
        table._probability[eventful] * len(table.failed),
    )
    # Links that happen never to fail together show a small negative correlation in any log.
    noise = min(0.1, 3 / np.sqrt(len(table.failed)))
    data = _Data(
        table._index,
        p,
        correlation,
        unique_sets(events, counts) if len(events) else None,
        table.footing,
        noise,
    )
    chosen = backend(solver, solver_options, log, linear=True)
    options = _Options(
        criterion, max_size, max_diameter, distances, joint, slack_marginals, pricing, chosen
    )
    return _calibrate(data, options, Watch(time_limit, progress), seeds.to_seed(rng))


@dataclass(frozen=True)
class _Data:
    index: LinkIndex
    p: Floats
    correlation: Floats
    observed: Shocks | None
    footing: str | None
    noticeable: float = _NOTICEABLE


@dataclass(frozen=True)
class _Options:
    criterion: str
    max_size: int | None
    max_diameter: float | None
    distances: Any
    joint: Mapping[Any, float] | None
    slack_marginals: bool
    pricing: str
    solver: Backend

    def limits(self, index: LinkIndex, failing: Any) -> tuple[Limits, Floats]:
        """What shocks are allowed, and the distances, among the links that ever fail."""
        uses_distances = self.max_diameter is not None or "diameter" in self.criterion
        distances = np.zeros((index.size, index.size))
        if self.distances is not None:
            distances = checks.within(index.matrix(self.distances, "distances"), "distances")
            np.fill_diagonal(distances, 0.0)
        elif uses_distances:
            raise InputError("diameters need distances between the links; see link_distances")
        distances = distances[np.ix_(failing, failing)]
        widest = (
            np.inf
            if self.max_diameter is None
            else checks.number(self.max_diameter, "max_diameter")
        )
        size = index.size if self.max_size is None else checks.count(self.max_size, "max_size")
        return Limits(distances <= widest, min(size, len(distances))), distances


def _calibrate(data: _Data, options: _Options, watch: Watch, seed: int) -> Calibration:
    checks.choice(options.criterion, "criterion", CRITERIA)
    checks.choice(options.pricing, "pricing", ("auto", "mip"))
    for link in np.flatnonzero(data.p == 1):
        raise InputError(f"link {data.index.label(link)!r} always fails; p must be below 1")
    failing = data.p > 0
    if failing.sum() > _MOST_LINKS:
        raise InputError(f"{failing.sum()} links fail, and calibration takes at most {_MOST_LINKS}")
    gamma = shared_rates(data.p, data.correlation)
    with watch:
        solution = _solve(data, gamma, options, watch, seed)
    sets, rates = solution.shocks
    model = MarshallOlkin(
        dict(zip(Ragged.of_rows(sets).tuples(), rates.tolist(), strict=True)),
        data.index.spec,
        footing=data.footing,
    )
    fitted = model.correlation()
    errors = np.triu(
        np.abs(np.nan_to_num(fitted) - data.correlation) * np.outer(failing, failing), 1
    )
    if errors.max() > data.noticeable:
        _warn_of_misfit(data, fitted, errors, solution.status)
    return Calibration(
        model,
        solution.status,
        options.criterion,
        float(np.triu(np.abs(gamma - model._all_acting.shared_hazard()), 1).sum()),
        solution.objective,
        solution.bound,
        float(errors.max()),
        float(np.abs(model.marginals() - data.p).max()),
        data.p,
        data.correlation,
        solution.rounds,
        watch.elapsed,
        seed,
    )


def _solve(data: _Data, gamma: Floats, options: _Options, watch: Watch, seed: int) -> Solution:
    """On the links that ever fail, scaled to order one; the answer is in the user's units."""
    failing, joint = data.p > 0, JointTargets(options.joint, data.index, data.p)
    limits, distances = options.limits(data.index, failing)
    if not failing.any():
        return Solution(
            Shocks(np.zeros((0, len(gamma)), np.bool_), np.zeros(0)), Status.OPTIMAL, 0.0, 0.0, 0
        )
    scale, length = (
        float(gamma.max(where=np.eye(len(gamma), dtype=bool), initial=0)),
        distances.max() or 1.0,
    )
    larger = joint.rates(gamma, None)
    for _ in range(_JOINT_ROUNDS):
        moments = Moments.of(
            gamma[np.ix_(failing, failing)] / scale,
            Shocks(larger.sets[:, failing], larger.rates / scale),
            bool(options.slack_marginals),
            limits,
            distances / length,
        )
        by_mip = options.pricing == "mip"
        solution = Stages(
            moments, options.criterion, by_mip, options.solver, data.observed, seed, watch
        ).solve()
        found = (
            solution.shocks
            if options.slack_marginals
            else moments.with_exact_marginals(solution.shocks)
        )
        shocks = Shocks(np.zeros((len(found.rates), len(gamma)), np.bool_), scale * found.rates)
        shocks.sets[:, failing] = found.sets
        previous, larger = larger, joint.rates(gamma, shocks) if joint.needs_iteration else larger
        settled = np.allclose(larger.rates, previous.rates, rtol=1e-6, atol=1e-9 * scale)
        if settled or watch.stopped:
            break
    status = (
        Status.FEASIBLE if solution.status == Status.OPTIMAL and not settled else solution.status
    )
    missed = np.abs(moments.fitted(*found)[len(moments.pairs[0]) :] - previous.rates / scale)
    if missed.max(initial=0.0) > _NOTICEABLE:
        worst = tuple(map(data.index.label, joint.groups[int(missed.argmax())]))
        checks.warn(f"the joint targets are not all met; the worst is {worst}", DataWarning)
    weight = WEIGHTS.get(options.criterion)
    unit = float(scale * length if weight and weight.per_diameter else scale)
    return Solution(
        shocks, status, unit * solution.objective, unit * solution.bound, solution.rounds
    )


def _warn_of_misfit(data: _Data, fitted: Floats, errors: Floats, status: Status) -> None:
    worst = np.column_stack(np.unravel_index(np.argsort(-errors, axis=None)[:3], errors.shape))
    pairs = "; ".join(
        f"links {data.index.label(i)!r} and {data.index.label(j)!r} have "
        f"{fitted[i, j]:.4g} for {data.correlation[i, j]:.4g}"
        for i, j in worst
        if errors[i, j] > _NOTICEABLE
    )
    cause = (
        "no Marshall-Olkin model within the limits has these correlations, so the best fit is used"
        if status == Status.OPTIMAL
        else "no exact match of the correlations was found, so the best fit so far is used"
    )
    checks.warn(f"{cause}. The worst pairs: {pairs}", DataWarning)
