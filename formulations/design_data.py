"""The input of every design model, and the parts that all of them share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class DesignData:
    """A design problem over scenarios, as plain arrays.

    Attributes:
        n_nodes: Nodes are ``0 .. n_nodes - 1``. Sources are merged into node 0, so that a link
            between two of them has equal ends.
        ends: Links x 2.
        terminals: The nodes to keep connected.
        costs: Of each link; 0 for one that exists.
        existing: Links that must be built.
        forbidden: Links that must not be built.
        failed: Scenarios x links. Where scenarios are merged, nothing fails in scenario 0.
        weights: Of each scenario.
        covers: ``(s, e, others)``: link ``e`` fails in scenario ``s`` if all the others are built.
        budget: The most that may be spent, or None.
        allowed_loss: In place of a budget, the most weight that may be disconnected.
        paced: Put it around the items of a long loop, and the time limit can end the building.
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
    """``x[e]``: link e is built. ``z[s]``: scenario s is connected."""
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
    """The variables ``x`` and ``z``, with equations (1) and (2)."""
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
    """``u[s, e]``, link e works in scenario s, for the given pairs. Equations (4), (6) and (7)."""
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
    """``u`` only where a cover inequality needs it."""
    exposed = sorted({(s, e) for s, e, _ in data.covers})
    add_link_states(model, data, exposed)


def add_degree_limit(model: Any, links_at: list[tuple[int, ...]], most: int) -> None:
    """No node has more than ``most`` built links."""
    crowded = [node for node, links in enumerate(links_at) if len(links) > most]
    model.degree_limit = pyo.Constraint(
        crowded, rule=lambda m, node: sum(m.x[e] for e in links_at[node]) <= most
    )


def add_alternatives(
    model: Any, groups: list[tuple[int, ...]], replacements: Mapping[int, list[int]]
) -> None:
    """At most one link of a group is built. An existing link stays unless another replaces it."""
    model.at_most_one = pyo.Constraint(
        range(len(groups)), rule=lambda m, k: sum(m.x[e] for e in groups[k]) <= 1
    )
    model.kept_or_replaced = pyo.Constraint(
        list(replacements), rule=lambda m, e: m.x[e] + sum(m.x[f] for f in replacements[e]) >= 1
    )


def capacity(model: Any, s: int, e: int) -> Any:
    """The variable that says whether a link that has not failed outright works."""
    return model.u[s, e] if (s, e) in getattr(model, "states", ()) else model.x[e]
