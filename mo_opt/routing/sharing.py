"""Who bears a shortfall. As much as possible is carried, and that as evenly as possible.

Of the routings that carry most, it takes the one whose worst-served demand is served best; then
likewise for the next worst, and so on. That leaves each demand exactly one share.
"""

from dataclasses import replace

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.routing.layout import Layout
from mo_opt.routing.router import Router

_PREMIUM = 1e-3  # on the worth of a floor: too little to give up any volume for
_TIE = 1e-6  # between a distance and 1
_NONE = 1e-9  # of the total volume, or of a demand's
_MOST_STEPS = 50  # of Newton's method, which ends in a few


def lost_shares(layout: Layout, capacities: Floats, working: Bools) -> Floats:
    """For each demand, the share of it that is lost."""
    volume = layout.demands.volume
    losses, distance = Router(layout, capacities, working).intact
    least_loss = float(losses.lost[0])
    # Under the lengths, a shorter demand is served in every best routing, and a longer in none.
    served = (distance < 1 - _TIE).astype(np.float64)
    is_open = (np.abs(distance - 1) <= _TIE) & (volume > 0)
    while is_open.any():
        left = volume.sum() - least_loss - volume[~is_open] @ served[~is_open]
        level = left / volume[is_open].sum()
        is_held = is_open.copy()
        for _ in range(_MOST_STEPS):
            served[is_open] = level = np.clip(level, 0.0, 1.0)
            missing, pressure = _shortfall(layout, capacities, working, served, least_loss)
            slope = volume[is_open] @ pressure[is_open]
            if missing < _NONE or not slope:
                break
            is_held = is_open & (pressure > 0)
            level -= missing / slope
        is_open &= ~is_held
    return np.where((served < 1 - _NONE) & (volume > 0), 1 - served, 0.0)


def _shortfall(
    layout: Layout, capacities: Floats, working: Bools, floors: Floats, least_loss: float
) -> tuple[float, Floats]:
    """By how much the best routings miss these shares, and how fast that grows with each volume."""
    demands = layout.demands
    if layout.is_one_commodity:  # any flow can then be topped up to a largest one
        only_floors = replace(layout, demands=demands._replace(volume=floors * demands.volume))
        losses, distance = Router(only_floors, capacities, working).intact
        return float(losses.lost[0]), np.minimum(distance, 1.0)
    in_two_parts = demands._replace(
        starts=2 * demands.starts,
        target=np.repeat(demands.target, 2),
        volume=(demands.volume[:, None] * np.column_stack([floors, 1 - floors])).ravel(),
        worth=np.tile([1 + _PREMIUM, 1.0], len(floors)),
    )
    losses, distance = Router(replace(layout, demands=in_two_parts), capacities, working).intact
    pressure = np.clip((distance[::2] - 1) / _PREMIUM, 0.0, 1.0)
    missing = (losses.cut_off[0] + losses.congested[0] - least_loss) / _PREMIUM
    return float(missing), np.where(pressure > _TIE, pressure, 0.0)
