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


class Causal(FailureModel):
    """Link ``f`` fails at ``min(W_f, W_e + W_ef)`` over its causes ``e``, all ``W`` exponential.

    Only a link's own failure ``W_e`` acts as a cause: a failure that was caused does not spread.

    Args:
        rates: Each link's own failure rate.
        effects: ``{(cause, effect): extra rate}`` of the effect once the cause has failed.
        only_if_built: Whether a cause that is not built is harmless.
        links: A count or the links' names. Default: taken from ``rates``.
        time: The mission time.
        footing: ``"unavailability"``, or the period that ``time`` stands for, such as ``"1y"``.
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
        if not isinstance(effects, Mapping):
            raise InputError(f"effects must map (cause, effect) to a rate, not be {effects!r}")
        self.effects: dict[tuple[int, int], float] = {}
        for pair, extra in effects.items():
            both = self.link_index.positions(pair, "effects").tolist()
            if len(both) != 2 or both[0] == both[1]:
                raise InputError(f"{pair!r} in effects is not a pair of two different links")
            key = both[0], both[1]
            rate = checks.number(extra, f"the extra rate of {pair!r}")
            self.effects[key] = self.effects.get(key, 0.0) + rate
        self._effects_of: dict[int, dict[int, float]] = {}
        for (cause, effect), extra in self.effects.items():
            self._effects_of.setdefault(cause, {})[effect] = extra

    def marginals(self) -> Floats:
        return -np.expm1(-np.diag(self._shared_hazard))

    def covariance(self) -> Floats:
        return shock_covariance(self._shared_hazard)

    def _spread_hazard(self, cause: int, *extras: float) -> Decimal:
        """``-log P(W + Exp(sum of extras) > time)``: the cause takes none of those effects."""
        own = Decimal(self.rates[cause]) * Decimal(self.time)
        extra = sum(map(Decimal, extras), Decimal(0)) * Decimal(self.time)
        if not own or not extra:
            return Decimal(0)
        slow, difference = min(own, extra), abs(own - extra)
        delay = (1 - (-difference).exp()) / difference if difference else Decimal(1)
        return slow - (1 + slow * delay).ln()

    @cached_property
    def _shared_hazard(self) -> Floats:
        shared = np.diag(self.rates * self.time)
        with localcontext(prec=_DIGITS):
            for cause, extras in self._effects_of.items():
                alone = {i: self._spread_hazard(cause, extra) for i, extra in extras.items()}
                for i in extras:
                    shared[[i, i, cause], [i, cause, i]] += float(alone[i])
                    for j in extras.keys() - {i}:
                        either = self._spread_hazard(cause, extras[i], extras[j])
                        shared[i, j] += float(alone[i] + alone[j] - either)
        return shared

    def _row(self, event: int, effect: int) -> int:
        return self.n_links + event if self.only_if_built else effect

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        own = rng.standard_exponential((self.n_links, size))
        failed = np.zeros((self.n_links + self.conditions().size, size), dtype=np.bool_)
        failed[: self.n_links] = own < (self.rates * self.time)[:, None]
        for event, ((cause, effect), extra) in enumerate(self.effects.items()):
            hit = np.flatnonzero(own[cause] < self.rates[cause] * self.time)
            time_left = self.time - own[cause, hit] / self.rates[cause]
            spreads = rng.standard_exponential(len(hit)) < extra * time_left
            failed[self._row(event, effect), hit[spreads]] = True
        return bits.pack(failed.T)

    def conditions(self) -> Conditions:
        pairs = list(self.effects) if self.only_if_built else []
        return Conditions(Ragged.of([p[:1] for p in pairs]), Ragged.of([p[1:] for p in pairs]))

    def shock_table(self) -> ShockTable | None:
        return self._as_shocks

    @cached_property
    def _as_shocks(self) -> ShockTable | None:
        """Shocks {cause + some effects} with the same law, unless one needs a negative rate."""
        row = {pair: self._row(event, pair[1]) for event, pair in enumerate(self.effects)}
        members, hazards = [], []
        for cause in range(self.n_links):
            extras = self._effects_of.get(cause, {})
            if len(extras) > _MOST_EFFECTS_AS_SHOCKS:
                return None
            for subset, hazard in enumerate(self._subset_hazards(cause, list(extras.values()))):
                if hazard < 0:
                    return None
                hit = [row[cause, effect] for k, effect in enumerate(extras) if subset >> k & 1]
                members.append(sorted([cause, *hit]))
                hazards.append(hazard)
        n_rows = self.n_links + self.conditions().size
        return ShockTable(n_rows, np.array(hazards, dtype=float), Ragged.of(members))

    def _subset_hazards(self, cause: int, extras: list[float]) -> list[float]:
        """Moebius inversion of the hazard of the shocks that stay inside each set of effects."""
        with localcontext(prec=_DIGITS):
            own = Decimal(self.rates[cause]) * Decimal(self.time)
            inside = [
                own
                - self._spread_hazard(cause, *(x for k, x in enumerate(extras) if ~subset >> k & 1))
                for subset in range(2 ** len(extras))
            ]
            for k in range(len(extras)):
                for subset in range(len(inside)):
                    if subset >> k & 1:
                        inside[subset] -= inside[subset ^ 1 << k]
            noise = own.scaleb(30 - _DIGITS)
            return [float(hazard) if abs(hazard) > noise else 0.0 for hazard in inside]

    def given_links(self, built: Bools) -> FailureModel:
        if not self.only_if_built:
            return self
        acting = {pair: extra for pair, extra in self.effects.items() if built[pair[0]]}
        return type(self)(**{**self.arguments(), "effects": acting, "only_if_built": False})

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
        moved = np.argsort(order).tolist()
        effects = {(moved[c], moved[e]): extra for (c, e), extra in self.effects.items()}
        links = self.reordered_links(order)
        return type(self)(
            self.rates[order],
            effects,
            self.only_if_built,
            links=links,
            time=self.time,
            footing=self.footing,
        )

    def at_time(self, time: float) -> Self:
        footing = self.footing_at(time, self.time)
        return type(self)(**{**self.arguments(), "time": time, "footing": footing})

    def arguments(self) -> dict[str, Any]:
        kept = ("rates", "effects", "only_if_built", "time", "footing")
        return {"links": self.link_index.spec, **{name: getattr(self, name) for name in kept}}
