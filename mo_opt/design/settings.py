"""How a design is to be searched for: the caller's options, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mo_opt._util import checks, seeds
from mo_opt._util.types import Rng
from mo_opt.design.formulation import Formulation, resolve
from mo_opt.design.sampling import SAMPLINGS
from mo_opt.errors import InputError
from mo_opt.solvers import backend
from mo_opt.solvers.protocols import Backend

DEFAULT_SCENARIOS = 3000

# The branches of a call's seed.
_SCENARIOS, SELECTION, ESTIMATE = range(3)


@dataclass(frozen=True, eq=False)
class Settings:
    solver: Backend
    gap: float
    seed: int

    @classmethod
    def of(
        cls,
        solver: Any,
        solver_options: Mapping[str, Any] | None,
        log: bool,
        gap: float | None,
        rng: Rng,
    ) -> "Settings":
        return cls(
            backend(solver, solver_options, log), checked_gap(gap) or 0.0, seeds.to_seed(rng)
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """Which sample problem to solve. Replications differ in nothing but their number."""

    size: int
    sampling: str
    formulation: Formulation
    replication: int = 0

    @classmethod
    def of(cls, scenarios: int, sampling: str, formulation: str | Formulation) -> "Sample":
        size = checks.count(scenarios, "scenarios")
        return cls(size, checks.choice(sampling, "sampling", SAMPLINGS), resolve(formulation))

    def seed(self, seed_of_the_call: int) -> int:
        return seeds.subseed(seed_of_the_call, _SCENARIOS, self.replication)


def checked_gap(gap: float | None) -> float | None:
    if gap is not None and checks.number(gap, "gap") >= 1:
        raise InputError(f"gap is {gap}; it is a share below 1, so 1% is 0.01")
    return None if gap is None else float(gap)
