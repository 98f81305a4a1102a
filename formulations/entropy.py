"""Of all the best fits, the one of least relative entropy to a prior.

Calibration solves this by an interior-point method on its dual, and calls no solver for it. The
tests compare the two on small cases.

Example:
    The relative entropy is 0 where the rates are those of the prior.

    >>> import numpy as np
    >>> from mo_opt.formulations import entropy
    >>> targets = np.array([0.3, 0.2, 0.1])  # link 0, link 1, and their pair
    >>> shocks = [(0,), (1,), (0, 1, 2)]  # as moments: each link alone, and both together
    >>> prior = np.array([0.2, 0.1, 0.1])
    >>> model = entropy.build(targets, np.zeros(3, bool), shocks, prior, least_misfit=0.0)
    >>> model.rate.set_values({0: 0.2, 1: 0.1, 2: 0.1})
    >>> abs(model.objective()) < 1e-12
    True
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from .l1_master import moment_model

_LEAST_RATE = 1e-12  # keeps the logarithm finite


def build(
    targets: NDArray[np.float64],
    soft: NDArray[np.bool_],
    shocks: list[tuple[int, ...]],
    prior: NDArray[np.float64],
    least_misfit: float,
) -> Any:
    """Write the entropy fit over the given shocks, as a convex nonlinear program.

    Args:
        targets: For each moment, the total rate of the shocks that hold it.
        soft: For each moment, whether it may miss its target.
        shocks: For each shock, the positions in ``targets`` of the moments that it holds.
        prior: A positive rate for each shock.
        least_misfit: The most that the slack may sum to. It is ignored if no moment is soft.

    Returns:
        The Pyomo model of ``l1_master.moment_model``, whose ``objective`` minimises the sum of
        ``rate * log(rate / prior) - rate + prior``. If a moment is soft, the row ``best_fit``
        limits the ``misfit``.

    Raises:
        IndexError: If a shock names a moment that has no target.
        ValueError: If ``prior`` and ``shocks`` differ in length.
        ZeroDivisionError: If a prior rate is 0.
    """
    model = moment_model(targets, soft, shocks, "entropy")
    model.rate.setlb(_LEAST_RATE)
    model.objective = pyo.Objective(
        expr=sum(
            rate * pyo.log(rate / expected) - rate + expected
            for rate, expected in zip(model.rate.values(), prior.tolist(), strict=True)
        )
    )
    if soft.any():
        model.best_fit = pyo.Constraint(expr=model.misfit <= least_misfit)
    return model
