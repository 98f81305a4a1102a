"""From checked moments to a calibration: scale, solve, meet the joint targets, and report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration import joint_steps
from mo_opt.calibration.distances import link_distances
from mo_opt.calibration.joint import JointTargets
from mo_opt.calibration.moments import Limits, Moments, Shocks, shared_rates
from mo_opt.calibration.own_weight import OwnWeight
from mo_opt.calibration.results import Calibration
from mo_opt.calibration.stages import CRITERIA, WEIGHTS, Solution, Stages
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.links import LinkIndex
from mo_opt.network import Network
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

MOST_LINKS = 150  # memory grows with the fourth power
NOTICEABLE = 1e-5
OWN_WEIGHT = "weight"

_JOINT_ROUNDS = 12
_JOINT_TOLERANCE = 0.01
_SAME_MISFIT = 1e-7  # of the largest total rate


@dataclass(frozen=True)
class Data:
    """``seen`` holds a log's sets, among the links with p above 0, and their counts."""

    index: LinkIndex
    p: Floats
    correlation: Floats
    footing: str | None
    seen: Shocks | None = None
    noticeable: float = NOTICEABLE


@dataclass(frozen=True)
class Options:
    """The arguments of ``calibrate`` that choose among the matches."""

    criterion: str
    weight: Callable[[tuple[int, ...]], float] | None
    max_size: int | None
    max_diameter: float | None
    distances: Any
    network: Network | None
    joint: Mapping[Any, float] | None
    slack_marginals: bool
    pricing: str
    solver: Backend

    def __post_init__(self) -> None:
        checks.choice(self.criterion, "criterion", CRITERIA)
        checks.choice(self.pricing, "pricing", ("auto", "mip"))
        if self.weight is None:
            return
        if not callable(self.weight):
            raise InputError(f"weight must be a function of a shock's links, not {self.weight!r}")
        if self.criterion != "entropy" or self.pricing != "auto":
            raise InputError("a weight is a criterion of its own; leave criterion and pricing out")

    @property
    def name(self) -> str:
        return self.criterion if self.weight is None else OWN_WEIGHT

    @property
    def takes_any_model(self) -> bool:
        """Whether a prior that has the moments is itself the answer."""
        limits = (self.max_size, self.max_diameter, self.joint or None)
        return self.name == "entropy" and all(each is None for each in limits)

    def limits(self, index: LinkIndex, failing: Bools) -> tuple[Limits, Floats]:
        """What shocks are allowed, and the distances, among the links that ever fail."""
        distances = self._distances(index)[np.ix_(failing, failing)]
        widest = np.inf
        if self.max_diameter is not None:
            widest = checks.number(self.max_diameter, "max_diameter")
        size = index.size if self.max_size is None else checks.count(self.max_size, "max_size")
        return Limits(distances <= widest, min(size, len(distances))), distances

    def segments(self, failing: Bools) -> Floats | None:
        """The links that ever fail, on a plane, if there is a map."""
        network = self.network
        if network is None or network.unplaced_nodes():
            return None
        return geometry.flattened(network.segments("a map")[failing], network.geographic)

    def _distances(self, index: LinkIndex) -> Floats:
        if self.distances is not None:
            distances = checks.within(index.matrix(self.distances, "distances"), "distances")
            np.fill_diagonal(distances, 0.0)
            return distances
        if self.max_diameter is None and "diameter" not in self.criterion:
            return np.zeros((index.size, index.size))
        if self.network is None:
            raise InputError("diameters need distances between the links; see link_distances")
        return link_distances(self.network)


def match(data: Data, options: Options, watch: Watch, seed: int) -> Calibration:
    for link in np.flatnonzero(data.p == 1):
        raise InputError(f"link {data.index.label(link)!r} always fails; p must be below 1")
    n_failing = np.count_nonzero(data.p)
    if n_failing > MOST_LINKS:
        raise InputError(f"{n_failing} links fail, and matching moments takes at most {MOST_LINKS}")
    solution = _Matching(data, options, watch, seed).solve()
    sets, rates = solution.shocks
    shocks = dict(zip(Ragged.of_rows(sets).tuples(), rates.tolist(), strict=True))
    model = MarshallOlkin(shocks, data.index.spec, footing=data.footing)
    fitted = model.correlation()
    fails = data.p > 0
    errors = np.triu(np.abs(np.nan_to_num(fitted) - data.correlation) * np.outer(fails, fails), 1)
    if errors.max() > data.noticeable:
        _warn_of_misfit(data, fitted, errors, solution.status)
    gamma = shared_rates(data.p, data.correlation)
    return Calibration(
        model,
        solution.status,
        options.name,
        float(np.triu(np.abs(gamma - model.all_acting.shared_hazard()), 1).sum()),
        solution.objective,
        solution.bound,
        float(errors.max()),
        float(np.abs(model.marginals() - data.p).max()),
        data.p,
        data.correlation,
        solution.rounds,
        watch.elapsed,
        seed,
        solution.prior,
    )


