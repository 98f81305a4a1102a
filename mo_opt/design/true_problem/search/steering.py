"""What the annealing walks minimise: the risk, the cost at a price, and links past their limits."""

import math
from typing import NamedTuple

from mo_opt._util.jit import inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.design.question.problem import Problem

LEAST_RISK = 1e-280  # stands for 0, whose logarithm is not finite

_COST_OF_EXCESS = 3.0  # a link past a limit costs as much as this many typical links
_WITHIN_SHARE = 0.4  # the price adapts, so that this share of the steps keeps to the aim's limit
_LEAST_PRICE = 1e-4
_MOST_PRICE = 100.0


class Prices(NamedTuple):
    """``limits_of`` lists the limits that each link counts towards. Each allows ``most``."""

    costs: Floats
    limits_of: Ragged
    most: Ints

    @classmethod
    def of(cls, problem: Problem) -> "Prices":
        groups, most = problem.choices.limits
        return cls(problem.costs, groups.transposed(len(problem.costs)), most)


class Steering(NamedTuple):
    """One of ``budget`` and ``target`` is infinite.

    A price steers the walk to the other. It is how much a typical link, of ``link_cost``, must take
    off the logarithm of the risk to be worth building. ``stiffness`` weighs the squared miss.

    A chance above ``ceiling`` counts less than in full, so that the sum keeps its digits. A risk
    below ``floor`` earns nothing more, so that no price is too low to bring the walk back.
    """

    budget: float
    target: float
    link_cost: float
    stiffness: float
    temperature: float
    ceiling: float
    floor: float


@inlined
def energy_of(steering: Steering, price: float, risk: float, cost: float, excess: int) -> float:
    """An augmented Lagrangian. The miss is counted in typical links."""
    log_risk = math.log(max(risk, steering.floor))
    if math.isinf(steering.target):
        miss = (cost - steering.budget) / steering.link_cost
    else:
        miss = (log_risk - math.log(steering.target)) / price
    penalty = steering.stiffness * steering.temperature * miss**2
    return (
        log_risk + price * (cost / steering.link_cost + _COST_OF_EXCESS * excess) + penalty + excess
    )


@inlined
def next_price(steering: Steering, price: float, speed: float, is_within: bool) -> float:
    """The price after one more step. ``speed`` bounds its relative change."""
    pressure = speed * (_WITHIN_SHARE - is_within)
    price *= 1 + (pressure if math.isinf(steering.target) else -pressure)
    return min(max(price, _LEAST_PRICE), _MOST_PRICE)


@inlined
def count_towards_limits(prices: Prices, used: Ints, link: int, sign: int) -> int:
    """Gives the change in the number of links past their limits."""
    change = 0
    for position in range(prices.limits_of.starts[link], prices.limits_of.starts[link + 1]):
        limit = prices.limits_of.items[position]
        change -= max(0, used[limit] - prices.most[limit])
        used[limit] += sign
        change += max(0, used[limit] - prices.most[limit])
    return change
