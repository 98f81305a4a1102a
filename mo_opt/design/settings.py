"""How a design is to be searched for: the caller's options, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mo_opt._util import checks, seeds
from mo_opt._util.types import Rng
from mo_opt.combinations import refuse_clashes
from mo_opt.design.effort import Effort
from mo_opt.design.formulation import Formulation, resolve
from mo_opt.design.mip.separation import Families
from mo_opt.design.on_sample.sampling import SAMPLINGS
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import TRUE_PROBLEM, WITHOUT, is_true_problem
from mo_opt.errors import InputError
from mo_opt.failures.events import yearly_rate
from mo_opt.failures.scenarios import Scenarios
from mo_opt.solvers import backend
from mo_opt.solvers.protocols import Backend

DEFAULT_SCENARIOS = 3000
DEFAULT_GAP = 0.01  # on the true problem; a sample is solved to the end
TRUE_FAMILIES = (*Families._fields, "ring", "star", "too_likely")  # that can be left out

# The independent branches of a call's seed.
_SCENARIOS = 0  # for the scenarios that are optimised on
SELECTION = 1  # for choosing among designs
ESTIMATE = 2  # for the reliability that is reported


@dataclass(frozen=True, eq=False)
class Settings:
    """The solver, the relative gap at which it may stop, the seed of the call, and the effort."""

    solver: Backend
    gap: float
    seed: int
    effort: Effort = field(default_factory=Effort)

    @classmethod
    def of(
        cls,
        solver: Any,
        solver_options: Mapping[str, Any] | None,
        log: bool,
        gap: float | None,
        rng: Rng,
        default_gap: float = 0.0,
    ) -> "Settings":
        """Check the options of a design call, and convert them."""
        if gap is not None and checks.number(gap, "gap") >= 1:
            raise InputError(f"gap is {gap}; it is a share below 1, so 1% is 0.01")
        chosen = backend(solver, solver_options, log)
        return cls(chosen, default_gap if gap is None else float(gap), seeds.to_seed(rng))

    def for_formulation(self, formulation: object) -> "Settings":
        """Without the rows that a name such as ``true_risk-without-bridge-star`` leaves out."""
        _, has_some, left_out = str(formulation).partition(WITHOUT)
        names = left_out.split("-") if has_some else []
        without = tuple(checks.choice(name, "family of rows", TRUE_FAMILIES) for name in names)
        return replace(self, effort=replace(self.effort, without=without))

    @property
    def true_formulation(self) -> str:
        """The name of the default method, as these settings run it."""
        left_out = "-".join(self.effort.without)
        return TRUE_PROBLEM + (WITHOUT + left_out if left_out else "")


@dataclass(frozen=True, eq=False)
class Sample:
    """Which sample problem to solve. Replications differ in nothing but their number."""

    size: int
    sampling: str
    formulation: Formulation
    replication: int = 0

    @classmethod
    def of(
        cls, scenarios: int | None, sampling: str | None, formulation: str | Formulation | None
    ) -> "Sample":
        """Check the options of a sample. None stands for the default."""
        return cls(
            checks.count(DEFAULT_SCENARIOS if scenarios is None else scenarios, "scenarios"),
            checks.choice("auto" if sampling is None else sampling, "sampling", SAMPLINGS),
            resolve("strong" if formulation is None else formulation),
        )

    def seed(self, seed_of_the_call: int) -> int:
        """The seed from which this sample's scenarios are drawn."""
        return seeds.subseed(seed_of_the_call, _SCENARIOS, self.replication)


def asks_for_a_sample(problem: Problem, **of_a_sample: object) -> bool:
    """Whether a call is for a sample: it names a sample option, or gives a table of scenarios."""
    if is_true_problem(of_a_sample["formulation"]):
        refuse_clashes(true_risk=True, **of_a_sample)
        return False
    of_the_true_problem = {
        "traffic": problem.traffic,
        "weights": problem.demand.weights,
        "upgrades": problem.choices.upgrades or None,
        "min_site_reliability": problem.promises,
        "loss_cost": problem.aim.fields()["loss_cost"],
        "rates": yearly_rate(problem.model),
    }
    refuse_clashes(**of_the_true_problem, **of_a_sample)
    if any(option is not None for option in of_the_true_problem.values()):
        return False
    is_a_table = isinstance(problem.model, Scenarios)
    return is_a_table or any(option is not None for option in of_a_sample.values())
