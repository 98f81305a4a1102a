"""The lazy rows with which ``true_risk.py`` bounds the expected share that is cut off.

With weights, the risk is a sum over the terminals, so no overlap need be paid back. Terminal v has
the share w[v]. Its star pays w[v] times the chance that all the star's links fail. ``theta[g]`` is
the excess in the outages of group g: the shares that are cut off although their stars hold.

The design must connect the terminals when nothing fails, by the rows of ``lazy_rows.py``.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple


class Loss(NamedTuple):
    """One terminal in one outage.

    Attributes:
        amount: The outage's weight times the terminal's share.
        cut: The links that leave some set of nodes around the terminal, less those that fail.
        stars: The indices of ``y`` for the terminal's paying stars that fail whole.
    """

    amount: float
    cut: Collection[int]
    stars: Collection[tuple[int, int]]


class Bridge(NamedTuple):
    """The outage in which one link fails alone, for the terminals on the far side of a cut.

    Attributes:
        group: That holds this outage and no other.
        amount: Its weight times their shares.
        stars: ``{index of y: amount}``, for those whose only link it can be.
    """

    group: int
    amount: float
    stars: Mapping[tuple[int, int], float]


def excess(model: Any, g: int, losses: Iterable[Loss]) -> Any:
    """A terminal is cut off unless a link of the cut is built. If its star fails, that has paid."""
    return model.theta[g] >= sum(
        loss.amount
        * (1 - sum(model.x[e] for e in loss.cut) - sum(model.y[star] for star in loss.stars))
        for loss in losses
    )


def weighted_bridge(model: Any, cut: Collection[int], alone: Mapping[int, Bridge]) -> Any:
    """A cut holds two built links, or else one whose failure cuts off all that lies beyond it.

    Each link counts for ``x[e] + min(x[e], paid / amount)``. Those in ``alone`` take the second.
    """

    def paid(bridge: Bridge) -> Any:
        by_stars = sum(amount * model.y[star] for star, amount in bridge.stars.items())
        return (model.theta[bridge.group] + by_stars) / bridge.amount

    return sum(model.x[e] + (paid(alone[e]) if e in alone else model.x[e]) for e in cut) >= 2
