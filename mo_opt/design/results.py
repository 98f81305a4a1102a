"""What the design functions return."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mo_opt._util import tables
from mo_opt._util.records import Result, summary
from mo_opt._util.types import Interval, Node
from mo_opt.evaluation.results import Reliability, with_interval
from mo_opt.footing import question
from mo_opt.network import Network, as_network
from mo_opt.status import Status

_LIST_WIDTH = 80
_LIST_INDENT = 17

TRUE_PROBLEM = "true_risk"
"""The ``formulation`` of a design that was chosen on the true problem, and not on a sample."""


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Result):
    """A bound on the true problem, not only on the scenarios that were optimised on.

    Attributes:
        kind: ``rigorous``, from scenarios that carry their true probabilities; or ``statistical``,
            which holds with 95% confidence.
        bound: No design within the budget has a lower unreliability. With ``min_reliability``: no
            design that truly reaches it costs less.
        gap: How far the bound is below the design's own unreliability or cost, as a share of it.
            Where the unreliability was sampled, the upper end of its interval is used.
    """

    kind: str
    bound: float
    gap: float

    def __str__(self) -> str:
        confidence = ", 95% confidence" if self.kind == "statistical" else ""
        bound = f"{self.kind} bound {self.bound:.6g}{confidence}"
        return f"within {self.gap:.2%} of the true optimum ({bound})"


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """The links to build, and what is known of how good they are.

    By default ``status``, ``objective``, ``bound`` and ``gap`` speak of the true problem, and
    ``formulation`` is ``true_risk``. If a sample was asked for, they speak of that sample.

    Attributes:
        links: Their names, with the existing ones that stay. Empty if no design was found.
        cost: Of the links that do not exist yet.
        status: ``optimal`` means certified within the gap that was asked for; on a sample, proven
            best. ``feasible`` is a design for which less is proven.
        objective: The reliability, or the weighted share of a sample that stays connected; with
            weights, the expected share that is served; with ``min_reliability``, the cost.
        bound: No design has a better objective.
        gap: Between the two, relative to the unreliability, or to the cost.
        reliability: An estimate for these links that owes nothing to the scenarios.
        runtime: Seconds for the whole call.
        certificate: A bound on the true problem. A sample has one by enumeration or replications.
        sampling: ``enumerate`` for true weights, ``monte_carlo`` where the bound rests on samples,
            or ``given`` for a table of scenarios.
        scenarios: How many had a variable in the model.
        least_budget: If the budget cannot connect the terminals: the least that could, or a lower
            bound on it; infinite if none could.
        message: Why there is no design, if there is none.
        build_time: Seconds to draw the scenarios and build the model.
        solve_time: Seconds in the heuristic and the solver.
        nodes: Of the search tree.
        cuts: Lazy rows that were added.
        history: (seconds, objective, bound) as the search went on.
        root_bound: What ``bound`` was before the solver first branched; NaN if unknown.
        seed: Repeats the run when passed as ``rng``.
        nearest: If a target is out of reach: the best design at any cost.
    """

    links: tuple[str, ...]
    cost: float
    status: Status
    objective: float
    bound: float
    gap: float
    reliability: Reliability
    runtime: float
    budget: float | None
    min_reliability: float | None
    terminals: tuple[Node, ...] | None
    existing: tuple[str, ...]
    forbidden: tuple[str, ...]
    formulation: str
    solver: str
    seed: int
    certificate: Certificate | None = None
    sampling: str = "none"
    scenarios: int = 0
    least_budget: float | None = None
    message: str = ""
    build_time: float = 0.0
    solve_time: float = 0.0
    nodes: int = 0
    cuts: int = 0
    history: tuple[tuple[float, float, float], ...] = ()
    root_bound: float = math.nan
    sources: tuple[Node, ...] | None = None
    weights: Mapping[Node, float] | None = None
    alternatives: tuple[tuple[str, ...], ...] = ()
    max_degree: int | None = None
    nearest: "Design | None" = None

    @property
    def unserved(self) -> float | None:
        """With weights, the expected share that is cut off. The certificate then bounds it."""
        return 1.0 if self.weights is not None and self.message else self.reliability.unserved

    def risk(self) -> float:
        """What the design minimises."""
        return self.reliability.unreliability if self.unserved is None else self.unserved

    def risk_interval(self) -> Interval:
        return self.reliability.unserved_interval or self.reliability.unreliability_interval

    def to_networkx(self, network: Network) -> Any:
        """The chosen links of the network that was designed, as a ``networkx.MultiGraph``."""
        return as_network(network).to_networkx(self.links)

    def to_frame(self, network: Network | None = None) -> Any:
        """The chosen links as a pandas data frame; with the network, their ends and costs too."""
        if network is None:
            return super().to_frame()
        network = as_network(network)
        chosen = network.with_links(network.link_index.positions(self.links, "the design"))
        return tables.data_frame({**chosen.table_columns(), **self.table_columns()})

    def table_columns(self) -> tables.Columns:
        existing = set(self.existing)
        return {"link": self.links, "existing": [name in existing for name in self.links]}

    def heading(self) -> str:
        return str(self).partition("\n  build ")[0]

    def __str__(self) -> str:
        if self.message:
            return f"Design ({self.status}): {self.message}"
        limit = "" if self.budget in (None, math.inf) else f" of a budget of {self.budget:,.10g}"
        replaced = [name for name in self.existing if name not in self.links]
        n_kept = len(self.existing) - len(replaced)
        kept = f", {n_kept} of them existing" if n_kept else ""
        estimate = self.reliability
        method = f"{self.formulation} on {self.solver}"
        is_true = self.formulation == TRUE_PROBLEM
        certificate = {"certificate": str(self.certificate)} if self.certificate else {}
        rows = {
            **(certificate if is_true else {}),
            "links": f"{len(self.links)}{kept}",
            "cost": f"{self.cost:,.10g}{limit}",
            **({} if is_true else self._sample_rows()),
            "reliability": estimate.reliability_text(),
            "unreliability": f"{estimate.risk_text()}, {estimate.method}",
            **estimate.time_rows(),
            **certificate,
            "runtime": f"{self.runtime:.2f} s ({method}, seed {self.seed})",
        }
        rows["build"] = _wrapped(name for name in self.links if name not in self.existing)
        if replaced:
            rows["replacing"] = _wrapped(replaced)
        return summary(f"Design ({self.status})", rows)

    def risk_text(self) -> str:
        if self.unserved is None:
            return self.reliability.risk_text()
        return with_interval(self.unserved, *self.risk_interval())

    def _sample_rows(self) -> dict[str, str]:
        places = self._places()
        gap = f"{self.gap:.2%}" + (" of the unreliability" if self.gap and self.budget else "")
        return {
            "objective": f"{self.objective:{places}} (bound {self.bound:{places}}, gap {gap})",
            "scenarios": f"{self.scenarios:,} ({self.sampling}); the status holds for these",
        }

    def _places(self) -> str:
        if self.budget is None or self.objective >= 1:
            return ",.10g"
        return f".{min(16, 3 - math.floor(math.log10(1 - self.objective)))}f"


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Result):
    """The best design for each of a range of budgets, the smallest budget first."""

    designs: tuple[Design, ...]
    runtime: float
    seed: int

    @property
    def budgets(self) -> tuple[float, ...]:
        return tuple(design.budget or 0.0 for design in self.designs)

    def has_weights(self) -> bool:
        return any(design.weights is not None for design in self.designs)

    def table_columns(self) -> tables.Columns:
        estimates = [design.reliability for design in self.designs]
        return {
            "budget": self.budgets,
            "cost": [design.cost for design in self.designs],
            "status": [design.status.value for design in self.designs],
            "gap": [design.gap for design in self.designs],
            "unreliability": [each.unreliability for each in estimates],
            "unreliability_interval_low": [each.unreliability_interval[0] for each in estimates],
            "unreliability_interval_high": [each.unreliability_interval[1] for each in estimates],
            **({"unserved": [d.unserved for d in self.designs]} if self.has_weights() else {}),
            "links": [design.links for design in self.designs],
        }

    def __str__(self) -> str:
        lines = [
            f"{'budget':>12} {'cost':>12} {'links':>6}  {'status':<11} {'gap':>7}  "
            + ("unserved share" if self.has_weights() else "unreliability")
        ]
        lines += [
            f"{budget:>12,.8g} {d.cost:>12,.8g} {len(d.links):>6}  {d.status:<11} "
            + (f"{'-':>7}  -" if d.message else f"{d.gap:>7.2%}  {d.risk_text()}")
            for budget, d in zip(self.budgets, self.designs, strict=True)
        ]
        if self.designs and (footing := self.designs[-1].reliability.footing):
            lines.append(f"The question: {question(footing)}")
        return "\n".join(
            [f"Cost-reliability frontier ({self.runtime:.2f} s, seed {self.seed})", *lines]
        )


def _wrapped(names: Iterable[str]) -> str:
    """A list in a summary's second column. No line breaks inside a name."""
    text = ", ".join(name.replace(" ", "\0") for name in names)
    lines = textwrap.wrap(text, _LIST_WIDTH, break_on_hyphens=False, break_long_words=False)
    return ("\n" + " " * _LIST_INDENT).join(lines).replace("\0", " ") or "nothing"
