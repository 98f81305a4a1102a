"""What a log leaves uncertain about the rates that were fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt.network import Network


class RateDraws(NamedTuple):
    """Models that the log allows, on a network's own positions of the links.

    Attributes:
        members: The links of each shock.
        rates: Draws x shocks. None where failures are too common to tell their causes apart.
        fitted_members: The shocks of the model that was fitted, and their ``fitted_rates``.
        seen: The sets of links that failed in the log, and in ``times_seen`` how many periods.
    """

    members: Ragged
    rates: Floats | None
    fitted_members: Ragged
    fitted_rates: Floats
    seen: Ragged
    times_seen: Floats


@dataclass(frozen=True)
class Doubt:
    """Of one log. ``scale`` takes its period to that of the model which holds the fitted shocks."""

    draws: Callable[[Network], RateDraws]
    periods: float
    scale: float = 1.0

    def sampler(self, drawn: RateDraws) -> Callable[[np.random.Generator], Floats]:
        """Gives the rates of ``drawn.members`` in one model that the log allows."""
        rates = drawn.rates
        if rates is None:
            return lambda rng: self.scale * rng.gamma(drawn.times_seen) / self.periods
        return lambda rng: self.scale * rates[rng.integers(len(rates))]