class _Matching:
    """Works on the links that ever fail, scaled to order one. Answers are in the user's units."""

    def __init__(self, data: Data, options: Options, watch: Watch, seed: int) -> None:
        self.data = data
        self.options = options
        self.watch = watch
        self.seed = seed
        self.failing = data.p > 0
        self.gamma = shared_rates(data.p, data.correlation)
        self.scale = float(np.diag(self.gamma).max())
        self.joint = JointTargets(options.joint, data.index, data.p)
        self.limits, self.distances = options.limits(data.index, self.failing)
        self.nothing = Shocks(np.zeros((0, len(data.p)), np.bool_), np.zeros(0))
        self.weight: Any = WEIGHTS.get(options.criterion)
        if options.weight is not None and self.failing.any():
            self.weight = OwnWeight(options.weight, np.flatnonzero(self.failing))

    def solve(self) -> Solution:
        if not self.failing.any():
            return Solution(self.nothing, Status.OPTIMAL, 0.0, 0.0, 0)
        solution = self._by_linear_targets()
        targets = self.joint.probability
        if not targets:
            return solution
        if (
            self._worst_miss(solution) > 10 * joint_steps.CLOSE
            or self._misfit(solution) > _SAME_MISFIT
        ):
            solution = self._by_newton_steps(solution)
        reached = joint_steps.chances(solution.shocks, targets)
        is_missed = joint_steps.misses(solution.shocks, targets) > _JOINT_TOLERANCE
        missed = [
            f"{tuple(map(self.data.index.label, group))} has {chance:.4g} for {wanted:.4g}"
            for (group, wanted), chance, is_off in zip(
                targets.items(), reached, is_missed, strict=True
            )
            if is_off
        ]
        if missed:
            checks.warn(f"the joint targets are not all met: {'; '.join(missed)}", DataWarning)
        return _unproven(solution) if missed else solution

    def _by_linear_targets(self) -> Solution:
        larger = self.joint.rates(self.gamma, None)
        for _ in range(_JOINT_ROUNDS):
            solution = self._once(larger)
            if not self.joint.needs_iteration or self.watch.stopped:
                return solution
            previous = larger
            larger = self.joint.rates(self.gamma, solution.shocks)
            if np.allclose(larger.rates, previous.rates, rtol=1e-6, atol=1e-9 * self.scale):
                return solution
        return _unproven(solution)

    def _by_newton_steps(self, linear: Solution) -> Solution:
        """From a fit that knows nothing of the joint targets, if those have bent its pairs."""
        start = linear
        if self._misfit(linear) > _SAME_MISFIT:
            plain = self._once(self.nothing)
            start = plain if self._misfit(plain) < self._misfit(linear) - _SAME_MISFIT else linear
        position = (np.cumsum(self.failing) - 1).tolist()
        targets = {
            tuple(position[link] for link in group): value
            for group, value in self.joint.probability.items()
        }
        narrow = Shocks(start.shocks.sets[:, self.failing], start.shocks.rates)
        found = joint_steps.corrected(narrow, targets, self.limits, self.options.solver, self.watch)
        if found is narrow and start is linear:
            return linear
        stepped = _unproven(start._replace(shocks=self._widened(found)))
        if self.weight is not None:
            weights = self.weight.of(self._moments(self.nothing), found.sets)
            sign = -1 if self.options.criterion.startswith("max_") else 1
            value = sign * float(weights @ found.rates) * self._unit() / self.scale
            stepped = stepped._replace(objective=value, bound=-sign * np.inf)
        is_met = self._worst_miss(stepped) <= _JOINT_TOLERANCE
        return (
            stepped if is_met or self._worst_miss(stepped) <= self._worst_miss(linear) else linear
        )

    def _once(self, larger: Shocks) -> Solution:
        options = self.options
        moments = self._moments(larger)
        solution = Stages(
            moments,
            options.name,
            self.weight,
            options.pricing == "mip",
            options.solver,
            self.data.seen,
            options.segments(self.failing),
            self.seed,
            self.watch,
        ).solve()
        found = solution.shocks
        if not options.slack_marginals:
            found = moments.with_exact_marginals(found)
        return solution._replace(
            shocks=self._widened(Shocks(found.sets, self.scale * found.rates)),
            objective=self._unit() * solution.objective,
            bound=self._unit() * solution.bound,
        )

    def _moments(self, larger: Shocks) -> Moments:
        return Moments.of(
            self.gamma[np.ix_(self.failing, self.failing)] / self.scale,
            Shocks(larger.sets[:, self.failing], larger.rates / self.scale),
            bool(self.options.slack_marginals),
            self.limits,
            self.distances / (self.distances.max() or 1.0),
        )

    def _unit(self) -> float:
        """Of the scaled objective."""
        if isinstance(self.weight, OwnWeight):
            return self.scale * self.weight.scale
        is_a_diameter = self.weight is not None and self.weight.per_diameter
        return self.scale * (float(self.distances.max() or 1.0) if is_a_diameter else 1.0)

    def _widened(self, shocks: Shocks) -> Shocks:
        sets = np.zeros((len(shocks.rates), len(self.failing)), np.bool_)
        sets[:, self.failing] = shocks.sets
        return Shocks(sets, shocks.rates)

    def _worst_miss(self, solution: Solution) -> float:
        return float(joint_steps.misses(solution.shocks, self.joint.probability).max())

    def _misfit(self, solution: Solution) -> float:
        sets, rates = solution.shocks
        return float(np.abs(sets.T @ (sets * rates[:, None]) - self.gamma).sum() / self.scale)


def _unproven(solution: Solution) -> Solution:
    return (
        solution._replace(status=Status.FEASIBLE) if solution.status == Status.OPTIMAL else solution
    )


def _warn_of_misfit(data: Data, fitted: Floats, errors: Floats, status: Status) -> None:
    worst = np.column_stack(np.unravel_index(np.argsort(-errors, axis=None)[:3], errors.shape))
    pairs = "; ".join(
        f"links {data.index.label(i)!r} and {data.index.label(j)!r} have "
        f"{fitted[i, j]:.4g} for {data.correlation[i, j]:.4g}"
        for i, j in worst
        if errors[i, j] > NOTICEABLE
    )
    cause = (
        "no Marshall-Olkin model within the limits has these correlations, so the best fit is used"
        if status == Status.OPTIMAL
        else "no exact match of the correlations was found, so the best fit so far is used"
    )
    checks.warn(f"{cause}. The worst pairs: {pairs}", DataWarning)
