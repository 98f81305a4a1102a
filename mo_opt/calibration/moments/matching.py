"""From checked moments to a calibration: scale, solve, meet the joint targets, and report."""

from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import joint_steps
from mo_opt.calibration.moments.inputs import NOTICEABLE, Data, Options, refuse_certain_failure
from mo_opt.calibration.moments.joint import JointTargets
from mo_opt.calibration.moments.own_weight import OwnWeight
from mo_opt.calibration.moments.stages import WEIGHTS, Solution, Stages, objective_sign
from mo_opt.calibration.moments.system import Moments, Shocks, shared_rates
from mo_opt.calibration.results import Calibration
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.status import Status

MOST_LINKS = 150  # memory grows with the fourth power

_PAIRS_NAMED = 3  # in a warning
_SAME_MISFIT = 1e-7  # misfits within this share of the largest total rate count as equal

_JOINT_TOLERANCE = 0.01  # the relative miss up to which a joint target counts as met
_WORTH_NEWTON_STEPS = 10 * joint_steps.CLOSE  # a larger relative miss is corrected
# The linear targets of the groups are recomputed until they change by less than these.
_JOINT_ROUNDS = 12
_SETTLED_RELATIVE = 1e-6
_SETTLED_ABSOLUTE = 1e-9  # as a share of the largest total rate


