"""Rows for a few terminals in a large map: far ones need long routes, and long routes fail.

They hold only if the design must connect the terminals when nothing fails. ``side[v]`` is true on
the far side of a cut, which must hold a terminal but not the first one.

**Directed cuts.** Half a ring through the terminals meets every K-cut, and costs little more than
half a tree. Directing the links away from a root ends that (Wong, 1984; Chopra and Rao, 1994).
Here only bridges have a direction, since a link on a cycle serves both ways.

**Rings.** While one link of a ring is down, all those on the ring's other side are bridges. So each
of them is lost together with that link, and the ring's risk grows with the square of its length.

**Third routes.** Links that are each a little built escape those rows. But wherever less than three
routes cross a cut, some pair of its links is lost.

Example:
    Two parallel links, of which the cheaper fails in scenario 1, and both in scenario 2.

    >>> import numpy as np
    >>> from mo_opt.formulations.design_data import DesignData, design_variables
    >>> data = DesignData(
    ...     n_nodes=2, ends=np.array([[0, 1], [0, 1]]), terminals=np.array([0, 1]),
    ...     costs=np.array([1.0, 2.0]), existing=np.zeros(2, bool), forbidden=np.zeros(2, bool),
    ...     failed=np.array([[False, False], [True, False], [True, True]]),
    ...     weights=np.array([0.8, 0.1, 0.1]), covers=[], budget=2.0, allowed_loss=None,
    ... )
    >>> from mo_opt.formulations import routes
    >>> model = design_variables(data, "mine")
    >>> print(routes.ring(model, data, side=[False, True], s=1, harsher={1: 2}))
    2*z[1] <= 1 - z[2] + x[1]
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, design_variables
from .lazy_rows import crossing, works


def build(data: DesignData) -> Any:
    """Write the model whose relaxation bounds all designs by their rings, without its lazy rows.

    A solve adds a scenario for a pair of links only when a ``ring`` row first names it.

    Args:
        data: The design problem. Nothing fails in scenario 0.

    Returns:
        The Pyomo model of ``design_variables`` and ``add_directions``. The row ``connected`` is
        ``z[0] >= 1``, and by the row ``total`` the variable ``risk`` is at least the lost weight.
        The ``objective`` is that risk, under the row ``budget``. If ``data.allowed_loss`` is given,
        it is the cost, and that loss is the risk's upper bound.

    Raises:
        KeyError: If ``data`` has no scenario.
    """
    model = design_variables(data, "rings")
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    add_directions(model, data)
    model.risk = pyo.Var(bounds=(0, data.allowed_loss))
    lost = pyo.quicksum(w * (1 - model.z[s]) for s, w in enumerate(data.weights.tolist()))
    model.total = pyo.Constraint(expr=lost - model.risk <= 0)
    cost = pyo.quicksum(c * model.x[e] for e, c in enumerate(data.costs.tolist()))
    model.objective = pyo.Objective(expr=model.risk if data.allowed_loss is None else cost)
    if data.costs.any() and data.budget is not None:
        model.budget = pyo.Constraint(expr=cost <= data.budget)
    return model


def add_directions(model: Any, data: DesignData) -> None:
    """Add ``leads[e, i]``: link e is a bridge, and leads from its end i away from the root.

    The model is changed in place, and nothing is returned. The row ``leads_if_built[e]`` says that
    such a link is built, and ``leads_if_lost[e]`` that its failure alone disconnects the design.
    Where all nodes are terminals nothing is added, since the partition rows do the same there.

    Args:
        model: A model with ``x`` and ``z``.
        data: The design problem.

    Raises:
        KeyError: If a link or a scenario is not in the model.
    """
    if len(data.terminals) == data.n_nodes:
        return
    model.leads = pyo.Var(model.links, (0, 1), domain=pyo.UnitInterval)
    model.leads_if_built = pyo.Constraint(
        model.links, rule=lambda m, e: m.leads[e, 0] + m.leads[e, 1] <= m.x[e]
    )
    only_one_fails = np.flatnonzero(data.failed.sum(axis=1) == 1).tolist()
    alone = {int(data.failed[s].argmax()): s for s in reversed(only_one_fails)}
    conditional = {s for s, _, _ in data.covers}
    model.leads_if_lost = pyo.Constraint(
        [e for e, s in sorted(alone.items()) if s not in conditional],
        rule=lambda m, e: m.leads[e, 0] + m.leads[e, 1] <= 1 - m.z[alone[e]],
    )


def directed_cut(model: Any, data: DesignData, side: Sequence[bool]) -> Any:
    """A lazy row: a cut holds two links that are no bridges, or a bridge that leads across it.

    Args:
        model: A design model of ``data``, with ``add_directions``.
        data: The design problem.
        side: For each node, whether it is on the far side.

    Returns:
        The inequality that the crossing links count for at least 2. A bridge counts 2 if it leads
        to the far side and 0 if it leads back, and any other built link counts 1.

    Raises:
        IndexError: If ``side`` has no label for the end of some link.
    """
    counts = []
    for e in crossing(data, side):
        near_end = int(side[data.ends[e, 0]])
        counts.append(model.x[e] + model.leads[e, near_end] - model.leads[e, 1 - near_end])
    return sum(counts) >= 2


def ring(
    model: Any, data: DesignData, side: Sequence[bool], s: int, harsher: Mapping[int, int]
) -> Any:
    """A lazy row: in a connected scenario, a cut has two working links, or else it hangs by one.

    This is ``lazy_rows.bridge`` within scenario s. Each working link counts twice only as far as
    its further failure would disconnect the design.

    Args:
        model: A design model of ``data``.
        data: The design problem.
        side: For each node, whether it is on the far side.
        s: The scenario.
        harsher: ``{e: the scenario in which e fails as well}``. Other links count twice in full.

    Returns:
        The inequality that the crossing links count for at least ``2 * z[s]``.

    Raises:
        IndexError: If ``side`` has no label for the end of some link.
    """
    counts = []
    for e in crossing(data, side):
        is_up = works(model, data, s, e)
        counts.append(is_up + (1 - model.z[harsher[e]] if e in harsher else is_up))
    return sum(counts) >= 2 * model.z[s]


def third_route(
    model: Any,
    data: DesignData,
    side: Sequence[bool],
    scenario_of: Mapping[tuple[int, ...], int],
    doubled: Collection[int],
) -> Any:
    """A lazy row: a cut has three built links, or the design loses the one or two that it has.

    Args:
        model: A design model of ``data``.
        data: The design problem.
        side: For each node, whether it is on the far side.
        scenario_of: ``{links: the scenario in which just those fail}``, with the lower link first.
        doubled: The links that count twice. Every two other links of the cut need a scenario.

    Returns:
        The inequality that the crossing links and their losses count for at least 3. A link
        without a scenario of its own counts three times.

    Raises:
        KeyError: If two links that are not doubled have no scenario.
    """
    links = crossing(data, side)
    counts = []
    for e in links:
        times = 2 if e in doubled else 1
        as_a_bridge = 1 - model.z[scenario_of[e,]] if (e,) in scenario_of else model.x[e]
        counts.append(times * model.x[e] + (3 - times) * as_a_bridge)
    for pair in combinations([e for e in links if e not in doubled], 2):
        counts.append(1 - model.z[scenario_of[pair]])
    return sum(counts) >= 3
