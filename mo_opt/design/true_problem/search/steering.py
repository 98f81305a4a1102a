"""What the annealing walks minimise: the risk, the cost at a price, and links past their limits."""

import math
from typing import NamedTuple

from mo_opt._util.jit import inlined

LEAST_RISK = 1e-280  # stands for 0, whose logarithm is not finite
FIRST_TOLL = 1.0

_WITHIN_SHARE = 0.4  # the price adapts, so that this share of the steps keeps to the aim's limit
_PAST_A_LIMIT = 0.5  # the steps that are, for each that is not
_LEAST_PRICE = 1e-4
_MOST_PRICE = 100.0


class Steering(NamedTuple):
    """One of ``budget`` and ``target`` is infinite.

    A price steers the walk to the other. It is how much a typical link, of ``link_cost``, must take
    off the logarithm of the risk to be worth building. ``stiffness`` weighs the squared miss.
    Spending less than the budget counts as a miss of at most ``most_shortfall`` links.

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
    most_shortfall: float = math.inf


@inlined
def energy_of(steering: Steering, price: float, risk: float, cost: float, fine: float) -> float:
    """An augmented Lagrangian. The miss is counted in typical links. ``fine`` is for the excess."""
    log_risk = math.log(max(risk, steering.floor))
    if math.isinf(steering.target):
        miss = max((cost - steering.budget) / steering.link_cost, -steering.most_shortfall)
    else:
        miss = (log_risk - math.log(steering.target)) / price
    penalty = steering.stiffness * steering.temperature * miss**2
    return log_risk + price * cost / steering.link_cost + penalty + fine


@inlined
def next_toll(steering: Steering, toll: float, speed: float, excess: int) -> float:
    """The fine for each link past a limit. It adapts, so that a walk can cross and return."""
    toll *= 1 + (speed if excess else -speed * _PAST_A_LIMIT)
    return min(max(toll, steering.temperature), _MOST_PRICE)


@inlined
def next_price(steering: Steering, price: float, speed: float, is_within: bool) -> float:
    """The price after one more step. ``speed`` bounds its relative change."""
    pressure = speed * (_WITHIN_SHARE - is_within)
    price *= 1 + (pressure if math.isinf(steering.target) else -pressure)
    return min(max(price, _LEAST_PRICE), _MOST_PRICE)
