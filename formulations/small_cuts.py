"""A lower bound on the risk of a network that mostly exists, whose size follows its small cuts.

``docs/large-networks.md`` derives it. A *term* is an amount of risk: some shocks fire, and some
sites are then cut off. It counts unless the design gives those sites a way out of every cut around
them. A cut's *signature* is the candidate links that cross it, less those that the shocks fail. The
existing links have no variable, and terms with the same signatures are one.

Example:
    Two candidates, of which the budget allows one. The second averts more.

    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import small_cuts
    >>> terms = [small_cuts.Term(0.02, [[7]]), small_cuts.Term(0.03, [[7, 8], [8]])]
    >>> model = small_cuts.build({7: 1.0, 8: 1.0}, terms, budget=1.0)
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(model.x[e].value) for e in model.links], round(model.risk(), 6)
    ([0, 1], 0.02)
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.core as pyo


class Term(NamedTuple):
    """An amount of risk that counts if some signature has no built link.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        amount: What it adds to the risk.
        signatures: Sets of candidate links.
    """

    amount: float
    signatures: Sequence[Sequence[int]]


def build(
    costs: Mapping[int, float],
    terms: Sequence[Term],
    *,
    budget: float | None = None,
    allowed_risk: float | None = None,
    paced: Callable[[Iterable[Any]], Iterable[Any]] = iter,
) -> Any:
    """Write the model, without its lazy rows.

    Args:
        costs: ``{link: cost}``, for the links that get a variable.
        terms: Their amounts add up to the risk.
        budget: The most that may be spent, or None.
        allowed_risk: The most risk, or None.
        paced: Wraps the items of a long loop. It may raise an exception to end the building.

    Returns:
        A Pyomo model with these components.

        * ``x[e]``, for ``e`` in ``links``: the link is built.
        * ``lost[k]``: term k counts. ``way_out`` has a row for each of its signatures.
        * ``risk``: the sum of the amounts that count.
        * ``objective``: minimise the risk; or the cost, if ``allowed_risk`` is given.
        * ``budget`` and ``target``: the limits that are given, unless they have no variable.

    Raises:
        KeyError: If a signature has a link without a cost.
    """
    model = pyo.ConcreteModel("small_cuts")
    model.links = pyo.Set(initialize=list(costs))
    model.x = pyo.Var(model.links, domain=pyo.Binary)
    model.lost = pyo.Var(range(len(terms)), domain=pyo.UnitInterval)
    model.way_out = pyo.ConstraintList()
    for k, term in paced(enumerate(terms)):
        for signature in term.signatures:
            model.way_out.add(model.lost[k] + sum(model.x[e] for e in signature) >= 1)
    risk = pyo.quicksum(term.amount * model.lost[k] for k, term in enumerate(terms))
    model.risk = pyo.Expression(expr=risk)

    cost = pyo.quicksum(c * model.x[e] for e, c in costs.items())
    model.objective = pyo.Objective(expr=model.risk if allowed_risk is None else cost)
    if budget is not None and any(costs.values()):
        model.budget = pyo.Constraint(expr=cost <= budget)
    if allowed_risk is not None and terms:
        model.target = pyo.Constraint(expr=model.risk <= allowed_risk)
    return model


def joined(model: Any, cut: Collection[int]) -> Any:
    """A lazy row, for an existing network in pieces: the terminals are connected.

    Args:
        model: The model of ``build``.
        cut: The links of a cut between terminals, which no existing link crosses.

    Returns:
        The inequality that some link of the cut is built.

    Raises:
        KeyError: If a link is not in the model.
    """
    return sum(model.x[e] for e in cut) >= 1


def summed(model: Any, k: int, cuts: Sequence[tuple[float, Collection[int]]]) -> Any:
    """A lazy row, where term k stands for many small ones, and has no signatures of its own.

    Args:
        model: The model of ``build``.
        k: The term.
        cuts: For some of the small terms: the share of term k's amount, and a signature.

    Returns:
        The inequality that term k counts for the shares whose signatures have no built link.

    Raises:
        KeyError: If a link is not in the model.
    """
    avertable = sum(share for share, links in cuts if links)
    averted = sum(min(a, avertable) * model.x[e] for e, a in _by_link(cuts).items())
    return model.lost[k] + averted >= sum(share for share, _ in cuts)


def promise(model: Any, cuts: Sequence[tuple[float, Collection[int]]], limit: float) -> Any:
    """A lazy row: the terms of one site that count add up to no more than its limit.

    Args:
        model: Any model with ``x``.
        cuts: For some of the site's terms: the amount, and a signature. They exceed the limit.
        limit: The most that the site may lose.

    Returns:
        The inequality that the built links can avert the excess.

    Raises:
        KeyError: If a link is not in the model.
    """
    excess = sum(amount for amount, _ in cuts) - limit
    return sum(min(1.0, a / excess) * model.x[e] for e, a in _by_link(cuts).items()) >= 1


def _by_link(cuts: Sequence[tuple[float, Collection[int]]]) -> dict[int, float]:
    """The most that each link averts."""
    averted: dict[int, float] = {}
    for amount, links in cuts:
        for e in links:
            averted[e] = averted.get(e, 0.0) + amount
    return averted
