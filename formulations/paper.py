"""Equations (1) to (7) of Barrera, Cancela and Moreno (2015), one block for each sample.

========  ================  ============================================================
Equation  Name              Row
========  ================  ============================================================
1         ``objective``     maximise the sum of ``weights[s] * z[s]``
2         ``budget``        the sum of ``costs[e] * x[e]`` is at most the budget
3         ``k_cut``, lazy   the sum of ``u[s, e]`` over a cut is at least ``z[s]``
4         ``built``         ``u[s, e] <= x[e]``
5         ``failed``        ``u[s, e] <= 0`` if link e fails in scenario s
6, 7      ``cover``         ``u[s, e]`` is 0 if all the links that make e fail are built
========  ================  ============================================================

The K-cuts (3) are added at integer points. As the paper advises, only ``x`` is declared binary:
``u`` and ``z`` are whole at an optimum anyway.

Example:
    Two parallel links, of which the cheaper fails in scenario 1.

    >>> import numpy as np
    >>> from mo_opt.formulations.design_data import DesignData
    >>> data = DesignData(
    ...     n_nodes=2, ends=np.array([[0, 1], [0, 1]]), terminals=np.array([0, 1]),
    ...     costs=np.array([1.0, 2.0]), existing=np.zeros(2, bool), forbidden=np.zeros(2, bool),
    ...     failed=np.array([[False, False], [True, False]]), weights=np.array([0.9, 0.1]),
    ...     covers=[], budget=2.0, allowed_loss=None,
    ... )
    >>> from mo_opt.formulations import lazy_rows, paper
    >>> model = paper.build(data)
    >>> print(model.failed[1, 0].expr)
    u[1,0] <= 0
    >>> print(lazy_rows.k_cut(model, data, s=1, side=[0, 1]))
    z[1] <= u[1,0] + u[1,1]
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_link_states, base_model
from .lazy_rows import k_cut

LAZY_ROWS = (k_cut,)


def build(data: DesignData) -> Any:
    """Write the paper's model, without its K-cuts (3).

    Args:
        data: The design problem.

    Returns:
        A Pyomo model with the variables ``x``, ``z`` and ``u``, the ``objective``, and the rows
        ``budget`` (or ``target``), ``built``, ``cover`` and ``failed``.
        It is complete only with the rows of ``LAZY_ROWS``.

    Raises:
        TypeError: If a link has a cost, but ``data`` has neither a budget nor an allowed loss.
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    model = base_model(data, "paper")
    add_link_states(model, data, product(model.scenarios, model.links))
    failures = [(s, e) for s, e in np.argwhere(data.failed).tolist()]
    model.failed = pyo.Constraint(failures)
    for s, e in data.paced(failures):
        model.failed[s, e] = model.u[s, e] <= 0  # (5)
    return model
