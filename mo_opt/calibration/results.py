"""What calibration returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Bools, Floats
from mo_opt.calibration.logs.history import History
from mo_opt.calibration.logs.log_draws import LogDraws
from mo_opt.failures.log_uncertainty import LogUncertainty
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.status import Status

PRIORS = {
    "gaussian": "the failure sets of a Gaussian copula",
    "regions": "the sets of links that regions cut on the map",
    "groups": "the largest groups of links that the correlations allow",
    "log": "the sets of links that failed together, and others like them",
}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """A fitted model and how well it fits, from ``calibrate`` or ``calibrate_log``.

    ``design_network`` and ``reliability`` take the ``model``. They also take the calibration
    itself, and then include what its log leaves uncertain.

    Attributes:
        model: The fitted ``MarshallOlkin`` model.
        status: ``optimal`` means that both the misfit and the criterion are proven best.
        criterion: Which of the best fits was taken; ``weight`` for a weight of your own.
        misfit: The sum over pairs of links of ``abs(gamma - fitted gamma)``, where gamma is the
            total rate of the shocks that fail both.
        objective: The criterion's value. For ``entropy``, it is the relative entropy to the prior.
            For ``match``, it is the total slack, including that of marginals and joint targets.
            For the others, it is the sum of weight times rate.
        bound: No best fit has a better objective.
        max_correlation_error: The largest difference between a given and a fitted correlation.
        max_marginal_error: The same for failure probabilities.
        p: The failure probabilities that were given, or estimated from the log.
        correlation: The correlations that were given, or estimated from the log.
        rounds: How often a linear master problem was solved.
        runtime: Seconds.
        seed: Repeats the run when passed as ``rng``.
        prior: The prior of the entropy criterion: ``gaussian``; ``regions``, the sets that disks
            cut on the map; ``groups``, the fit with the largest total rate; or ``log``. None
            under another criterion, or if the entropy fit was not completed.
        history: What is kept of a log, for intervals; else None. Its content is private.

    Methods:
        to_frame: The shocks' ``links`` and ``rate`` as a pandas data frame, the highest rate first.

    Example:
        >>> fit = mo.calibrate([0.1, 0.2], [[1, 0.3], [0.3, 1]], rng=0)
        >>> fit.criterion, fit.prior
        ('entropy', 'gaussian')
        >>> fit.model.marginals().round(6).tolist()
        [0.1, 0.2]
        >>> fit.max_correlation_error < 1e-6
        True
    """

    model: MarshallOlkin
    status: Status
    criterion: str
    misfit: float
    objective: float
    bound: float
    max_correlation_error: float
    max_marginal_error: float
    p: Floats
    correlation: Floats
    rounds: int
    runtime: float
    seed: int
    prior: str | None = None
    history: Mapping[str, Any] | None = None

    @cached_property
    def as_model(self) -> MarshallOlkin:
        """The model, with what its log leaves uncertain."""
        if self.history is None:
            return self.model
        draws = LogDraws(self.history, self.model, self.seed)
        return self.model.with_uncertainties((LogUncertainty(draws, self.history["periods"]),))

    def _log_rows(self) -> dict[str, str]:
        if self.history is None:
            return {}
        history = History.restored(self.history)
        periods = footings.log_length(history.periods, self.model.footing)
        rows = {"log": f"{history.failures.sum():,.0f} failures in {periods}"}
        never_failed = history.observed & (history.failures == 0)
        if never_failed.any():
            names = self._names(never_failed)
            rows["never failed"] = f"{names}: they get the rates that the log's length allows"
        if not history.observed.all():
            names = self._names(~history.observed)
            source = "the fleet and their neighbours"
            rows["no history"] = f"{names}: they get the rates that {source} suggest"
        return rows

    def _names(self, links: Bools) -> str:
        return checks.some(self.model.link_index.label(k) for k in np.flatnonzero(links))

    def table_columns(self) -> Columns:
        """A row for each shock, the highest rate first."""
        shocks = sorted(self.model.shocks.items(), key=lambda shock: -shock[1])
        return {
            "links": [self.model.labels_of(links) for links, _ in shocks],
            "rate": [rate for _, rate in shocks],
        }

    def heading(self) -> str:
        """A notebook shows the whole summary above the table."""
        return str(self)

    def __str__(self) -> str:
        sizes = [len(shock) for shock in self.model.shocks]
        shocks = f"{len(sizes):,} shocks on {self.model.n_links} links"
        correlations = f"correlations within {self.max_correlation_error:.2g}"
        marginals = f"marginals within {self.max_marginal_error:.2g}"
        rows = {"model": f"{shocks}, the largest of {max(sizes, default=0)}"}
        # A model from the log's own prior is fitted to no moments, so these would say nothing.
        if self.prior != "log":
            rows["misfit"] = f"{self.misfit:.3g} ({correlations}, {marginals})"
            rows[self.criterion] = f"{self.objective:.6g} (bound {self.bound:.6g})"
        if self.prior:
            rows["prior"] = f"{self.prior}: {PRIORS[self.prior]}"
        rows |= self._log_rows()
        rows["runtime"] = f"{self.runtime:.2f} s (seed {self.seed})"
        return summary(f"Calibration ({self.status})", rows)
