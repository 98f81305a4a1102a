"""What the steps of a design call hand on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.solvers.protocols import WarmStart
from mo_opt.status import Status

History = tuple[tuple[float, float, float], ...]
"""(Seconds, value, bound) as a search went on."""


class Obstacle(NamedTuple):
    """Why there is no design."""

    status: Status
    message: str
    least_budget: float | None = None


def without_an_incumbent(
    problem: Problem, bound: float, is_statistical: bool, watch: Watch
) -> Obstacle:
    """Why a search has found no design."""
    limits = problem.limits_in_words() + problem.choices.rows_in_words()
    if math.isinf(bound):
        confidence = ", with 95% confidence" if is_statistical else ""
        return Obstacle(Status.INFEASIBLE, f"no design {limits}{confidence}")
    message = f"stopped before a design was found that surely {limits}"
    return Obstacle(watch.status_without_an_answer, message)


class Start(NamedTuple):
    """Designs within the budget that connect the terminals: a cheap one, and the caller's."""

    tree: Bools
    given: Bools | None = None


class TrueBound(NamedTuple):
    """A lower bound on the true unreliability, or on the cost of truly reaching a target.

    ``kind`` is as in ``Certificate``.
    """

    kind: str
    value: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the solve step found.

    ``value`` and the bounds are the loss, which is the weight of the model's scenarios in which the
    design is disconnected. With a target they are the cost.
    """

    status: Status
    built: Bools | None = None
    point: Floats | None = None
    value: float = math.inf
    bound: float = 0.0
    root_bound: float = 0.0
    nodes: int = 0
    cuts: int = 0
    history: History = ()
    warm_start: WarmStart | None = None
    build_time: float = 0.0
    solve_time: float = 0.0
