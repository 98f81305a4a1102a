"""The lazy rows with which ``true_risk.py`` bounds the expected share that is cut off.

Terminal v has the share w[v] of the demand. The risk is a sum over the terminals, so it needs no
correction for stars that fail together. A star's risk is w[v] times the chance that all its links
fail. ``theta[g]`` is the excess in the outages of group g: the shares that are cut off although
their stars have not failed.

The design must connect the terminals when nothing fails, by the rows of ``lazy_rows.py``.

Example:
    In one outage, a terminal is cut off unless link 1 is built. Its star 0 fails in that outage.

    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations.unserved_share import Loss, excess
    >>> model = pyo.ConcreteModel()  # with only the variables of true_risk.build that are needed
    >>> model.x = pyo.Var([0, 1])
    >>> model.y = pyo.Var([(0, 0)])
    >>> model.theta = pyo.Var([0])
    >>> print(excess(model, g=0, losses=[Loss(amount=0.25, cut=[1], stars=[(0, 0)])]))
    0.25*(1 - x[1] - y[0,0]) <= theta[0]
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple


class Loss(NamedTuple):
    """What one terminal may lose in one outage.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        amount: The outage's weight times the terminal's share.
        cut: The links that leave some set of nodes around the terminal, less those that fail.
        stars: The indices of ``y`` for the terminal's stars that fail in the outage, as far as
            their risk counts that loss already.
    """

    amount: float
    cut: Collection[int]
    stars: Collection[tuple[int, int]]


class Bridge(NamedTuple):
    """The outage in which one link fails alone, for the terminals on the far side of a cut.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        group: The group that holds this outage and no other.
        amount: The outage's weight times the shares of those terminals.
        stars: ``{index of y: amount}``, for each of those terminals whose only link this one can
            be: that star, and the part of ``amount`` that its risk counts already.
    """

    group: int
    amount: float
    stars: Mapping[tuple[int, int], float]


def excess(model: Any, g: int, losses: Iterable[Loss]) -> Any:
    """A terminal adds to the excess unless a link of its cut is built, or its star fails.

    Args:
        model: The model of ``true_risk.build``.
        g: The group of outages.
        losses: Terminals in outages of that group, each terminal at most once in an outage.

    Returns:
        The inequality that ``theta[g]`` is at least the sum over the losses of
        ``amount * (1 - sum of x over the cut - sum of y over the stars)``.

    Raises:
        KeyError: If the group, a link or a star is not in the model.
    """

    def is_in_excess(loss: Loss) -> Any:
        built = sum(model.x[e] for e in loss.cut)
        star_fails = sum(model.y[star] for star in loss.stars)
        return 1 - built - star_fails

    return model.theta[g] >= sum(loss.amount * is_in_excess(loss) for loss in losses)


def weighted_bridge(model: Any, cut: Collection[int], alone: Mapping[int, Bridge]) -> Any:
    """A cut holds two built links, or else one whose failure cuts off all that lies beyond it.

    Each link counts for ``x[e] + min(x[e], counted / amount)``. Here ``counted`` is the risk that
    ``theta`` and the stars count for the outage in which the link fails alone. A linear row takes
    one of the two terms of the minimum for each link.

    Args:
        model: The model of ``true_risk.build``.
        cut: The links of a cut that separates the terminals.
        alone: ``{e: its outage}`` for the links that take the second term. Others take ``x[e]``.

    Returns:
        The inequality that the links of the cut count for at least 2.

    Raises:
        KeyError: If a group, a link or a star is not in the model.
        ZeroDivisionError: If the ``amount`` of an outage that is used is 0.
    """

    def second_term(e: int) -> Any:
        if e not in alone:
            return model.x[e]
        outage = alone[e]
        by_stars = sum(amount * model.y[star] for star, amount in outage.stars.items())
        return (model.theta[outage.group] + by_stars) / outage.amount

    return sum(model.x[e] + second_term(e) for e in cut) >= 2