def match(data: Data, options: Options, watch: Watch, seed: int) -> Calibration:
    """Fit a model to the moments, and warn if it misses them."""
    refuse_certain_failure(data.index, data.p)
    n_failing = np.count_nonzero(data.p)
    if n_failing > MOST_LINKS:
        raise InputError(f"{n_failing} links fail, and matching moments takes at most {MOST_LINKS}")
    solution = _Matching(data, options, watch, seed).solve()
    sets, rates = solution.shocks
    shocks = dict(zip(Ragged.of_rows(sets).tuples(), rates.tolist(), strict=True))
    model = MarshallOlkin(shocks, data.index.spec, footing=data.footing)

    fitted = model.correlation()
    both_can_fail = np.outer(data.p > 0, data.p > 0)
    errors = np.triu(np.abs(np.nan_to_num(fitted) - data.correlation) * both_can_fail, 1)
    if errors.max() > data.noticeable:
        _warn_of_misfit(data, fitted, errors, solution.status)
    gamma_errors = np.abs(shared_rates(data.p, data.correlation) - model.all_acting.shared_hazard())
    return Calibration(
        model=model,
        status=solution.status,
        criterion=options.name,
        misfit=float(np.triu(gamma_errors, 1).sum()),
        objective=solution.objective,
        bound=solution.bound,
        max_correlation_error=float(errors.max()),
        max_marginal_error=float(np.abs(model.marginals() - data.p).max()),
        p=data.p,
        correlation=data.correlation,
        rounds=solution.rounds,
        runtime=watch.elapsed,
        seed=seed,
        prior=solution.prior,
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
        self.no_sets = Shocks.empty(len(data.p))
        self.weight: Any = WEIGHTS.get(options.criterion)
        if options.weight is not None and self.failing.any():
            self.weight = OwnWeight(options.weight, np.flatnonzero(self.failing))

    def solve(self) -> Solution:
        """Fit the moments and the joint targets. Warn of a joint target that is missed."""
        if not self.failing.any():
            return Solution(self.no_sets, Status.OPTIMAL, objective=0.0, bound=0.0, rounds=0)
        solution = self._by_linear_targets()
        if not self.joint.probability:
            return solution
        misses_a_target = self._worst_miss(solution) > _WORTH_NEWTON_STEPS
        if misses_a_target or self._misfit(solution) > _SAME_MISFIT:
            solution = self._by_newton_steps(solution)
        missed = self._describe_misses(solution)
        if not missed:
            return solution
        checks.warn(f"the joint targets are not all met: {'; '.join(missed)}", DataWarning)
        return _unproven(solution)

    def _describe_misses(self, solution: Solution) -> list[str]:
        """A phrase for each joint target that is not met."""
        targets = self.joint.probability
        reached = joint_steps.chances(solution.shocks, targets)
        misses = joint_steps.misses(solution.shocks, targets)
        phrases = []
        for group, chance, miss in zip(targets, reached, misses, strict=True):
            if miss > _JOINT_TOLERANCE:
                labels = tuple(map(self.data.index.label, group))
                phrases.append(f"{labels} has {chance:.4g} for {targets[group]:.4g}")
        return phrases

    def _by_linear_targets(self) -> Solution:
        """Fit with each joint target as one more moment, until those moments' targets settle."""
        larger = self.joint.rates(self.gamma, last_fit=None)
        tolerance = _SETTLED_ABSOLUTE * self.scale
        for _ in range(_JOINT_ROUNDS):
            solution = self._fit(larger)
            if not self.joint.needs_iteration or self.watch.stopped:
                return solution
            previous = larger
            larger = self.joint.rates(self.gamma, solution.shocks)
            if np.allclose(larger.rates, previous.rates, rtol=_SETTLED_RELATIVE, atol=tolerance):
                return solution
        return _unproven(solution)

    def _by_newton_steps(self, linear: Solution) -> Solution:
        """Correct the linear fit towards the joint targets. Keep it if that does not help."""
        start = self._newton_start(linear)
        position = (np.cumsum(self.failing) - 1).tolist()  # among the links that ever fail
        targets = {
            tuple(position[link] for link in group): value
            for group, value in self.joint.probability.items()
        }
        shocks = Shocks(start.shocks.sets[:, self.failing], start.shocks.rates)
        found = joint_steps.corrected(shocks, targets, self.limits, self.options.solver, self.watch)
        if found is shocks and start is linear:  # no step was taken
            return linear
        stepped = _unproven(start._replace(shocks=self._on_all_links(found)))
        if self.weight is not None:
            weights = self.weight.of(self._moments(self.no_sets), found.sets)
            sign = objective_sign(self.options.criterion)
            value = sign * float(weights @ found.rates) * self._objective_unit() / self.scale
            stepped = stepped._replace(objective=value, bound=-sign * np.inf)
        if self._worst_miss(stepped) <= max(_JOINT_TOLERANCE, self._worst_miss(linear)):
            return stepped
        return linear

    def _newton_start(self, linear: Solution) -> Solution:
        """The linear fit; or one without the joint targets, if those made it miss the pairs.

        Newton's steps keep the pairs as they are, so they must start from the best.
        """
        if self._misfit(linear) > _SAME_MISFIT:
            plain = self._fit(self.no_sets)
            if self._misfit(plain) < self._misfit(linear) - _SAME_MISFIT:
                return plain
        return linear

    def _fit(self, larger: Shocks) -> Solution:
        """One run of both stages, with these targets for sets of three or more links."""
        options = self.options
        moments = self._moments(larger)
        stages = Stages(
            moments=moments,
            criterion=options.name,
            weight=self.weight,
            by_mip=options.pricing == "mip",
            solver=options.solver,
            seen=self.data.seen,
            segments=options.segments(self.failing),
            seed=self.seed,
            watch=self.watch,
        )
        solution = stages.solve()
        found = solution.shocks
        if not options.slack_marginals:
            found = moments.with_exact_marginals(found)
        return solution._replace(
            shocks=self._on_all_links(Shocks(found.sets, self.scale * found.rates)),
            objective=self._objective_unit() * solution.objective,
            bound=self._objective_unit() * solution.bound,
        )

    def _moments(self, larger: Shocks) -> Moments:
        return Moments.of(
            gamma=self.gamma[np.ix_(self.failing, self.failing)] / self.scale,
            larger=Shocks(larger.sets[:, self.failing], larger.rates / self.scale),
            soft_marginals=bool(self.options.slack_marginals),
            limits=self.limits,
            distances=self.distances / self._distance_unit(),
        )

    def _distance_unit(self) -> float:
        return float(self.distances.max() or 1.0)

    def _objective_unit(self) -> float:
        """What 1 in the scaled objective is in the user's units."""
        if isinstance(self.weight, OwnWeight):
            return self.scale * self.weight.scale
        if self.weight is not None and self.weight.per_diameter:
            return self.scale * self._distance_unit()
        return self.scale

    def _on_all_links(self, shocks: Shocks) -> Shocks:
        """With columns for the links that never fail, too."""
        sets = np.zeros((len(shocks.rates), len(self.failing)), np.bool_)
        sets[:, self.failing] = shocks.sets
        return Shocks(sets, shocks.rates)

    def _worst_miss(self, solution: Solution) -> float:
        """The largest relative miss of a joint target."""
        return float(joint_steps.misses(solution.shocks, self.joint.probability).max())

    def _misfit(self, solution: Solution) -> float:
        """The scaled error of the links and the pairs, without that of the joint targets."""
        return float(np.abs(solution.shocks.shared() - self.gamma).sum() / self.scale)


def _unproven(solution: Solution) -> Solution:
    """The solution, without a claim to be optimal."""
    if solution.status == Status.OPTIMAL:
        return solution._replace(status=Status.FEASIBLE)
    return solution


def _warn_of_misfit(data: Data, fitted: Floats, errors: Floats, status: Status) -> None:
    worst = np.argsort(-errors, axis=None)[:_PAIRS_NAMED]
    phrases = []
    for i, j in zip(*np.unravel_index(worst, errors.shape), strict=True):
        if errors[i, j] > NOTICEABLE:
            pair = f"links {data.index.label(i)!r} and {data.index.label(j)!r}"
            phrases.append(f"{pair} have {fitted[i, j]:.4g} for {data.correlation[i, j]:.4g}")
    cause = (
        "no Marshall-Olkin model within the limits has these correlations, so the best fit is used"
        if status == Status.OPTIMAL
        else "no exact match of the correlations was found, so the best fit so far is used"
    )
    checks.warn(f"{cause}. The worst pairs: {'; '.join(phrases)}", DataWarning)
