"""The input of every design model, and the parts that all of them share.

Equation numbers are those of Barrera, Cancela and Moreno (2015). ``e`` is a link, and ``s`` a
scenario.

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
    >>> from mo_opt.formulations.design_data import base_model
    >>> model = base_model(data, "mine")
    >>> print(model.objective.expr)
    0.9*z[0] + 0.1*z[1]
    >>> print(model.budget.expr)
    x[0] + 2.0*x[1] <= 2.0
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class DesignData:
    """A design problem over scenarios, as plain arrays.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        n_nodes: The nodes are ``0 .. n_nodes - 1``. Sources are merged into node 0, so a link
            between two of them has equal ends.
        ends: Links x 2: the two nodes of each link.
        terminals: The nodes to keep connected: the paper's K.
        costs: The cost of each link; 0 for one that exists.
        existing: For each link, whether it must be built.
        forbidden: For each link, whether it must not be built.
        failed: Scenarios x links: whether the link fails, whatever is built. Where scenarios are
            merged, nothing fails in scenario 0.
        weights: The weight of each scenario.
        covers: The failures that depend on the design. ``(s, e, others)`` says that link ``e``
            fails in scenario ``s`` if all the links in ``others`` are built.
        budget: The most that may be spent, or None.
        allowed_loss: In place of a budget, the most weight that may be disconnected; else None.
        paced: Wraps the items of a long loop, as in ``for item in data.paced(items)``. It raises
            an exception once the time limit is reached, which ends the building.
    """

    n_nodes: int
    ends: NDArray[np.int64]
    terminals: NDArray[np.int64]
    costs: NDArray[np.float64]
    existing: NDArray[np.bool_]
    forbidden: NDArray[np.bool_]
    failed: NDArray[np.bool_]
    weights: NDArray[np.float64]
    covers: list[tuple[int, int, tuple[int, ...]]]
    budget: float | None
    allowed_loss: float | None
    paced: Callable[[Iterable[Any]], Iterable[Any]] = iter


def design_variables(data: DesignData, name: str, z_domain: Any = pyo.UnitInterval) -> Any:
    """Start a model that has only the variables ``x`` and ``z``.

    Args:
        data: The design problem.
        name: The Pyomo model's name.
        z_domain: The Pyomo domain of ``z``.

    Returns:
        A Pyomo model with the sets ``links`` and ``scenarios``, and two variables. The binary
        ``x[e]`` says that link e is built; its bounds fix existing and forbidden links.
        ``z[s]`` says that the terminals are connected in scenario s.

    Raises:
        IndexError: If ``data.existing`` or ``data.forbidden`` is shorter than ``data.costs``.
    """
    model = pyo.ConcreteModel(name)
    model.links = pyo.Set(initialize=range(len(data.costs)))
    model.scenarios = pyo.Set(initialize=range(len(data.weights)))
    model.x = pyo.Var(
        model.links,
        domain=pyo.Binary,
        bounds=lambda _, e: (int(data.existing[e]), int(not data.forbidden[e])),
    )
    model.z = pyo.Var(model.scenarios, domain=z_domain)
    return model


def base_model(data: DesignData, name: str, z_domain: Any = pyo.UnitInterval) -> Any:
    """Start a model with the variables ``x`` and ``z``, the objective (1) and the budget (2).

    Args:
        data: The design problem.
        name: The Pyomo model's name.
        z_domain: The Pyomo domain of ``z``.

    Returns:
        The Pyomo model of ``design_variables``. Its ``objective`` maximises the connected weight,
        and the row ``budget`` limits the cost. If ``data.allowed_loss`` is given, the ``objective``
        minimises the cost instead, and the row ``target`` limits the disconnected weight.
        Either row is left out if all its coefficients are 0.

    Raises:
        TypeError: If a link has a cost, but ``data`` has neither a budget nor an allowed loss.
    """
    model = design_variables(data, name, z_domain)
    cost = pyo.quicksum(c * model.x[e] for e, c in enumerate(data.costs.tolist()))
    connected = pyo.quicksum(w * model.z[s] for s, w in enumerate(data.weights.tolist()))
    if data.allowed_loss is None:
        model.objective = pyo.Objective(expr=connected, sense=pyo.maximize)
        if data.costs.any():
            model.budget = pyo.Constraint(expr=cost <= data.budget)
    else:
        model.objective = pyo.Objective(expr=cost, sense=pyo.minimize)
        if data.weights.any():
            required = float(data.weights.sum()) - data.allowed_loss
            model.target = pyo.Constraint(expr=connected >= required)
    return model


def add_link_states(model: Any, data: DesignData, pairs: Any) -> None:
    """Add ``u[s, e]``, which says that link e works in scenario s, with equations (4), (6) and (7).

    The model is changed in place, and nothing is returned. It gains the set ``states``, the
    variable ``u``, and the rows ``built`` (4) and ``cover`` (6), (7).

    Args:
        model: A model with ``x``, as from ``base_model``.
        data: The design problem.
        pairs: The pairs ``(s, e)`` that get a ``u``. They must include those of ``data.covers``.

    Raises:
        KeyError: If the pair of a cover is not among ``pairs``.
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    model.states = pyo.Set(dimen=2)
    model.u = pyo.Var(model.states, domain=pyo.UnitInterval, dense=False)
    model.built = pyo.Constraint(model.states)
    for s, e in data.paced(pairs):
        model.states.add((s, e))
        model.built[s, e] = model.u[s, e] <= model.x[e]
    model.cover = pyo.ConstraintList()
    for s, e, others in data.paced(data.covers):
        model.cover.add(model.u[s, e] + sum(model.x[other] for other in others) <= len(others))


