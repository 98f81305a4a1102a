"""What both masters share: writing ``formulations/true_risk.py``, and finding its variables."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.mip.encoding import LinkColumns
from mo_opt.design.mip.scaling import add_choices, data_with
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.mip.separation import Families, compile_before_solving
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.inheritance import SCALE, solver_coefficients
from mo_opt.design.true_problem.risk.stars import Stars, masks_of
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Separator
from mo_opt.solvers.pyomo_lock import pyomo_lock

if TYPE_CHECKING:
    from mo_opt.formulations.true_risk import NodeStars

_N_PROMISING = 3  # of the pool's designs, are evaluated before each solve

FEASIBILITY_TOLERANCE = 1e-7
"""How far a design's point may violate the master's rows, through rounding."""

Repair = Callable[[Floats], Floats | None]
"""From a point to a feasible one near it, if one is found."""


class AnyMaster(Protocol):
    """A MIP that bounds the risk of the designs within ``cutoff``.

    A design's risk is at least ``constant + risk @ point / factor``.
    """

    problem: Problem
    program: Program
    risk: Floats
    factor: float
    constant: float
    cutoff: float
    n_scenarios: int
    has_a_pool: bool

    @property
    def encoding(self) -> LinkColumns: ...

    def separators(self, repair: Repair) -> list[Separator]:
        """The families of lazy rows."""

    def point_of(self, built: Bools) -> Floats | None:
        """The value of every variable for a design; None if the model rules the design out."""

    def risk_of(self, built: Bools) -> float:
        """The model's lower bound on a design's risk."""


class Columns(NamedTuple):
    """Where a program keeps the variables of ``true_risk.py`` other than ``x`` and ``z``."""

    theta: Ints
    n_built: Ints
    y: Ints
    other: Ints
    other_has: Ints

    @classmethod
    def of(cls, pyomo: Any, program: Program) -> "Columns":
        """Each field has the name of a variable of the Pyomo model."""
        return cls(*(program.columns_of(getattr(pyomo, name)) for name in cls._fields))

    def set_stars(self, point: Floats, stars: list[Stars], built: Bools) -> None:
        """Write a design's number of links, and its stars, into the point."""
        point[self.n_built] = built.sum()
        if not stars:
            return
        values = [each.values_at(built) for each in stars]
        point[self.y] = np.concatenate([each.y for each in values])
        point[self.other] = np.concatenate([each.other for each in values])
        point[self.other_has] = np.concatenate([each.other_has for each in values])


def most_promising(
    problem: Problem, designs: Iterable[Bools], risk_of: Callable[[Bools], float], watch: Watch
) -> list[Bools]:
    """The few best designs by a master's ``risk_of``, which is infinite if it rules one out."""
    if problem.choices.bundles.size:  # annealing may have taken a part of one
        designs = map(problem.choices.completed, designs)
    distinct = list({built.tobytes(): built for built in designs}.values())
    if problem.choices.rules is not None:
        distinct = list(filter(problem.allows, watch.paced(distinct, 1)))
    if problem.aim.per_risk:
        values = [problem.aim.value(problem.cost(x), risk_of(x)) for x in watch.paced(distinct, 1)]
        return [distinct[k] for k in np.argsort(values, kind="stable")[:_N_PROMISING]]
    cheapest_first = watch.paced(sorted(distinct, key=problem.cost), 1)
    admitted = (built for built in cheapest_first if math.isfinite(risk_of(built)))
    return list(islice(admitted, _N_PROMISING))


def write_model(
    problem: Problem,
    scenarios: ScenarioSet,
    stars: list[Stars],
    factor: float,
    first_shares: Floats,
    allowed_risk: float,
    watch: Watch,
) -> Any:
    """The master's Pyomo model.

    Args:
        problem: What is to be designed.
        scenarios: The one in which nothing fails, and then the pool's sets.
        stars: Those of each terminal and cluster.
        factor: It takes a risk to the solver's scale.
        first_shares: Groups x pool sets: the coefficients of each group's first inheritance row.
        allowed_risk: What a target allows, on the solver's scale.
        watch: It may end the writing with ``Stopped``.
    """
    from mo_opt.formulations import true_risk

    compile_before_solving(watch, Families())
    # No risk is negative, so any negative limit says the same. A solver refuses a huge one.
    allowed_loss = max(allowed_risk, -SCALE) if problem.aim.has_target else None
    data = data_with(problem, scenarios, scenarios.weights, allowed_loss, watch)
    data = replace(data, forbidden=~problem.affordable)
    shares = [_by_scenario(row) for row in solver_coefficients(first_shares)]
    nodes = [_node_stars(each, scenarios.rows, factor) for each in watch.paced(stars, 1)]
    with pyomo_lock():
        model = true_risk.build(data, nodes, shares)
        add_choices(problem, model)
    return model


def risk_coefficients(pyomo: Any, program: Program) -> Floats:
    """The expression ``risk``, as a coefficient for each of the program's columns."""
    row = program.rows_from([pyomo.risk >= 0], "risk")
    return np.bincount(row.columns.items, row.values, len(program.cost)).astype(np.float64)


def _by_scenario(shares: Floats) -> dict[int, float]:
    """The shares that are not 0. Pool set k is scenario k + 1."""
    return {1 + int(k): float(shares[k]) for k in np.flatnonzero(shares)}


def _node_stars(stars: Stars, scenario_rows: Bools, factor: float) -> "NodeStars":
    """One node's stars as the formulation takes them."""
    from mo_opt.formulations.true_risk import NodeStars, OtherStars

    existing = set(stars.existing.tolist())
    new_links = [[link for link in star if link not in existing] for star in stars.links.tuples()]
    return NodeStars(
        dict(zip(stars.optional.tolist(), stars.weight.tolist(), strict=True)),
        new_links,
        solver_coefficients(factor * stars.risks).tolist(),
        [OtherStars(size, weight, factor * risk) for size, weight, risk in stars.others],
        _stars_inside(stars, scenario_rows),
    )


def _stars_inside(stars: Stars, scenario_rows: Bools) -> dict[int, list[int]]:
    """For each scenario that fails only links of this node, the listed stars that fail whole.

    A scenario that fails further links needs no ``cut_off`` row: its dominance rows imply one.
    """
    node_links = np.append(stars.existing, stars.optional)
    fails_nothing_else = scenario_rows[:, node_links].sum(axis=1) == scenario_rows.sum(axis=1)
    fails_the_existing = scenario_rows[:, stars.existing].all(axis=1)
    failed_masks = masks_of(scenario_rows[:, stars.optional])
    inside = {}
    for scenario in np.flatnonzero(fails_the_existing & fails_nothing_else).tolist():
        working_links = stars.masks & ~failed_masks[scenario]
        failing_stars = np.flatnonzero(working_links == 0).tolist()
        if failing_stars:
            inside[scenario] = failing_stars
    return inside
