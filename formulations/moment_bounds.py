"""The least or the greatest chance of disconnection over all laws with given moments.

A state is a set of failed links, and a moment is the probability that one link fails, or that two
do. With w the probabilities of the states:

    minimise    sign * (sum of w[S] over the states S that disconnect)
    subject to  sum of w[S] over the states that hold moment k = target[k]
                sum of w[S] <= 1                  (the state with no failure takes the rest)

Targets span many orders of magnitude. So each row is divided by its target, and each w by the
most that it can be: the least target among its moments.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


def master(
    shares: NDArray[np.float64],
    sizes: NDArray[np.float64],
    costs: NDArray[np.float64],
    penalty: float,
) -> Any:
    """Column generation adds further states to the rows ``moment`` and ``total``.

    Args:
        shares: States x moments: the state's size over the target, where it holds the moment.
        sizes: The most probability that each state can have.
        costs: Of each state at its full size.
        penalty: For missing a target by all of it. It keeps the program feasible.
    """
    states = range(len(sizes))
    moments = range(shares.shape[1])
    model = pyo.ConcreteModel("moment_bounds")
    model.shortfall = pyo.Var(moments, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(moments, domain=pyo.NonNegativeReals)
    model.weight = pyo.Var(states, domain=pyo.NonNegativeReals)

    def moment_row(m: Any, k: int) -> Any:
        reached = sum(
            float(shares[s, k]) * m.weight[s] for s in np.flatnonzero(shares[:, k]).tolist()
        )
        return reached + m.shortfall[k] - m.excess[k] == 1

    model.moment = pyo.Constraint(moments, rule=moment_row)
    model.total = pyo.Constraint(expr=sum(float(sizes[s]) * model.weight[s] for s in states) <= 1)
    missed = sum(model.shortfall[k] + model.excess[k] for k in moments)
    risk = sum(float(costs[s]) * model.weight[s] for s in states)
    model.objective = pyo.Objective(expr=risk + penalty * missed)
    return model


def pricing(
    prices: NDArray[np.float64],
    n_nodes: int,
    ends: list[tuple[int, int]],
    terminals: list[int],
    disconnected: bool,
) -> Any:
    """The state of the highest price among those that disconnect, or among those that do not.

    ``prices`` has the links on its diagonal and the pairs off it. ``x[i]``: link i has failed.
    """
    links = range(len(ends))
    pairs = [(i, j) for i in links for j in links if i < j and prices[i, j]]
    model = pyo.ConcreteModel("state_pricing")
    model.x = pyo.Var(links, domain=pyo.Binary)
    model.both = pyo.Var(pairs, domain=pyo.UnitInterval)
    model.needs_first = pyo.Constraint(pairs, rule=lambda m, i, j: m.both[i, j] <= m.x[i])
    model.needs_second = pyo.Constraint(pairs, rule=lambda m, i, j: m.both[i, j] <= m.x[j])
    model.two_suffice = pyo.Constraint(
        pairs, rule=lambda m, i, j: m.x[i] + m.x[j] <= 1 + m.both[i, j]
    )
    model.some_fail = pyo.Constraint(expr=sum(model.x.values()) >= 1)
    arcs = [(i, u, v) for i, pair in enumerate(ends) for u, v in (pair, pair[::-1]) if u != v]
    (_add_a_cut if disconnected else _add_a_flow)(model, n_nodes, arcs, terminals)
    value = sum(float(prices[i, i]) * model.x[i] for i in links)
    value += sum(float(prices[pair]) * model.both[pair] for pair in pairs)
    model.objective = pyo.Objective(expr=-value)
    return model


def _add_a_cut(
    model: Any, n_nodes: int, arcs: list[tuple[int, int, int]], terminals: list[int]
) -> None:
    """Some terminal is on the far side from the first, and every link between the sides fails."""
    model.far = pyo.Var(range(n_nodes), domain=pyo.Binary)
    model.root_is_near = pyo.Constraint(expr=model.far[terminals[0]] == 0)
    model.one_is_far = pyo.Constraint(expr=sum(model.far[node] for node in terminals) >= 1)
    model.cut = pyo.Constraint(arcs, rule=lambda m, i, u, v: m.far[u] - m.far[v] <= m.x[i])


def _add_a_flow(
    model: Any, n_nodes: int, arcs: list[tuple[int, int, int]], terminals: list[int]
) -> None:
    """The first terminal sends one unit to each other one, along working links."""
    most = len(terminals) - 1
    model.flow = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    model.capacity = pyo.Constraint(
        arcs, rule=lambda m, i, u, v: m.flow[i, u, v] <= most * (1 - m.x[i])
    )
    reached = sorted({v for _, _, v in arcs} - {terminals[0]})

    def balance(m: Any, node: int) -> Any:
        arriving = sum(m.flow[arc] for arc in arcs if arc[2] == node)
        leaving = sum(m.flow[arc] for arc in arcs if arc[1] == node)
        return arriving - leaving == int(node in terminals)

    model.balance = pyo.Constraint(reached, rule=balance)
