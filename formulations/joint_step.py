"""One Newton step towards targets for the probability that several links fail together.

That probability is not linear in the rates. The step makes the least change to them that keeps
every moment and meets the targets to first order. Each change is in units of the largest rate that
its shock can have.

Example:
    Two shocks hold one moment. Only the second adds to the target, so rate moves to it.

    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import joint_step
    >>> model = joint_step.build(
    ...     shares=np.array([[1.0], [1.0]]), slopes=np.array([[0.0], [2.0]]),
    ...     wanted=np.array([0.5]), present=np.array([1.0, 0.0]),
    ... )
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(model.rise[s].value - model.fall[s].value, 6) for s in range(2)]
    [-0.25, 0.25]
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

_PENALTY = 1e5  # the cost of missing a target by 100%; a unit of change costs 1


def build(
    shares: NDArray[np.float64],
    slopes: NDArray[np.float64],
    wanted: NDArray[np.float64],
    present: NDArray[np.float64],
) -> Any:
    """Write the linear program of one step.

    Args:
        shares: Shocks x moments: the share of the moment that a unit of the shock gives.
        slopes: Shocks x targets: what a unit of the shock adds, relative to the target.
        wanted: For each target, the relative change that would meet it.
        present: Each shock's rate now, in its own unit. It cannot fall by more.

    Returns:
        A Pyomo model with these components.

        * ``rise[s] - fall[s]``: the change of shock s.
        * ``moment[k]``: moment k does not change.
        * ``target[g]``: target g is met, but for ``shortfall[g]`` and ``excess[g]``.
        * ``objective``: minimise the total change, plus a high penalty on the slack.

    Raises:
        IndexError: If ``slopes`` has fewer columns than there are targets.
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

    def target_row(m: Any, g: int) -> Any:
        return change(slopes[:, g]) + m.shortfall[g] - m.excess[g] == float(wanted[g])

    held = np.flatnonzero(shares.any(axis=0)).tolist()
    model.moment = pyo.Constraint(held, rule=lambda _, k: change(shares[:, k]) == 0)
    model.target = pyo.Constraint(targets, rule=target_row)
    moved = sum(model.rise[s] + model.fall[s] for s in shocks)
    missed = sum(model.shortfall[g] + model.excess[g] for g in targets)
    model.objective = pyo.Objective(expr=moved + _PENALTY * missed)
    return model
