"""Freund's causal model: one link's failure raises the failure rate of others."""

from collections.abc import Mapping
from decimal import Decimal, localcontext
from functools import cached_property
from typing import Any, Self

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, Link, Links, PerLink
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.shocks import Conditions, ShockTable, shock_covariance
from mo_opt.footing import Footing
from mo_opt.graph import bits
from mo_opt.links import LinkIndex

# A cause with k effects becomes 2**k shocks.
_MOST_EFFECTS_AS_SHOCKS = 8
# The closed forms are differences of nearly equal terms when rates are small or close together.
_DIGITS = 120
_NOISY_DIGITS = 30  # the last so many of those may be rounding error


class Causal(FailureModel):
    """Freund's model, in which one link's failure raises the failure rates of others.

    Link ``f`` fails at ``min(W_f, W_e + W_ef)`` over its causes ``e``, with all ``W`` exponential.
    Only a link's own failure ``W_e`` acts as a cause: a failure that was caused does not spread.
    The attributes and methods are those of ``FailureModel``.

    Args:
        rates: Each link's own failure rate.
        effects: ``{(cause, effect): extra rate}`` of the effect once the cause has failed.
        only_if_built: Whether a cause that is not built is harmless.
        links: A count or the links' names. Default: taken from ``rates``.
        time: The mission time.
        footing: ``"unavailability"``, or the period that ``time`` stands for, such as ``"1y"``.

    Raises:
        InputError: If a rate or the time is negative or not finite, a key of ``effects`` is not
            a pair of two different known links, or the footing cannot be read.

    Example:
        The second link fails only as an effect of the first.

        >>> model = mo.Causal([0.1, 0.0], {(0, 1): 2.0})
        >>> model.marginals().round(3).tolist()
        [0.095, 0.055]
    """

    def __init__(
        self,
        rates: PerLink,
        effects: Mapping[tuple[Link, Link], float],
        only_if_built: bool = False,
        *,
        links: Links | None = None,
        time: float = 1.0,
        footing: Footing = None,
    ) -> None:
        self.footing = footings.checked(footing)
        self.link_index = LinkIndex.of(rates, "rates", links)
        self.rates: Floats = checks.frozen(self.link_index.values(rates, "rates"))
        self.time = checks.number(time, "time")
        if not isinstance(only_if_built, bool | np.bool_):
            raise InputError(f"only_if_built must be True or False, not {only_if_built!r}")
        self.only_if_built = bool(only_if_built)
        self.effects = _checked_effects(effects, self.link_index)
        self._effects_of: dict[int, dict[int, float]] = {}
        for (cause, effect), extra in self.effects.items():
            self._effects_of.setdefault(cause, {})[effect] = extra

    def marginals(self) -> Floats:
        return -np.expm1(-np.diag(self._shared_hazard))

    def covariance(self) -> Floats:
        return shock_covariance(self._shared_hazard)

    def _spread_hazard(self, cause: int, *extras: float) -> Decimal:
        """The hazard that a cause fails in time to take any of the effects with these rates.

        It is ``-log P(W + Exp(sum of extras) > time)``.
        """
        own = Decimal(self.rates[cause]) * Decimal(self.time)
        extra = sum(map(Decimal, extras), Decimal(0)) * Decimal(self.time)
        if not own or not extra:
            return Decimal(0)
        slower = min(own, extra)
        difference = abs(own - extra)
        delay = (1 - (-difference).exp()) / difference if difference else Decimal(1)
        return slower - (1 + slower * delay).ln()

    @cached_property
    def _shared_hazard(self) -> Floats:
        """Links x links: the hazard that two links share, and each one's total on the diagonal."""
        shared = np.diag(self.rates * self.time)
        with localcontext(prec=_DIGITS):
            for cause, extras in self._effects_of.items():
                alone = {effect: self._spread_hazard(cause, extras[effect]) for effect in extras}
                for effect in extras:
                    hazard = float(alone[effect])
                    shared[effect, effect] += hazard
                    shared[effect, cause] += hazard
                    shared[cause, effect] += hazard
                    for other in extras.keys() - {effect}:
                        either = self._spread_hazard(cause, extras[effect], extras[other])
                        shared[effect, other] += float(alone[effect] + alone[other] - either)
        return shared

    def _row(self, event: int, effect: int) -> int:
        """The row that an effect sets: its event's if it is conditional, and else its link's."""
        return self.n_links + event if self.only_if_built else effect

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        # A link's own failure time is this over its rate.
        own = rng.standard_exponential((self.n_links, size))
        failed = np.zeros((self.n_links + self.conditions().size, size), dtype=np.bool_)
        failed[: self.n_links] = own < (self.rates * self.time)[:, None]
        for event, ((cause, effect), extra) in enumerate(self.effects.items()):
            with_cause = np.flatnonzero(own[cause] < self.rates[cause] * self.time)
            time_left = self.time - own[cause, with_cause] / self.rates[cause]
            spreads = rng.standard_exponential(len(with_cause)) < extra * time_left
            failed[self._row(event, effect), with_cause[spreads]] = True
        return bits.pack(failed.T)

    def conditions(self) -> Conditions:
        pairs = list(self.effects) if self.only_if_built else []
        causes = Ragged.of([(cause,) for cause, _ in pairs])
        effects = Ragged.of([(effect,) for _, effect in pairs])
        return Conditions(causes, effects)

    def shock_table(self) -> ShockTable | None:
        return self._as_shocks

    @cached_property
    def _as_shocks(self) -> ShockTable | None:
        """The same law, as a shock for each cause with each subset of its effects.

        None if a cause has too many effects, or a shock would need a negative rate.
        """
        row_of = {pair: self._row(event, pair[1]) for event, pair in enumerate(self.effects)}
        members = []
        hazards = []
        for cause in range(self.n_links):
            extras = self._effects_of.get(cause, {})
            if len(extras) > _MOST_EFFECTS_AS_SHOCKS:
                return None
            rows = [row_of[cause, effect] for effect in extras]
            for subset, hazard in enumerate(self._subset_hazards(cause, list(extras.values()))):
                if hazard < 0:
                    return None
                rows_hit = [row for k, row in enumerate(rows) if _holds(subset, k)]
                members.append(sorted([cause, *rows_hit]))
                hazards.append(hazard)
        n_rows = self.n_links + self.conditions().size
        return ShockTable(n_rows, np.array(hazards, dtype=float), Ragged.of(members))

    def _subset_hazards(self, cause: int, extras: list[float]) -> list[float]:
        """For each subset of a cause's effects, as a bit mask, the hazard of its shock."""
        subsets = range(2 ** len(extras))
        with localcontext(prec=_DIGITS):
            own = Decimal(self.rates[cause]) * Decimal(self.time)
            # First the total hazard of the shocks that take no effect outside each subset.
            hazards = []
            for subset in subsets:
                outside = [extra for k, extra in enumerate(extras) if not _holds(subset, k)]
                hazards.append(own - self._spread_hazard(cause, *outside))
            # Moebius inversion then leaves each subset's own.
            for k in range(len(extras)):
                for subset in subsets:
                    if _holds(subset, k):
                        hazards[subset] -= hazards[subset ^ (1 << k)]
            noise = own.scaleb(_NOISY_DIGITS - _DIGITS)
            return [float(hazard) if abs(hazard) > noise else 0.0 for hazard in hazards]

    def given_links(self, built: Bools) -> FailureModel:
        if not self.only_if_built:
            return self
        acting = {pair: extra for pair, extra in self.effects.items() if built[pair[0]]}
        return self._replaced(effects=acting, only_if_built=False)

    def life_sampler(self) -> Lives:
        def draw(size: int, rng: np.random.Generator) -> Floats:
            with np.errstate(divide="ignore"):
                own = rng.standard_exponential((size, self.n_links)) / self.rates
                lives = own.copy()
                for (cause, effect), extra in self.effects.items():
                    caused = own[:, cause] + rng.standard_exponential(size) / extra
                    lives[:, effect] = np.minimum(lives[:, effect], caused)
            return lives

        return draw

    def reordered(self, order: Ints) -> Self:
        new_position = np.argsort(order).tolist()
        effects = {
            (new_position[cause], new_position[effect]): extra
            for (cause, effect), extra in self.effects.items()
        }
        links = self.reordered_links(order)
        return self._replaced(rates=self.rates[order], effects=effects, links=links)

    def at_time(self, time: float) -> Self:
        return self._replaced(time=time, footing=self.footing_at(time, self.time))

    def _replaced(self, **changes: Any) -> Self:
        """A new model, with some of the constructor's arguments changed."""
        arguments = self.arguments() | changes
        return type(self)(**arguments)

    def arguments(self) -> dict[str, Any]:
        return {
            "links": self.link_index.spec,
            "rates": self.rates,
            "effects": self.effects,
            "only_if_built": self.only_if_built,
            "time": self.time,
            "footing": self.footing,
        }


def _checked_effects(effects: Any, index: LinkIndex) -> dict[tuple[int, int], float]:
    """The extra rates by the links' positions. Those of equal pairs add up."""
    if not isinstance(effects, Mapping):
        raise InputError(f"effects must map (cause, effect) to a rate, not be {effects!r}")
    checked: dict[tuple[int, int], float] = {}
    for pair, extra in effects.items():
        positions = index.positions(pair, "effects").tolist()
        if len(positions) != 2 or positions[0] == positions[1]:
            raise InputError(f"{pair!r} in effects is not a pair of two different links")
        cause, effect = positions
        rate = checks.number(extra, f"the extra rate of {pair!r}")
        checked[cause, effect] = checked.get((cause, effect), 0.0) + rate
    return checked


def _holds(subset: int, k: int) -> bool:
    """Whether bit ``k`` is set."""
    return bool((subset >> k) & 1)
