"""What a design minimises, and under which limits on its cost and its risk."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mo_opt._util import checks
from mo_opt.combinations import refuse_clashes
from mo_opt.design.question.targets import checked_target
from mo_opt.errors import InputError

COST_ROUNDING = 1e-12  # relative, of a sum of costs
_SUM_ROUNDING = 1e-12  # relative, of a sum of probabilities
_ONE_ULP = 1e-16  # about the spacing of floats just below 1
_HIGHEST_RISK = 1 - 10 * _ONE_ULP  # no target allows a design that always fails


class UserTerms(NamedTuple):
    """A search's state as a ``Design`` shows it."""

    objective: float
    bound: float
    gap: float


class Settled(NamedTuple):
    """What presolve took out. The whole risk is this ``risk``, plus ``scale`` times the rest."""

    risk: float = 0.0
    scale: float = 1.0

    @classmethod
    def of_hazard(cls, hazard: float) -> "Settled":
        """Of failures that lose everything."""
        return cls(-math.expm1(-hazard), math.exp(-hazard))

    def and_then(self, more: "Settled") -> "Settled":
        return Settled(self.whole(more.risk), self.scale * more.scale)

    def whole(self, rest: float) -> float:
        return self.risk + self.scale * rest

    def rest(self, whole: float) -> float:
        return (whole - self.risk) / self.scale

    def leverage(self, rest: float) -> float:
        """A relative error in the rest is so many times smaller in the whole."""
        return self.whole(rest) / (self.scale * rest) if rest > 0 else 1.0


_NOTHING_SETTLED = Settled()


@dataclass(frozen=True, kw_only=True)
class Aim:
    """Minimise a design's *value*, which is ``per_cost * cost + per_risk * risk``.

    Attributes:
        budget: The most that may be spent, or None.
        min_reliability: The target, or None.
        settled: Values and the target are of the whole risk. The methods' risks are the rest.
    """

    per_cost: float = 0.0
    per_risk: float = 0.0
    budget: float | None = None
    min_reliability: float | None = None
    settled: Settled = _NOTHING_SETTLED

    @classmethod
    def within(cls, budget: float) -> "Aim":
        """The least risk within a budget."""
        return cls(per_risk=1.0, budget=budget)

    @classmethod
    def reaching(cls, min_reliability: float) -> "Aim":
        """The least cost that reaches a target."""
        return cls(per_cost=1.0, min_reliability=min_reliability)

    @classmethod
    def asked(
        cls,
        budget: Any,
        min_reliability: Any,
        loss_cost: Any,
        footing: str | None,
        has_promises: bool,
    ) -> "Aim":
        """Check the options of a call, and give their aim."""
        refuse_clashes(budget=budget, min_reliability=min_reliability)
        if budget is not None:
            aim = cls.within(checks.limit(budget, "budget"))
        elif min_reliability is not None:
            aim = cls.reaching(checked_target(min_reliability, footing))
        elif has_promises or loss_cost is not None:
            aim = cls(per_cost=1.0)
        else:
            raise InputError(
                "give either a budget or a min_reliability; "
                "or else a min_site_reliability or a loss_cost"
            )
        if loss_cost is None:
            return aim
        return replace(aim, per_cost=1.0, per_risk=checks.positive(loss_cost, "loss_cost"))

    @property
    def counts_risk(self) -> bool:
        """Whether the risk of the whole network bears on which design is best."""
        return bool(self.per_risk) or self.has_target

    @property
    def has_target(self) -> bool:
        return self.min_reliability is not None

    @property
    def spending_limit(self) -> float:
        """The budget, with room for the rounding of a sum of costs."""
        return math.inf if self.budget is None else self.budget * (1 + COST_ROUNDING)

    @property
    def allowed_risk(self) -> float:
        """The risk that the target allows."""
        if self.min_reliability is None:
            return math.inf
        if self.min_reliability == 1:
            return self.settled.rest(0.0)
        # Leave room for rounding: 1 - 0.9 is just under 0.1 in floating point.
        risk = (1 - self.min_reliability + _ONE_ULP) * (1 + _SUM_ROUNDING)
        return min(self.settled.rest(risk), _HIGHEST_RISK)

    def value(self, cost: float, risk: float) -> float:
        return self.per_cost * cost + self.per_risk * self.settled.whole(risk)

    @property
    def slope(self) -> float:
        """By how much the value rises with the risk."""
        return self.per_risk * self.settled.scale

    def most_risk(self, value: float) -> float:
        """No design of this value or less has a higher risk."""
        if not self.per_risk:
            return 1.0
        return min(1.0, self.settled.rest(value / self.per_risk * (1 + _SUM_ROUNDING)))

    def shown(self, value: float) -> float:
        """A value as users see it. A mere risk is shown as a reliability."""
        return value if self.per_cost else 1 - value

    def in_user_terms(self, value: float, bound: float) -> UserTerms:
        gap = 0.0 if bound >= value else 1 - bound / value
        return UserTerms(self.shown(value), self.shown(bound), gap)

    def limit_in_words(self) -> str:
        """What a design must do, as in "no design ..."."""
        if self.min_reliability is None:
            return "is within the budget"
        return f"reaches a reliability of {self.min_reliability:.15g}"

    def fields(self) -> dict[str, Any]:
        """Those of a ``Design`` that repeat the aim."""
        return {
            "budget": self.budget,
            "min_reliability": self.min_reliability,
            "loss_cost": self.per_cost * self.per_risk or None,
        }