def add_exposed_states(model: Any, data: DesignData) -> None:
    """Call ``add_link_states`` for only the pairs ``(s, e)`` that a cover inequality needs.

    The model is changed in place, and nothing is returned.

    Args:
        model: A model with ``x``, as from ``base_model``.
        data: The design problem. Its ``covers`` give the pairs.

    Raises:
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    exposed = sorted({(s, e) for s, e, _ in data.covers})
    add_link_states(model, data, exposed)


def add_degree_limit(model: Any, links_at: list[tuple[int, ...]], most: int) -> None:
    """Add the rows ``degree_limit[node]``: no node has more than ``most`` built links.

    The model is changed in place, and nothing is returned.

    Args:
        model: A model with ``x``.
        links_at: For each node, its links. A node with at most ``most`` of them gets no row.
        most: The greatest degree allowed.

    Raises:
        KeyError: If a link is not in the model.
    """
    crowded = [node for node, links in enumerate(links_at) if len(links) > most]
    model.degree_limit = pyo.Constraint(
        crowded, rule=lambda m, node: sum(m.x[e] for e in links_at[node]) <= most
    )


def add_alternatives(
    model: Any, groups: list[tuple[int, ...]], replacements: Mapping[int, list[int]]
) -> None:
    """Add the rows ``at_most_one[k]`` and ``kept_or_replaced[e]``, for alternative links.

    The model is changed in place, and nothing is returned.

    Args:
        model: A model with ``x``.
        groups: Sets of links. At most one link of each is built.
        replacements: For an existing link, the links that may replace it. It stays unless one of
            them is built.

    Raises:
        KeyError: If a link is not in the model.
    """
    model.at_most_one = pyo.Constraint(
        range(len(groups)), rule=lambda m, k: sum(m.x[e] for e in groups[k]) <= 1
    )
    model.kept_or_replaced = pyo.Constraint(
        list(replacements), rule=lambda m, e: m.x[e] + sum(m.x[f] for f in replacements[e]) >= 1
    )


def add_bundles(model: Any, bundles: list[tuple[int, ...]]) -> None:
    """Add the rows ``bought_together[e]``, for links that are bought all or not at all.

    The model is changed in place, and nothing is returned.

    Args:
        model: A model with ``x``.
        bundles: Sets of links. Each link follows the first of its set.

    Raises:
        KeyError: If a link is not in the model.
    """
    first_of = {e: bundle[0] for bundle in bundles for e in bundle[1:]}
    model.bought_together = pyo.Constraint(
        list(first_of), rule=lambda m, e: m.x[e] == m.x[first_of[e]]
    )


def capacity(model: Any, s: int, e: int) -> Any:
    """The variable that says whether link e works in scenario s, if it has not failed outright.

    Args:
        model: A model with ``x``, and perhaps ``u``.
        s: The scenario.
        e: The link.

    Returns:
        ``u[s, e]`` if the model has it, and else ``x[e]``.

    Raises:
        KeyError: If the link is not in the model.
    """
    return model.u[s, e] if (s, e) in getattr(model, "states", ()) else model.x[e]
