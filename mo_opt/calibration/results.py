"""What calibration returns."""

from dataclasses import dataclass

from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """A fitted model, and how well it fits.

    Attributes:
        model: For ``design_network`` and ``reliability``.
        status: ``optimal`` means that both the misfit and the criterion are proven best.
        criterion: Which of the best fits was taken.
        misfit: The sum over pairs of links of ``|gamma - fitted gamma|``.
        objective: The criterion's value: the sum of weight times rate; for ``match`` the total
            slack, which includes any of marginals and joint targets; for ``entropy`` the relative
            entropy to the prior.
        bound: No best fit has a better objective.
        max_correlation_error: The largest difference between a given and a fitted correlation.
        max_marginal_error: The same for failure probabilities.
        p: The failure probabilities that were given.
        correlation: The correlations that were given.
        rounds: Solves of a linear master.
        runtime: Seconds.
        seed: Repeats the run when passed as ``rng``.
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

    def _columns(self) -> Columns:
        shocks = sorted(self.model.shocks.items(), key=lambda shock: -shock[1])
        return {
            "links": [self.model._label(links) for links, _ in shocks],
            "rate": [rate for _, rate in shocks],
        }

    def _heading(self) -> str:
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
            "runtime": f"{self.runtime:.2f} s (seed {self.seed})",
        }
        return summary(f"Calibration ({self.status})", rows)
