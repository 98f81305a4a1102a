"""The user's own rules: the model that they are written in, and their copy in any design model.

Example:
    Link 1 needs a trench, which costs 5.

    >>> import pyomo.core as pyo
    >>> from mo_opt.formulations import own_rules
    >>> model = own_rules.links_only(2)
    >>> own_rules.add(model, [1], [(0, 1, True)], [([1, 0], [1, -1], 0)], costs=[0, 5])
    >>> own_rules.add_budget(model, {0: 2, 1: 3}, costs=[0, 5], budget=9)
    >>> print(model.rules.row[0].expr)
    0 <= rules.own[0] - x[1]
    >>> print(model.rules.budget.expr)
    2*x[0] + 3*x[1] + 5*rules.own[0] <= 9
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyomo.core as pyo


def links_only(n_links: int) -> Any:
    """Start the model in which the user writes rules.

    Args:
        n_links: How many links the network has.

    Returns:
        A Pyomo model with the set ``links``, and the binary ``x[e]``: link e is built.

    Raises:
        TypeError: If ``n_links`` is not a whole number.
    """
    model = pyo.ConcreteModel("rules")
    model.links = pyo.Set(initialize=range(n_links))
    model.x = pyo.Var(model.links, domain=pyo.Binary)
    return model


def add(
    model: Any,
    links: Sequence[int],
    variables: Sequence[tuple[float, float, bool]],
    rows: Iterable[tuple[Sequence[int], Sequence[float], float]],
    costs: Sequence[float],
) -> None:
    """Add the block ``rules``, with the variables ``own[j]``, the rows ``row[k]``, and ``cost``.

    The rules' *columns* are the links that they name, and then their own variables. The model is
    changed in place, and nothing is returned.

    Args:
        model: A model with ``x``.
        links: The links that the rules name.
        variables: Each is ``(lower bound, upper bound, whether it is whole)``. There must be one.
        rows: Each is ``(columns, coefficients, least sum)``.
        costs: What each column adds to the expression ``cost``.

    Raises:
        KeyError: If a link is not in the model.
    """

    def bounds(_: Any, j: int) -> tuple[float | None, ...]:
        return tuple(side if math.isfinite(side) else None for side in variables[j][:2])

    model.rules = block = pyo.Block()
    block.links = pyo.Set(initialize=links)
    block.own = pyo.Var(
        range(len(variables)),
        domain=lambda _, j: pyo.Integers if variables[j][2] else pyo.Reals,
        bounds=bounds,
    )
    columns = columns_of(model)
    block.row = pyo.Constraint(pyo.NonNegativeIntegers)
    for k, (named, coefficients, least) in enumerate(rows):
        block.row[k] = _total(model, [columns[j] for j in named], coefficients) >= least
    block.cost = pyo.Expression(expr=_total(model, columns, costs))


def add_budget(
    model: Any, link_costs: Mapping[int, float], costs: Sequence[float], budget: float
) -> None:
    """Add the row ``rules.budget``, on the links and on what the rules add together.

    The model is changed in place, and nothing is returned.

    Args:
        model: A model with the block of ``add``.
        link_costs: ``{link: cost}``.
        costs: For each of the rules' columns, on the same scale.
        budget: The most that may be spent.

    Raises:
        KeyError: If a link is not in the model.
    """
    variables = [*(model.x[e] for e in link_costs), *columns_of(model)]
    spent = _total(model, variables, [*link_costs.values(), *costs])
    model.rules.budget = pyo.Constraint(expr=spent <= budget)


def columns_of(model: Any) -> list[Any]:
    """The variables that the rules name.

    Args:
        model: A model with the block of ``add``.

    Returns:
        The variables of the links, and then the rules' own.

    Raises:
        AttributeError: If the model has no rules.
    """
    return [*(model.x[e] for e in model.rules.links), *model.rules.own.values()]


def _total(model: Any, variables: Sequence[Any], coefficients: Sequence[float]) -> Any:
    """An empty sum keeps a variable, as Pyomo needs in a row."""
    terms = [c * variable for c, variable in zip(coefficients, variables, strict=True) if c]
    return pyo.quicksum(terms) if terms else 0 * model.rules.own[0]
