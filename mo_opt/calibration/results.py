"""What calibration returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats
from mo_opt.calibration.history import History
from mo_opt.calibration.log_doubt import LogDraws
from mo_opt.failures.doubt import Doubt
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
    """A fitted model, and how well it fits.

    Attributes:
        model: For ``design_network`` and ``reliability``. They take the calibration itself, too,
            and then include what its log leaves uncertain.
        status: ``optimal`` means that both the misfit and the criterion are proven best.
        criterion: Which of the best fits was taken.
        misfit: The sum over pairs of links of ``|gamma - fitted gamma|``.
        objective: The criterion's value: the sum of weight times rate; for ``match`` the total
            slack, which includes any of marginals and joint targets; for ``entropy`` the relative
            entropy to the prior.
        bound: No best fit has a better objective.
        max_correlation_error: The largest difference between a given and a fitted correlation.
        max_marginal_error: The same for failure probabilities.
        p: The failure probabilities that were given, or estimated from the log.
        correlation: Likewise.
        rounds: Solves of a linear master.
        runtime: Seconds.
        seed: Repeats the run when passed as ``rng``.
        prior: Of the entropy criterion: ``gaussian``; ``regions``, the sets that disks cut on the
            map; ``groups``, the fit with the largest shocks; or ``log``. None if the run
            ended before that.
        history: What is kept of a log, for intervals. Its content is private.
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
        return self.model.with_doubts((Doubt(draws, self.history["periods"]),))

    def _log_rows(self) -> dict[str, str]:
        if self.history is None:
            return {}
        history = History.restored(self.history)
        rows = {"log": f"{history.failures.sum():,.0f} failures in {history.periods:,.0f} periods"}
        notes = {
            "never failed": (history.observed & (history.failures == 0), "the log's length allows"),
            "no history": (~history.observed, "the fleet and their neighbours suggest"),
        }
        for label, (links, source) in notes.items():
            if links.any():
                names = checks.some(self.model.link_index.label(k) for k in np.flatnonzero(links))
                rows[label] = f"{names}: they get the rates that {source}"
        return rows

    def table_columns(self) -> Columns:
        shocks = sorted(self.model.shocks.items(), key=lambda shock: -shock[1])
        return {
            "links": [self.model.labels_of(links) for links, _ in shocks],
            "rate": [rate for _, rate in shocks],
        }

    def heading(self) -> str:
        return str(self)

    def __str__(self) -> str:
        sizes = [len(shock) for shock in self.model.shocks]
        rows = {
            "model": (
                f"{len(sizes):,} shocks on {self.model.n_links} links, the largest of "
                f"{max(sizes, default=0)}"
            ),
            "misfit": f"{self.misfit:.3g} (correlations within {self.max_correlation_error:.2g}, "
            f"marginals within {self.max_marginal_error:.2g})",
            self.criterion: f"{self.objective:.6g} (bound {self.bound:.6g})",
            **({"prior": f"{self.prior}: {PRIORS[self.prior]}"} if self.prior else {}),
            **self._log_rows(),
            "runtime": f"{self.runtime:.2f} s (seed {self.seed})",
        }
        return summary(f"Calibration ({self.status})", rows)
