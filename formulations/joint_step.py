"""One Newton step towards targets for the probability that several links fail together.

That probability is not linear in the rates. The step makes the least change to them that keeps
every moment and meets the targets to first order. Each change is in units of the largest rate that
its shock can have.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

_PENALTY = 1e5  # for missing a target by all of it


def build(
    shares: NDArray[np.float64],
    slopes: NDArray[np.float64],
    wanted: NDArray[np.float64],
    present: NDArray[np.float64],
) -> Any:
    """``rise - fall`` is the change of each shock.

    Args:
        shares: Shocks x moments: the share of the moment that a unit of the shock gives.
        slopes: Shocks x targets: what a unit of the shock adds, relative to the target.
        wanted: For each target, the relative change that would meet it.
        present: Each shock's rate now.
    """
    shocks = range(len(present))
    targets = range(len(wanted))
    model = pyo.ConcreteModel("joint_step")
    model.rise = pyo.Var(shocks, domain=pyo.NonNegativeReals)
    model.fall = pyo.Var(shocks, bounds=lambda _, s: (0, float(present[s])))
    model.shortfall = pyo.Var(targets, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(targets, domain=pyo.NonNegativeReals)

    def change(coefficients: NDArray[np.float64]) -> Any:
        used = np.flatnonzero(coefficients).tolist()
        return pyo.quicksum(float(coefficients[s]) * (model.rise[s] - model.fall[s]) for s in used)

    held = np.flatnonzero(shares.any(axis=0)).tolist()
    model.moment = pyo.Constraint(held, rule=lambda _, k: change(shares[:, k]) == 0)
    model.target = pyo.Constraint(
        targets,
        rule=lambda m, g: change(slopes[:, g]) + m.shortfall[g] - m.excess[g] == float(wanted[g]),
    )
    moved = sum(model.rise[s] + model.fall[s] for s in shocks)
    missed = sum(model.shortfall[g] + model.excess[g] for g in targets)
    model.objective = pyo.Objective(expr=moved + _PENALTY * missed)
    return model
