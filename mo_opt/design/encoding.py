"""Between designs and the variables of a loaded model: points, lazy rows and repairs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design import separation
from mo_opt.design.annealing import Annealer
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.design.separation import Columns
from mo_opt.errors import InputError
from mo_opt.graph import bits
from mo_opt.solvers.program import Program, Rows

_LEAST_VIOLATION = 1e-3
_LEAST_GAIN = 3e-4  # of the loss: a row that moves the bound by less is not worth its pivots
_MOST_CUTS_A_ROUND = 300


class Encoding:
    """Where ``x``, ``z`` and ``u`` stand among a program's columns."""

    def __init__(
        self, problem: Problem, scenarios: ScenarioSet, model: Any, program: Program
    ) -> None:
        self.problem, self.scenarios = problem, scenarios
        n_scenarios, n_links = len(scenarios.rows), scenarios.n_links
        for name, size in (("x", n_links), ("z", n_scenarios)):
            if len(getattr(model, name, ())) != size:
                raise InputError(f"the model must have a variable {name} with {size} entries")
        self.x, self.z = program.columns_of(model.x), program.columns_of(model.z)
        states = getattr(model, "u", {})
        self.u = program.columns_of(states)
        self.u_scenario, self.u_link = np.array(list(states), dtype=np.int64).reshape(-1, 2).T
        self.size = len(program.cost)

    def design(self, point: Floats) -> Bools:
        return point[self.x] > 0.5

    def point(self, built: Bools, others: Floats) -> Floats:
        """The design with its true ``z`` and ``u``; any other variable is as in ``others``."""
        point, failed = others.copy(), self.scenarios.failed(built)
        point[self.x] = built
        point[self.z] = ~self.scenarios.lost(self.problem, built, failed)
        if len(self.u):
            working = built & ~bits.unpack(failed, len(self.z))
            point[self.u] = working[self.u_scenario, self.u_link]
        return point

    def other_than(self, built: Bools) -> Rows:
        """The row that cuts off this design alone."""
        signs = np.where(built, -1.0, 1.0)
        return Rows.at_least(Ragged.of([self.x]), signs, np.array([1.0 - built.sum()]))

    @cached_property
    def columns(self) -> Columns:
        carrier = np.where(self.scenarios.rows[:, : len(self.x)], -1, self.x).astype(np.int32)
        carrier[self.u_scenario, self.u_link] = self.u
        return Columns(self.x, self.z, carrier, np.zeros(0, dtype=np.int64), Ragged.of([]))

    @cached_property
    def ordered_columns(self) -> tuple[Columns, Floats]:
        """With the inclusions between scenarios, and the weight that rests on each scenario."""
        rows, alone = self.scenarios.rows, np.full(len(self.x), -1)
        sizes = rows.sum(axis=1)
        single, link = np.nonzero(rows[:, : len(self.x)] & (sizes == 1)[:, None])
        alone[link] = single
        contained, resting = separation.contained_scenarios(
            bits.pack(rows.T), sizes, self.scenarios.weights
        )
        return self.columns._replace(alone=alone, contained=contained), resting


@dataclass(frozen=True)
class LazyRows:
    """The solvers' ``Separator``. With an annealer, it gives the rows of ``strong``."""

    encoding: Encoding
    program: Program
    annealer: Annealer | None

    @property
    def fractional(self) -> bool:
        return self.annealer is not None

    @property
    def columns(self) -> tuple[Ints, Ints]:
        x, z, u = self.encoding.x, self.encoding.z, self.encoding.u
        return np.concatenate([x, u, z] if self.fractional else [x, u]), z

    def accepts(self, point: Floats) -> bool:
        return not self._k_cuts(point, 1).size

    def cuts(self, point: Floats) -> Rows:
        encoding, is_whole = self.encoding, self._is_whole(point)
        parts = [self._k_cuts(point, len(encoding.z))] if is_whole or not self.fractional else []
        if self.fractional:
            columns, resting = encoding.ordered_columns
            loss = float(encoding.scenarios.weights @ (1 - point[encoding.z]))
            least_gain = 0.0 if is_whole else _LEAST_GAIN * loss
            found = separation.strong_cuts(
                encoding.problem.graph, columns, point, resting, _LEAST_VIOLATION, least_gain
            )
            best = np.argsort(-found[-1], kind="stable")[:_MOST_CUTS_A_ROUND]
            parts.append(_rows(found).take(best[found[-1][best] >= least_gain]))
        return Rows.stack(parts)

    def repair(self, point: Floats) -> Floats | None:
        built: Bools | None = self.encoding.design(point)
        if self.annealer and not self._is_whole(point):
            built = self.annealer.polish(point[self.encoding.x])
        return None if built is None else feasible_point(self.encoding, self.program, built, point)

    def _is_whole(self, point: Floats) -> bool:
        x = point[self.encoding.x]
        return bool(np.abs(x - np.round(x)).max(initial=0.0) < 1e-5)

    def _k_cuts(self, point: Floats, most: int) -> Rows:
        encoding = self.encoding
        weights = encoding.scenarios.weights
        return _rows(
            separation.k_cuts(encoding.problem.graph, encoding.columns, point, weights, most)
        )


def feasible_point(
    encoding: Encoding, program: Program, built: Bools, near: Floats | None = None
) -> Floats | None:
    """The design as a point, if it meets every row of the model, the user's own included."""
    others = (
        np.zeros(encoding.size) if near is None else np.where(program.integer, near.round(), near)
    )
    point = encoding.point(built, np.clip(others, program.lower, program.upper))
    return point if program.admits(point) else None


def _rows(found: separation.Arrays) -> Rows:
    starts, columns, values, lower, _ = found
    return Rows.at_least(Ragged(starts, columns), values, lower)
