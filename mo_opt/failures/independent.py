"""Links that fail independently."""

import numbers
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints, Links, PerLink
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.shocks import ShockTable, checked_repairs, hazard_of
from mo_opt.footing import Footing
from mo_opt.links import LinkIndex
from mo_opt.network import Network, as_network


class Independent(FailureModel):
    """Link ``i`` fails with probability ``p[i]``, whatever the others do.

    Over time, lifetimes are exponential and ``p`` holds at time 1. The attributes and methods are
    those of ``FailureModel``.

    Args:
        p: One probability for each link, one for all, or the name of the attribute that holds it
            in a networkx graph. Without ``links``, the last two fit any network that they are
            used with, and cannot be sampled by themselves.
        links: A count, the links' names or ends, or a network. Default: taken from ``p``.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
        mttr: The mean hours to repair a link: one for all, one for each, or an attribute's name.
            Results then say how often outages come. The footing defaults to unavailability.

    Raises:
        InputError: If a probability is not between 0 and 1, ``p`` does not fit ``links``, or the
            footing cannot be read.

    Example:
        >>> chain = mo.Network([("a", "b"), ("b", "c")])
        >>> model = mo.Independent({"a-b": 0.1, "b-c": 0.2})
        >>> round(mo.reliability(chain, model).reliability, 2)
        0.72
    """

    def __init__(
        self,
        p: PerLink,
        *,
        links: Links | None = None,
        footing: Footing = None,
        mttr: PerLink | None = None,
    ) -> None:
        self.footing = (
            footings.checked(footing) if mttr is None else footings.beside_repairs(footing)
        )
        self.mttr: Any = mttr
        # The probability or the attribute's name, while the model does not know its links.
        self._for_any_network: float | str | None = None
        if links is None and isinstance(p, str | numbers.Real):
            self._for_any_network = p if isinstance(p, str) else checks.number(p, "p", high=1.0)
            return
        if isinstance(p, str):
            p = as_network(links).edge_attribute(p)
        self.link_index = LinkIndex.of(p, "p", links)
        self.p: Floats = checks.frozen(self.link_index.values(p, "p", high=1.0))
        if mttr is not None:
            hours = as_network(links).edge_attribute(mttr) if isinstance(mttr, str) else mttr
            self.mttr = checked_repairs(self.link_index.values(hours, "mttr"), self.p)
        singles = Ragged(np.arange(self.n_links + 1), np.arange(self.n_links))
        self._table = ShockTable(self.n_links, hazard_of(self.p), singles)

    if not TYPE_CHECKING:  # mypy would otherwise accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in ("p", "link_index", "_table") and "_for_any_network" in vars(self):
                raise InputError(f"{self!r} has no links until it meets a network; pass links=")
            raise AttributeError(f"'Independent' object has no attribute {name!r}")

    def __repr__(self) -> str:
        if self._for_any_network is None:
            return super().__repr__()
        return f"Independent({self._for_any_network!r})"

    def for_network(self, network: Network) -> FailureModel:
        if self._for_any_network is None:
            return self
        return Independent(
            self._for_any_network, links=network, footing=self.footing, mttr=self.mttr
        )

    def marginals(self) -> Floats:
        return self.p.copy()

    def covariance(self) -> Floats:
        return np.zeros((self.n_links, self.n_links))

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return self._table.draw(size, rng)

    def shock_table(self) -> ShockTable:
        return self._table

    def repair_hours(self) -> Floats | None:
        hours: Floats | None = self.mttr
        return hours

    def life_sampler(self) -> Lives:
        return self._table.lives

    def reordered(self, order: Ints) -> Self:
        mttr = None if self.mttr is None else self.mttr[order]
        links = self.reordered_links(order)
        return type(self)(self.p[order], links=links, footing=self.footing, mttr=mttr)

    def at_time(self, time: float) -> Self:
        # At time 0, the infinite hazard of a link with p = 1 would give NaN.
        p = -np.expm1(-self._table.hazard * time) if time else 0.0
        footing = self.footing_at(time, 1.0)
        mttr = self.mttr if footing else None
        return type(self)(p, links=self.link_index.spec, footing=footing, mttr=mttr)

    def arguments(self) -> dict[str, Any]:
        repairs = {} if self.mttr is None else {"mttr": self.mttr}
        if self._for_any_network is not None:
            return {"p": self._for_any_network, "footing": self.footing, **repairs}
        return {"p": self.p, "links": self.link_index.spec, "footing": self.footing, **repairs}
