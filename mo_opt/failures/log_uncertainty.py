"""What a log leaves uncertain about the rates that were fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.network import Network


class RateDraws(NamedTuple):
    """Draws from the posterior of the shocks' rates, with links at their positions in a network.

    Attributes:
        members: The links of each shock.
        rates: Draws x shocks. None where failures are too common to tell their causes apart,
            or the time ran out.
        fitted_members: The links of each shock of the model that was fitted.
        fitted_rates: The rates of those shocks.
        seen: The sets of links that failed in the log.
        times_seen: In how many periods each of those sets failed.
    """

    members: Ragged
    rates: Floats | None
    fitted_members: Ragged
    fitted_rates: Floats
    seen: Ragged
    times_seen: Floats


@dataclass(frozen=True)
class LogUncertainty:
    """The uncertainty that one log leaves in the rates that were fitted to it.

    Attributes:
        draws: Gives the posterior draws for the network that is being evaluated.
        periods: The length of the log.
        scale: Converts a rate for the log's period to one for the model's.
    """

    draws: Callable[[Network, Watch], RateDraws]
    periods: float
    scale: float = 1.0

    def sampler(self, drawn: RateDraws) -> Callable[[np.random.Generator], Floats]:
        """A function that draws the rates of ``drawn.members`` from their posterior."""
        rates = drawn.rates
        if rates is None:
            return lambda rng: self.scale * rng.gamma(drawn.times_seen) / self.periods
        return lambda rng: self.scale * rates[rng.integers(len(rates))]
