"""A lower bound on every design's true unreliability, which the default method minimises.

The risk has two parts, which count disjoint events. ``docs/true-problem.md`` derives them.

**Stars.** A star is a set of links that a terminal may have. ``y[v, k]`` says that terminal v has
exactly the links of its star k. The star's risk, from the chance that they all fail, then counts.
Where there are too many stars to list, the rest form classes.

**Inheritance.** There may be millions of outages, but only a pool of small failure sets have a
``z``; they are the data's scenarios. An outage disconnects the design if a pool set inside it does.
The outages form groups, and ``theta[g]`` is the weight of those in group g that disconnect.

All the families of ``lazy_rows.py`` and ``routes.py`` hold here too.

Example:
    Two parallel links, of which the budget allows one. The dearer has the safer star.

    >>> import numpy as np
    >>> from mo_opt.formulations.design_data import DesignData
    >>> data = DesignData(
    ...     n_nodes=2, ends=np.array([[0, 1], [0, 1]]), terminals=np.array([0, 1]),
    ...     costs=np.array([1.0, 2.0]), existing=np.zeros(2, bool), forbidden=np.zeros(2, bool),
    ...     failed=np.array([[False, False], [True, False]]), weights=np.array([0.9, 0.1]),
    ...     covers=[], budget=2.0, allowed_loss=None,
    ... )
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import true_risk
    >>> node = true_risk.NodeStars(
    ...     weight={0: 1.0, 1: 1.0}, stars=[[0], [1]], risk=[0.1, 0.02], others=[], inside={1: [0]}
    ... )
    >>> model = true_risk.build(data, nodes=[node], shares=[{1: 0.05}])
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(model.x[e].value) for e in model.links], round(model.risk(), 6)
    ([0, 1], 0.02)
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, design_variables
from .routes import add_directions

_ROUNDING = 1e-9  # relative: rounding in a sum of costs must not put a design over the budget


class OtherStars(NamedTuple):
    """A class of stars that are too many to list, described by three lower bounds.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        size: No star of the class has fewer links.
        weight: None has a smaller sum of ``NodeStars.weight`` over its links.
        risk: None has less risk. The model counts this much for any of them.
    """

    size: int
    weight: float
    risk: float


class Claim(NamedTuple):
    """Outages that fail a pool set if some links are built. Each link stands in one of two lists.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        weight: Of the outages.
        s: The pool set.
        links: Some of those links.
        subsets: For each of the others, the pool set that is ``s`` without it.
    """

    weight: float
    s: int
    links: Sequence[int]
    subsets: Sequence[int]


@dataclass(frozen=True, eq=False)
class NodeStars:
    """The sets of links that one terminal may have. One that no good design has is left out.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        weight: ``{link: weight}`` for the terminal's links that are not built already. Only the
            classes in ``others`` use the values.
        stars: Sets of those links.
        risk: The risk that each star counts for.
        others: The classes that hold all the stars which are not listed.
        inside: For a scenario s, the positions of the stars whose links all fail in s, the
            terminal's existing links included.
    """

    weight: Mapping[int, float]
    stars: Sequence[Sequence[int]]
    risk: Sequence[float]
    others: Sequence[OtherStars]
    inside: Mapping[int, Sequence[int]]


def build(
    data: DesignData, nodes: Sequence[NodeStars], shares: Sequence[Mapping[int, float]]
) -> Any:
    """Write the model, without its lazy rows.

    Args:
        data: The design problem. Its scenarios are the pool sets, and nothing fails in scenario 0.
            The values of its weights are not used.
        nodes: The stars of each terminal. The index ``v`` is a position in this sequence.
        shares: For each group of outages, the ``share`` of its first ``inheritance`` row.

    Returns:
        The Pyomo model of ``design_variables`` and ``add_exposed_states``, with these components.

        * ``connected``: the terminals are connected when nothing fails.
        * ``theta[g]``, with one row ``inheritance[g]`` for each group.
        * ``y[v, k]``: terminal v has its star k.
        * ``other[v, j]``: it has a star of its class j. ``other_has[v, j, e]``: with link e.
        * ``one_star``: each terminal has one star. ``star_links``: that star agrees with ``x``.
        * ``other_star``: a star of a class has at least the class's size and weight.
        * ``cut_off``: a scenario is disconnected if a chosen star fails in it.
        * ``n_built``, with the row ``count``: the number of built links.
        * ``risk``: the expression ``star_risk``, plus the sum of ``theta``.
        * ``objective``: minimise the risk, under the row ``budget``. If ``data.allowed_loss`` is
          given, minimise the cost instead, while the row ``target`` limits the risk.

    Raises:
        TypeError: If a link has a cost, but ``data`` has neither a budget nor an allowed loss.
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    model = design_variables(data, "true_risk")
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    add_exposed_states(model, data)
    add_directions(model, data)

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
    else:
        model.objective = pyo.Objective(expr=cost)
        model.target = pyo.Constraint(expr=model.risk <= data.allowed_loss)
    if data.costs.any() and (data.budget is not None or data.allowed_loss is None):
        model.budget = pyo.Constraint(expr=cost <= data.budget)
    return model


