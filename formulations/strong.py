"""The compact model, strengthened for branch and cut.

The design must connect the terminals when nothing fails. That makes all four families of
``lazy_rows.py`` valid, and they are added at fractional points too. Where some nodes are no
terminals, so are the directed cuts of ``routes.py``.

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
    >>> from mo_opt.formulations import strong
    >>> model = strong.build(data)
    >>> print(model.connected.expr)
    1 <= z[0]
    >>> [family.__name__ for family in strong.LAZY_ROWS]
    ['k_cut', 'partition', 'bridge', 'dominance']
"""

from typing import Any

import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, base_model
from .lazy_rows import bridge, dominance, k_cut, partition
from .routes import add_directions, directed_cut

LAZY_ROWS = (k_cut, partition, bridge, dominance)
ROUTE_ROWS = (directed_cut,)


def build(data: DesignData) -> Any:
    """Write the strong model, without its lazy rows.

    Args:
        data: The design problem. Nothing may fail in scenario 0.

    Returns:
        The Pyomo model of ``compact.build``, with the row ``connected``: ``z[0] >= 1``, and with
        what ``routes.add_directions`` adds.
        It is complete only with the K-cuts; the other rows of ``LAZY_ROWS``, and those of
        ``ROUTE_ROWS``, tighten it.

    Raises:
        TypeError: If a link has a cost, but ``data`` has neither a budget nor an allowed loss.
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    model = base_model(data, "strong")
    add_exposed_states(model, data)
    add_directions(model, data)
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    return model
