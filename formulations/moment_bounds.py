"""The least or the greatest chance of disconnection over all laws with given moments.

A state is a set of failed links, and a moment is the probability that one link fails, or that two
do. With w the probabilities of the states, and sign 1 for the least or -1 for the greatest::

    minimise    sign * (sum of w[S] over the states S that disconnect)
    subject to  sum of w[S] over the states that hold moment k = target[k]
                sum of w[S] <= 1                  (the state with no failure takes the rest)

Targets span many orders of magnitude. So each row is divided by its target, and each w by the
state's size. That is the most that w can be: the least target among the state's moments.

Example:
    Two parallel links fail with the probabilities 0.1 and 0.2. How often can both be down?

    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import moment_bounds
    >>> holds = np.array([[1, 0], [0, 1], [1, 1]])  # the states: link 0, link 1, and both
    >>> sizes = np.array([0.1, 0.2, 0.1])
    >>> shares = holds * sizes[:, None] / [0.1, 0.2]
    >>> costs = -sizes * [0, 0, 1]  # only the last state disconnects
    >>> model = moment_bounds.master(shares, sizes, costs, penalty=100.0)
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(-model.objective(), 6)
    0.1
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
    """Write the linear program over the given states. Column generation adds further ones.

    Args:
        shares: States x moments: the state's size over the target if it holds the moment, else 0.
        sizes: The most probability that each state can have.
        costs: The cost of each state at its full size.
        penalty: The cost of missing a target by 100%. The slack keeps the program feasible.

    Returns:
        A Pyomo model with these components.

        * ``weight[s]``: the probability of state s, as a share of its size.
        * ``moment[k]``: moment k is met, but for the shares ``shortfall[k]`` and ``excess[k]``.
        * ``total``: the probabilities sum to at most 1.
        * ``objective``: minimise the states' costs, plus the penalty on the slack.

    Raises:
        IndexError: If ``costs`` is shorter than ``sizes``.
    """
    states = range(len(sizes))
    moments = range(shares.shape[1])
    model = pyo.ConcreteModel("moment_bounds")
    model.shortfall = pyo.Var(moments, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(moments, domain=pyo.NonNegativeReals)
    model.weight = pyo.Var(states, domain=pyo.NonNegativeReals)

    def moment_row(m: Any, k: int) -> Any:
        holders = np.flatnonzero(shares[:, k]).tolist()
        reached = sum(float(shares[s, k]) * m.weight[s] for s in holders)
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
    """Write the integer program for the state of the highest price, in one of two classes.

    A state's price is the sum of the prices of its failed links and of their pairs.

    Args:
        prices: Links x links, with the links on the diagonal and the pairs above it.
        n_nodes: The nodes are ``0 .. n_nodes - 1``.
        ends: The two nodes of each link.
        terminals: The nodes to keep connected.
        disconnected: Whether to search the states that disconnect the terminals, or the others.

    Returns:
        A Pyomo model with these components.

        * ``x[i]``: link i has failed. By the row ``some_fail``, at least one has.
        * ``both[i, j]``: both have, by ``needs_first``, ``needs_second`` and ``two_suffice``.
        * If ``disconnected``, a cut: ``far[node]``, with ``root_is_near``, ``one_is_far``, ``cut``.
        * Otherwise, a ``flow`` to every terminal, with ``capacity`` and ``balance``.
        * ``objective``: minimise minus the price.

    Raises:
        IndexError: If ``prices`` has fewer rows or columns than there are links.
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
    arcs = _arcs(ends)
    if disconnected:
        _add_a_cut(model, n_nodes, arcs, terminals)
    else:
        _add_a_flow(model, arcs, terminals)
    value = sum(float(prices[i, i]) * model.x[i] for i in links)
    value += sum(float(prices[pair]) * model.both[pair] for pair in pairs)
    model.objective = pyo.Objective(expr=-value)
    return model


def _arcs(ends: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """``(link, tail, head)`` for both directions of each link that is not a loop."""
    arcs = []
    for link, (u, v) in enumerate(ends):
        if u != v:
            arcs += [(link, u, v), (link, v, u)]
    return arcs


def _add_a_cut(
    model: Any, n_nodes: int, arcs: list[tuple[int, int, int]], terminals: list[int]
) -> None:
    """Some terminal is on the far side from the first, and every link between the sides fails."""
    model.far = pyo.Var(range(n_nodes), domain=pyo.Binary)
    model.root_is_near = pyo.Constraint(expr=model.far[terminals[0]] == 0)
    model.one_is_far = pyo.Constraint(expr=sum(model.far[node] for node in terminals) >= 1)
    model.cut = pyo.Constraint(arcs, rule=lambda m, i, u, v: m.far[u] - m.far[v] <= m.x[i])


def _add_a_flow(model: Any, arcs: list[tuple[int, int, int]], terminals: list[int]) -> None:
    """The first terminal sends one unit to each other one, along working links."""
    most = len(terminals) - 1
    model.flow = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    model.capacity = pyo.Constraint(
        arcs, rule=lambda m, i, u, v: m.flow[i, u, v] <= most * (1 - m.x[i])
    )
    reached = sorted({v for _, _, v in arcs} - {terminals[0]})

    def balance(m: Any, node: int) -> Any:
        arriving = sum(m.flow[i, u, v] for i, u, v in arcs if v == node)
        leaving = sum(m.flow[i, u, v] for i, u, v in arcs if u == node)
        return arriving - leaving == int(node in terminals)

    model.balance = pyo.Constraint(reached, rule=balance)