def inheritance(model: Any, g: int, share: Mapping[int, float]) -> Any:
    """A lazy row: an outage disconnects the design if a pool set inside it does.

    Assign each outage of the group to any one pool set inside it. Every assignment gives a valid
    row. The row is tight where each outage goes to its set with the least ``z``.

    Args:
        model: The model of ``build``.
        g: The group of outages.
        share: ``{s: the total weight of the outages that are assigned to pool set s}``.

    Returns:
        The inequality that ``theta[g]`` is at least the sum of ``share[s] * (1 - z[s])``.

    Raises:
        KeyError: If the group or a pool set is not in the model.
    """
    return model.theta[g] >= pyo.quicksum(w * (1 - model.z[s]) for s, w in share.items())


def conditional_inheritance(model: Any, g: int, claims: Sequence[Claim]) -> Any:
    """A lazy row: ``inheritance`` for outages that fail a pool set through conditional events.

    Such an outage disconnects a design that loses the set, if the events' links are built. A link
    of the set is surely built if the design loses the set, but survives the set less that link.

    Args:
        model: The model of ``build``.
        g: The group of outages.
        claims: Each outage of the group is assigned to at most one of them.

    Returns:
        The inequality that ``theta[g]`` is at least the sum of the claims' weights, each times
        ``1 - z[s]`` less the doubt that its links are built.

    Raises:
        KeyError: If the group, a pool set or a link is not in the model.
    """

    def lost(claim: Claim) -> Any:
        by_links = sum(1 - model.x[e] for e in claim.links)
        by_subsets = sum(1 - model.z[s] for s in claim.subsets)
        return 1 - model.z[claim.s] - by_links - by_subsets

    return model.theta[g] >= pyo.quicksum(claim.weight * lost(claim) for claim in claims)


def too_likely(model: Any, cut: Collection[int], failing: Collection[int]) -> Any:
    """A lazy row: a good design does not rely on links that fail together too often.

    Args:
        model: A model with ``x``.
        cut: The links of a cut that separates the terminals.
        failing: Links that all fail together more often than the best known design disconnects.

    Returns:
        The inequality that some link of the cut outside ``failing`` is built. It is plain False if
        the cut has no such link.

    Raises:
        KeyError: If a link is not in the model.
    """
    return sum(model.x[e] for e in cut if e not in failing) >= 1


def _most_links(data: DesignData) -> int:
    """The most links that a design within the budget can have."""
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
    of_listed = pyo.quicksum(nodes[v].risk[k] * model.y[v, k] for v, k in stars if nodes[v].risk[k])
    of_classes = pyo.quicksum(nodes[v].others[j].risk * model.other[v, j] for v, j in classes)
    model.star_risk = pyo.Expression(expr=of_listed + of_classes)
    model.one_star = pyo.ConstraintList()
    model.star_links = pyo.ConstraintList()
    model.other_star = pyo.ConstraintList()
    model.cut_off = pyo.ConstraintList()
    for v, node in enumerate(nodes):
        _add_star_rows(model, data, v, node)


def _add_star_rows(model: Any, data: DesignData, v: int, node: NodeStars) -> None:
    """The rows of one terminal."""
    choices = [model.y[v, k] for k in range(len(node.stars))]
    choices_with_link: dict[int, list[Any]] = {e: [] for e in node.weight}
    for y, star in data.paced(zip(choices, node.stars, strict=True)):
        for e in star:
            choices_with_link[e].append(y)
    for j, least in enumerate(node.others):
        other = model.other[v, j]
        has = {e: model.other_has[v, j, e] for e in node.weight}
        choices.append(other)
        for e in has:
            choices_with_link[e].append(has[e])
            model.other_star.add(has[e] <= other)
        model.other_star.add(sum(has.values()) >= least.size * other)
        model.other_star.add(sum(node.weight[e] * has[e] for e in has) >= least.weight * other)
    # The term 0 * z keeps a variable in the row, as Pyomo needs, if the terminal has no star.
    model.one_star.add(pyo.quicksum(choices, start=0 * model.z[0]) == 1)
    for e, variables in choices_with_link.items():
        model.star_links.add(pyo.quicksum(variables) == model.x[e])
    for s, inside in node.inside.items():
        model.cut_off.add(model.z[s] + pyo.quicksum(model.y[v, k] for k in inside) <= 1)
