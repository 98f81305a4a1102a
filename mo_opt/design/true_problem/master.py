"""Build: ``formulations/true_risk.py`` over one pool, and designs as its points."""

import math
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.build import add_limits
from mo_opt.design.encoding import Encoding
from mo_opt.design.problem import Problem
from mo_opt.design.scaling import design_data
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.design.true_problem.inheritance import SCALE, Heirs, InheritanceRows, usable
from mo_opt.design.true_problem.outages import Outages
from mo_opt.design.true_problem.pool import Pool
from mo_opt.design.true_problem.risk_model import RiskModel
from mo_opt.design.true_problem.stars import Stars
from mo_opt.design.true_problem.too_likely import TooLikelyRows
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, disconnected
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Separator
from mo_opt.solvers.pyomo_lock import pyomo_lock

if TYPE_CHECKING:
    from mo_opt.formulations.true_risk import NodeStars

_MOST_GROUPS = 32
TRIED = 3
ADMITTED = 1e-7


class Columns(NamedTuple):
    """Where a program keeps the variables of ``true_risk.py`` other than ``x`` and ``z``."""

    theta: Ints
    n_built: Ints
    y: Ints
    other: Ints
    other_has: Ints

    @classmethod
    def of(cls, pyomo: Any, program: Program) -> "Columns":
        return cls(*(program.columns_of(getattr(pyomo, name)) for name in cls._fields))

    def set_stars(self, point: Floats, stars: list[Stars], built: Bools) -> None:
        point[self.n_built] = built.sum()
        values = zip(*(each.values_at(built) for each in stars), strict=True)
        for columns, each in zip((self.y, self.other, self.other_has), values, strict=False):
            point[columns] = np.concatenate(each)


class Master:
    """The model for all designs whose unreliability is at most the risk model's cutoff.

    A design's unreliability is at least ``constant`` plus the model's risk over ``factor``.

    Raises:
        Stopped: If the watch runs out while a large model is built.
    """

    def __init__(
        self, problem: Problem, risks: RiskModel, outages: Outages, pool: Pool, watch: Watch
    ) -> None:
        self.problem = problem
        self.outages = outages
        self.stars = risks.stars
        self.cutoff = risks.cutoff
        self.factor = SCALE / (risks.cutoff + outages.margin)
        outages = outages.without(risks.charged)
        is_doomed = _doomed(problem, outages)
        self.constant = float(outages.weights[is_doomed].sum()) - outages.margin
        weights = np.where(is_doomed, 0.0, np.minimum(outages.weights, 2 * SCALE / self.factor))

        # No good design loses a heavy set, so such a set has nothing to pass on.
        light, heavy = _light_and_heavy(problem, risks, outages, pool)
        groups = _groups(problem, light, is_rare=not outages.margin)
        heirs = Heirs.of(outages.failed, self.factor * weights, light, groups)
        rows = Ragged.joined([Ragged.of([()]), light, heavy]).as_rows(len(outages.failed))
        shares = np.pad(heirs.usual_shares.sum(axis=0), (1, heavy.size))
        scenarios = ScenarioSet(rows, outages.conditions, shares, shares, SCALE, "enumerate")

        allowed_risk = self.factor * (risks.cutoff - self.constant)
        pyomo = written(
            problem, scenarios, self.stars, self.factor, heirs.usual_shares, allowed_risk, watch
        )
        program = Program.of(pyomo, watch)
        self.encoding = encoding = Encoding(problem, scenarios, pyomo, program)
        must_survive = np.delete(encoding.z, 1 + np.arange(light.size))
        self.program = program.with_fixed(must_survive, np.ones(len(must_survive)))
        self.pyomo = pyomo
        self.n_scenarios = len(encoding.z)
        self._columns = Columns.of(pyomo, program)
        theta = self._columns.theta
        self.inheritance = InheritanceRows(heirs, encoding, encoding.z[1:][: light.size], theta)
        self.too_likely = TooLikelyRows(problem, encoding, risks.source, risks.cutoff)
        self._risk = program.rows_from([pyomo.risk >= 0], "risk")

    def separators(self) -> list[Separator]:
        return [self.too_likely, self.inheritance]

    def point_of(self, built: Bools) -> Floats | None:
        """None if the model rules the design out."""
        point = self.encoding.point(built, np.zeros(len(self.program.cost)))
        point[self.inheritance.theta] = self.inheritance.least_theta(point)
        self._columns.set_stars(point, self.stars, built)
        is_allowed = self.program.admits(point, ADMITTED) and self.too_likely.accepts(point)
        return point if is_allowed else None

    def risk_of(self, built: Bools) -> float:
        """The model's bound on a design's unreliability; infinite if it rules the design out."""
        point = self.point_of(built)
        if point is None:
            return math.inf
        return float(self._risk.activity(point)[0]) / self.factor + self.constant

    def most_promising(self, designs: list[Bools]) -> list[Bools]:
        """Annealing ranks designs roughly. This ranks those whose sets are in the pool well."""
        if self.problem.budget is None:
            cheapest_first = sorted(designs, key=self.problem.cost)
            return list(islice((d for d in cheapest_first if self.point_of(d) is not None), TRIED))
        distinct = {built.tobytes(): built for built in designs}
        return sorted(distinct.values(), key=self._quick_risk)[:TRIED]

    def _quick_risk(self, built: Bools) -> float:
        """``risk_of`` on the solver's scale, without the checks."""
        point = self.encoding.point(built, np.zeros(len(self.program.cost)))
        if (point < self.program.lower).any():
            return math.inf
        stars = sum(
            float(each.risks @ each.values_at(built)[0]) for each in self.stars if each.charged.size
        )
        return float(self.inheritance.least_theta(point).sum()) + self.factor * stars


