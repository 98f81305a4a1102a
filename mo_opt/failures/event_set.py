"""The events that a hazard's own tools give."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mo_opt import footing as footings
from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools, Floats, Ints, Links, PerLink, Rng
from mo_opt.errors import InputError
from mo_opt.failures.events import Events
from mo_opt.failures.shocks import shock_covariance
from mo_opt.graph import bits
from mo_opt.links import LinkIndex


class Fragility(NamedTuple):
    """A link fails with the chance Phi(score). ``scores`` is events x links."""

    scores: Floats
    dispersion: Floats

    def chances(self, links: Any = slice(None), strength: Floats | float = 1.0) -> Floats:
        """Events x links, if their medians were ``strength`` times as high."""
        from scipy.special import ndtr

        return np.asarray(ndtr(self.scores[:, links] - np.log(strength) / self.dispersion[links]))


class EventSet(Events):
    """Events, such as earthquakes or floods, in each of which the links fail independently.

    Events come one at a time, and the damage is repaired between them. With rates, results are for
    a year: the chance that some event of it cuts the network, or a site. Without, they are for one
    event. The attributes and methods are those of ``FailureModel``.

    Args:
        p: Events x links: each link's chance of failing in each event.
        rates: How often each event comes in a year. Default: one event comes, and all are alike.
        links: The links' names. Default: a data frame's column names.
        fragility: What ``from_intensities`` keeps of the curves, for upgrades with a strength.

    Raises:
        InputError: If ``p`` is not a table of probabilities, or ``rates`` or ``links`` does not
            fit it.

    Methods:
        from_intensities: Build the model from shaking, or water depth, and fragility curves.

    Example:
        A strong event in a hundred years fails each of two links with a chance of a half.

        >>> twins = mo.Network([("a", "b"), ("a", "b")])
        >>> model = mo.EventSet([[0.5, 0.5], [0.1, 0.0]], rates=[0.01, 0.2])
        >>> round(mo.reliability(twins, model).unreliability, 4)
        0.0025
    """

    def __init__(
        self,
        p: ArrayLike,
        rates: ArrayLike | None = None,
        *,
        links: Links | None = None,
        fragility: tuple[Floats, Floats] | None = None,
    ) -> None:
        table = checks.frozen(checks.within(_table(p, "p"), "p", high=1.0))
        self.rates = None if rates is None else _checked_rates(rates, len(table))
        weights = np.ones(len(table)) if self.rates is None else self.rates
        total = float(weights.sum())
        super().__init__(table, weights / total, None if rates is None else total)
        self.link_index = LinkIndex.of_columns(p, table.shape[1], links)
        self.footing = footings.checked(footings.EVENT if rates is None else "1y")
        self.fragility = None if fragility is None else Fragility(*fragility)

    @classmethod
    def from_intensities(
        cls,
        intensity: ArrayLike,
        median: PerLink,
        dispersion: PerLink,
        rates: ArrayLike | None = None,
        *,
        links: Links | None = None,
    ) -> Self:
        """Build the model from intensities and lognormal fragility curves.

        A link fails with the chance Phi(log(intensity / median) / dispersion).

        Args:
            intensity: Events x links, such as the peak ground acceleration at each link.
            median: The intensity at which a link fails half of the time: one for all, or one for
                each. It is infinite for a link that never fails.
            dispersion: The standard deviation of the logarithm of a link's strength.
            rates: As for the class.
            links: As for the class.

        Returns:
            The model, on which an ``Upgrade`` may have a ``strength``.

        Raises:
            InputError: If an intensity is negative, a median or a dispersion is not above 0, or
                the sizes do not fit.
        """
        table = checks.within(_table(intensity, "intensity"), "intensity")
        index = LinkIndex.of_columns(intensity, table.shape[1], links)
        medians = index.values(median, "median", may_be_infinite=True)
        dispersions = index.values(dispersion, "dispersion")
        for what, values in {"median": medians, "dispersion": dispersions}.items():
            if not values.all():
                link = index.label(values.argmin())
                raise InputError(f"the {what} of link {link!r} is 0; it must be above 0")
        with np.errstate(divide="ignore"):
            curves = Fragility(np.log(table / medians) / dispersions, dispersions)
        return cls(curves.chances(), rates, links=index.spec, fragility=curves)

    def sample(self, n: int, *, rng: Rng = None) -> Bools:
        """Draw the links that fail in one event; with rates, at some time in a year.

        Args:
            n: How many events, or years, to draw.
            rng: A seed or a generator.

        Returns:
            An array of ``n`` x links, which is ``True`` where the link failed.

        Raises:
            InputError: If ``n`` is not a whole number of 0 or more, or ``rng`` cannot be used.
        """
        if self.rate is None:
            return super().sample(n, rng=rng)
        n = checks.count(n, "n", low=0)
        generator = seeds.stream(seeds.to_seed(rng))
        years = np.repeat(np.arange(n), generator.poisson(self.rate, n))
        events = generator.choice(len(self.p), len(years), p=self.shares)
        failed = np.zeros((n, self.n_links), dtype=np.bool_)
        np.logical_or.at(failed, years, bits.unpack(self.draw_in(events, generator), len(years)))
        return failed

    def marginals(self) -> Floats:
        return super().marginals() if self.rates is None else -np.expm1(-self.rates @ self.p)

    def covariance(self) -> Floats:
        if self.rates is None:
            return super().covariance()
        shared = self.p.T @ (self.rates[:, None] * self.p)
        np.fill_diagonal(shared, self.rates @ self.p)
        return shock_covariance(shared)

    def reordered(self, order: Ints) -> Self:
        curves = self.fragility and (
            self.fragility.scores[:, order],
            self.fragility.dispersion[order],
        )
        links = self.reordered_links(order)
        return type(self)(self.p[:, order], self.rates, links=links, fragility=curves)

    def arguments(self) -> dict[str, Any]:
        links = self.link_index.spec
        return {"p": self.p, "rates": self.rates, "links": links, "fragility": self.fragility}

    def __repr__(self) -> str:
        return f"EventSet({len(self.p):,} events, {self.n_links} links)"


def _table(values: Any, what: str) -> Floats:
    table = checks.floats(values, what)
    if table.ndim != 2 or 0 in table.shape:
        raise InputError(f"{what} must be a table of events x links, not shape {table.shape}")
    return table


def _checked_rates(rates: Any, n_events: int) -> Floats:
    values = checks.floats(rates, "rates")
    if values.shape not in ((), (n_events,)):
        raise InputError(f"rates has shape {values.shape}, but there are {n_events} events")
    values = checks.within(np.full(n_events, values), "rates")
    if not values.any():
        raise InputError("rates are all 0; at least one event must be possible")
    checks.frozen(values)
    return values
