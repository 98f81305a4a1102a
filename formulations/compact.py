"""The model of ``paper.py``, with equal scenarios merged and ``u`` eliminated.

``u[s, e]`` is replaced by 0 where link e has failed, and by ``x[e]`` elsewhere. It stays only where
a failure depends on the design. The K-cuts (3) are added lazily, at integer points.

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
    >>> from mo_opt.formulations import compact, lazy_rows
    >>> model = compact.build(data)
    >>> len(model.u)
    0
    >>> print(lazy_rows.k_cut(model, data, s=1, side=[0, 1]))
    z[1] <= x[1]
"""

from typing import Any

from .design_data import DesignData, add_exposed_states, base_model
from .lazy_rows import k_cut

LAZY_ROWS = (k_cut,)


def build(data: DesignData) -> Any:
    """Write the compact model, without its K-cuts.

    Args:
        data: The design problem.

    Returns:
        The Pyomo model of ``base_model``, with the components of ``add_exposed_states``.
        It is complete only with the rows of ``LAZY_ROWS``.

    Raises:
        TypeError: If a link has a cost, but ``data`` has neither a budget nor an allowed loss.
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    model = base_model(data, "compact")
    add_exposed_states(model, data)
    return model