def written(
    problem: Problem,
    scenarios: ScenarioSet,
    stars: list[Stars],
    factor: float,
    first_shares: Floats,
    allowed: float,
    watch: Watch,
) -> Any:
    """The Pyomo model. ``first_shares`` is groups x pool sets, and ``allowed`` a scaled risk."""
    from mo_opt.formulations import true_risk

    with_a_budget = replace(problem, budget=problem.spending_limit, min_reliability=None)
    data = design_data(with_a_budget, scenarios, watch)
    if problem.budget is None:
        data = replace(data, budget=None, allowed_loss=allowed)
    shares = [
        {1 + int(s): float(row[s]) for s in np.flatnonzero(row)} for row in usable(first_shares)
    ]
    nodes = [_node_stars(each, scenarios.rows, factor) for each in stars]
    with pyomo_lock():
        model = true_risk.build(data, nodes, shares)
        add_limits(model, problem)
    return model


def _node_stars(stars: Stars, rows: Bools, factor: float) -> "NodeStars":
    from mo_opt.formulations.true_risk import NodeStars, OtherStars

    failed = rows[:, stars.optional] @ (1 << np.arange(len(stars.optional)))
    # A set with further links gets the same through its dominance rows.
    n_inside = rows[:, np.append(stars.kept, stars.optional)].sum(axis=1)
    touching = np.flatnonzero(rows[:, stars.kept].all(axis=1) & (n_inside == rows.sum(axis=1)))
    inside = {int(s): np.flatnonzero((stars.masks & ~failed[s]) == 0).tolist() for s in touching}
    kept = set(stars.kept.tolist())
    return NodeStars(
        dict(zip(stars.optional.tolist(), stars.weight.tolist(), strict=True)),
        [[link for link in star if link not in kept] for star in stars.links.tuples()],
        usable(factor * stars.risks).tolist(),
        [OtherStars(size, weight, factor * risk) for size, weight, risk in stars.others],
        {s: found for s, found in inside.items() if found},
    )


def _doomed(problem: Problem, outages: Outages) -> Bools:
    """The outages that no design survives."""
    order = built_order(problem.graph, ~problem.forbidden)
    doomed = disconnected(problem.graph, order, outages.failed[: outages.n_links])
    return bits.unpack(doomed, len(outages.weights))


def _light_and_heavy(
    problem: Problem, risks: RiskModel, outages: Outages, pool: Pool
) -> tuple[Ragged, Ragged]:
    """Heavy sets fail more often than the cutoff. The light ones that good designs lose go last."""
    table = pool.sets.as_rows(len(outages.failed))
    has_no_event: Bools = table[:, outages.n_links :].sum(axis=1) == 0
    chances = np.zeros(len(table))
    chances[has_no_event] = risks.source.chances(pool.sets.where(has_no_event))
    as_outages = Outages(bits.pack(table), chances, outages.conditions)
    times_lost = np.zeros(len(table))
    for built in pool.designs:
        times_lost += bits.unpack(as_outages.lost(problem, built), len(table))
    order = np.lexsort((chances, times_lost))
    is_heavy = chances[order] > risks.cutoff
    return pool.sets.take(order[~is_heavy]), pool.sets.take(order[is_heavy])


def _groups(problem: Problem, sets: Ragged, is_rare: bool) -> Ints:
    """Rare outages are local, and rows by node stay short. Common ones make every row dense."""
    first_link = np.minimum(sets.items[sets.starts[:-1]], len(problem.costs) - 1)
    node = problem.graph.ends[first_link].min(axis=1)
    return np.unique(node % (_MOST_GROUPS if is_rare else 1), return_inverse=True)[1]
