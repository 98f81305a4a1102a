"""A lower bound on every design's true unreliability, which the default method minimises.

The risk has two parts, which count disjoint events.

Stars. ``y[v, k]`` says that terminal v has exactly the links of its star k, and pays the chance
that they all fail. Where there are too many to list, the rest form classes.

Inheritance. Only a pool of small failure sets have a ``z``; they are the data's scenarios. Each of
millions of outages is lost if a pool set inside it is. ``theta[g]`` is the weight lost in group g.

All the families of ``lazy_rows.py`` hold here too.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, design_variables

_ROUNDING = 1e-9  # relative, of a sum of costs


class OtherStars(NamedTuple):
    """Stars that are too many to list: none has fewer links, less weight, or less risk."""

    size: int
    weight: float
    risk: float


@dataclass(frozen=True, eq=False)
class NodeStars:
    """The sets of links that one terminal may have. One that no good design has is left out.

    Attributes:
        weight: Of each of its links that is not built already.
        stars: Sets of those links.
        risk: Of each star.
        others: Classes that hold all the rest.
        inside: For each scenario s, the stars that fail whole in s, existing links included.
    """

    weight: Mapping[int, float]
    stars: Sequence[Sequence[int]]
    risk: Sequence[float]
    others: Sequence[OtherStars]
    inside: Mapping[int, Sequence[int]]


def build(
    data: DesignData, nodes: Sequence[NodeStars], shares: Sequence[Mapping[int, float]]
) -> Any:
    """``shares`` has one ``inheritance`` row for each group to start with."""
    model = design_variables(data, "true_risk")
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    add_exposed_states(model, data)

    model.theta = pyo.Var(range(len(shares)), domain=pyo.NonNegativeReals)
    model.inheritance = pyo.Constraint(
        range(len(shares)), rule=lambda m, g: inheritance(m, g, shares[g])
    )
    _add_stars(model, data, nodes)
    model.risk = pyo.Expression(expr=model.star_risk + pyo.quicksum(model.theta.values()))

    # Implied, but the relaxation often spends on a fraction of a link that no design can afford.
    model.n_built = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, _most_links(data)))
    model.count = pyo.Constraint(expr=model.n_built == pyo.quicksum(model.x.values()))

    cost = pyo.quicksum(c * model.x[e] for e, c in enumerate(data.costs.tolist()))
    if data.allowed_loss is None:
        model.objective = pyo.Objective(expr=model.risk)
        if data.costs.any():
            model.budget = pyo.Constraint(expr=cost <= data.budget)
    else:
        model.objective = pyo.Objective(expr=cost)
        model.target = pyo.Constraint(expr=model.risk <= data.allowed_loss)
    return model


def inheritance(model: Any, g: int, share: Mapping[int, float]) -> Any:
    """Lazy. Give each outage of a group to any one pool set inside it; ``share[s]`` is what s gets.

    The row is tight where each outage goes to its set with the least z.
    """
    return model.theta[g] >= pyo.quicksum(w * (1 - model.z[s]) for s, w in share.items())


def too_likely(model: Any, cut: Collection[int], failing: Collection[int]) -> Any:
    """Lazy. A cut needs more than links that fail together too often for a good design."""
    return sum(model.x[e] for e in cut if e not in failing) >= 1


def _most_links(data: DesignData) -> int:
    cheapest_first = np.cumsum(np.sort(data.costs[~data.forbidden]))
    limit = np.inf if data.budget is None else data.budget * (1 + _ROUNDING)
    return int((cheapest_first <= limit).sum())


def _add_stars(model: Any, data: DesignData, nodes: Sequence[NodeStars]) -> None:
    stars = [(v, k) for v, node in enumerate(nodes) for k in range(len(node.stars))]
    classes = [(v, j) for v, node in enumerate(nodes) for j in range(len(node.others))]
    model.y = pyo.Var(stars, domain=pyo.UnitInterval)
    # Terminal v has a star of its class j, and that star has link e.
    model.other = pyo.Var(classes, domain=pyo.UnitInterval)
    model.other_has = pyo.Var(
        [(v, j, e) for v, j in classes for e in nodes[v].weight], domain=pyo.UnitInterval
    )
    model.star_risk = pyo.Expression(
        expr=pyo.quicksum(nodes[v].risk[k] * model.y[v, k] for v, k in stars if nodes[v].risk[k])
        + pyo.quicksum(nodes[v].others[j].risk * model.other[v, j] for v, j in classes)
    )
    model.one_star = pyo.ConstraintList()
    model.star_links = pyo.ConstraintList()
    model.other_star = pyo.ConstraintList()
    model.cut_off = pyo.ConstraintList()
    for v, node in enumerate(nodes):
        chosen = [model.y[v, k] for k in range(len(node.stars))]
        having: dict[int, list[Any]] = {e: [] for e in node.weight}
        for y, star in data.paced(zip(chosen, node.stars, strict=True)):
            for e in star:
                having[e].append(y)
        for j, least in enumerate(node.others):
            other = model.other[v, j]
            has = {e: model.other_has[v, j, e] for e in node.weight}
            chosen.append(other)
            for e in has:
                having[e].append(has[e])
                model.other_star.add(has[e] <= other)
            model.other_star.add(sum(has.values()) >= least.size * other)
            model.other_star.add(sum(node.weight[e] * has[e] for e in has) >= least.weight * other)
        model.one_star.add(pyo.quicksum(chosen, start=0 * model.z[0]) == 1)
        for e, variables in having.items():
            model.star_links.add(pyo.quicksum(variables) == model.x[e])
        for s, inside in node.inside.items():
            model.cut_off.add(model.z[s] + pyo.quicksum(model.y[v, k] for k in inside) <= 1)
