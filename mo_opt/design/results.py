"""What the design functions return."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mo_opt._util import tables
from mo_opt._util.records import Result, summary
from mo_opt._util.types import Interval, Node
from mo_opt.evaluation.results import Reliability, with_interval
from mo_opt.footing import UNAVAILABILITY, downtime_a_year, question
from mo_opt.measures.asked import words_for
from mo_opt.measures.base import Words
from mo_opt.network import Network, as_network
from mo_opt.status import Status
from mo_opt.traffic import Traffic
from mo_opt.upgrades import Upgrade

# A summary's lists of links, in characters.
_LIST_WIDTH = 80
_LIST_INDENT = 17  # where the second column begins

_MOST_DECIMALS = 16  # a float near 1 has no more

TRUE_PROBLEM = "true_risk"
"""The ``formulation`` of a design that was chosen on the true problem, and not on a sample."""

WITHOUT = "-without-"
"""In the name of a formulation, the families of rows that follow it are left out."""


def is_true_problem(formulation: object) -> bool:
    """Whether this names the default method, with or without some of its rows."""
    return isinstance(formulation, str) and formulation.partition(WITHOUT)[0] == TRUE_PROBLEM


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Result):
    """A bound on the true problem, not only on the scenarios that were optimised on.

    Attributes:
        kind: ``rigorous``, from scenarios that carry their true probabilities; or ``statistical``,
            which holds with 95% confidence.
        bound: No design within the budget has a lower unreliability. With ``min_reliability``: no
            design that truly reaches it costs less, and likewise with promises alone. With
            ``loss_cost``: no design has a lower cost plus expected loss.
        gap: How far the bound is below the design's own unreliability or cost, as a share of it.
            Where the unreliability was sampled, the upper end of its interval is used.

    Example:
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> design = mo.design_network(network, mo.Independent([0.1, 0.2, 0.3]), budget=2, rng=0)
        >>> design.certificate.kind, design.certificate.gap <= 0.01
        ('rigorous', True)
        >>> round(design.certificate.bound, 2)
        0.28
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
        links: The names of the links to build, and of the existing ones that stay. Empty if no
            design was found.
        upgrades: The ``Upgrade`` objects to buy.
        modules: With traffic, ``{link: how many of each of its kinds}``, for those that get any.
        capacities: With traffic, ``{link: capacity}`` for all its links, the modules included.
        cost: That of the new links, the upgrades and the modules, and what the rules add.
        added_cost: The part of ``cost`` that the rules add.
        values: Your own variables by their Pyomo names, such as ``trench[north]``. Those of
            ``rules`` have the cheapest values that obey the rules beside these links.
        rules: The names of the constraints and lazy families that ``rules`` wrote.
        status: ``optimal`` means certified within the gap that was asked for; on a sample, proven
            best. ``feasible`` is a design for which less is proven.
        objective: The reliability, or the weighted share of a sample that stays connected; with
            weights or traffic, the expected share that is served; with a target or promises alone,
            the cost; with ``loss_cost``, the cost plus the expected loss.
        bound: No design has a better objective.
        gap: The distance between the two, relative to the unreliability, or to the cost.
        reliability: A ``Reliability`` of these links, which is independent of the scenarios that
            chose them.
        unserved: With weights or traffic, the expected share that is lost, which the certificate
            then bounds. Otherwise None.
        outages_per_year: How often any terminal is cut off, if the model has repair times.
            ``reliability`` has its interval.
        mean_outage_hours: How long such an outage lasts, likewise.
        certificate: A ``Certificate``, which bounds the true problem, or None. A sample has one by
            enumeration or replications.
        message: Why there is no design, if there is none. Otherwise empty.
        least_budget: The least budget that connects the terminals, or a lower bound on it, if the
            given one does not. Infinite if none does. Likewise for keeping the promises.
        nearest: The best design at any cost, if a target is out of reach on the true problem.
        budget: The budget that was given, or None.
        min_reliability: The target that was given, as a probability, or None.
        min_site_reliability: The promises, as a probability or one for each node; or None.
        loss_cost: The price on loss that was given, or None.
        traffic: The ``Traffic`` that was given, or None.
        terminals: The nodes that must stay connected, or None for the default ones.
        sources: The nodes that serve the terminals, or None.
        weights: The terminals' weights as they were given, or None.
        existing: The names of the links that were built already, whether they stay or not.
        forbidden: The names of the links that could not be chosen.
        alternatives: The groups of links of which at most one is built, by name.
        max_degree: The most links that a node may have, or None.
        formulation: The name of the formulation that was solved.
        solver: The name of the solver.
        seed: Repeats the run when passed as ``rng``.
        sampling: ``enumerate`` for true weights, ``monte_carlo`` where the bound rests on samples,
            or ``given`` for a table of scenarios.
        scenarios: How many scenarios had a variable in the model.
        runtime: Seconds for the whole call.
        build_time: Seconds to draw the scenarios and build the model.
        solve_time: Seconds in the heuristic and the solver.
        nodes: How many nodes the search tree had.
        cuts: How many lazy rows were added.
        history: ``(seconds, objective, bound)`` as the search went on.
        risk_history: The same as ``(seconds, incumbent, bound)`` in risks, which keep their digits
            however small they are; with ``min_reliability``, in costs.
        root_bound: What ``bound`` was before the solver first branched; NaN if unknown.

    Methods:
        to_networkx: The chosen links as a networkx graph.
        to_frame: The chosen links as a pandas data frame.

    Example:
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")], costs=[2, 3, 4])
        >>> design = mo.design_network(network, mo.Independent([0.1, 0.2, 0.3]), budget=7, rng=0)
        >>> design.links, design.cost, round(design.objective, 2)
        (('A-B', 'B-C'), 5.0, 0.72)
        >>> design.to_networkx(network).number_of_edges()
        2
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
    added_cost: float = 0.0
    values: Mapping[str, float] = field(default_factory=dict)
    rules: tuple[str, ...] = ()
    risk_history: tuple[tuple[float, float, float], ...] = ()
    upgrades: tuple[Upgrade, ...] = ()
    min_site_reliability: float | Mapping[Node, float] | None = None
    loss_cost: float | None = None
    traffic: Traffic | None = None
    capacities: Mapping[str, float] = field(default_factory=dict)
    modules: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def unserved(self) -> float | None:
        """With weights or traffic, the expected share that is lost. The certificate bounds it."""
        if (self.weights is not None or self.traffic) and self.message:  # nobody is served
            return 1.0
        return self.reliability.unserved

    @property
    def outages_per_year(self) -> float | None:
        """How often any terminal is cut off, if the model has repair times."""
        return self.reliability.outages_per_year

    @property
    def mean_outage_hours(self) -> float | None:
        """How long such an outage lasts, on average."""
        return self.reliability.mean_outage_hours

    def risk(self) -> float:
        """What the design minimises: with weights the unserved share, else the unreliability."""
        return self.reliability.unreliability if self.unserved is None else self.unserved

    def risk_interval(self) -> Interval:
        """The interval around ``risk``."""
        return self.reliability.unserved_interval or self.reliability.unreliability_interval

    def to_networkx(self, network: Network) -> Any:
        """The chosen links as a graph.

        Args:
            network: The network that was designed.

        Returns:
            A ``networkx.MultiGraph`` with all nodes, whose edges are keyed by link name.

        Raises:
            InputError: If the network lacks one of the links.
        """
        return as_network(network).to_networkx(self.links)

    def to_frame(self, network: Network | None = None) -> Any:
        """The chosen links as a table. It needs the ``pandas`` extra.

        Args:
            network: The network that was designed, to add the links' ends and costs.

        Returns:
            A pandas data frame with a row for each link, which says whether it is an existing one.

        Raises:
            InputError: If pandas is missing, or the network lacks one of the links.
        """
        if network is None:
            return super().to_frame()
        network = as_network(network)
        chosen = network.with_links(network.link_index.positions(self.links, "the design"))
        return tables.data_frame({**chosen.table_columns(), **self.table_columns()})

    def table_columns(self) -> tables.Columns:
        existing = set(self.existing)
        columns: dict[str, Sequence[Any]] = {
            "link": self.links,
            "existing": [name in existing for name in self.links],
        }
        if self.traffic:
            columns["modules"] = [sum(self.modules.get(name, ())) for name in self.links]
            columns["capacity"] = [self.capacities[name] for name in self.links]
        return columns

    def heading(self) -> str:
        """The summary without its list of links, which a notebook shows as a table."""
        return str(self).partition("\n  build ")[0]

    def __str__(self) -> str:
        if self.message:
            return f"Design ({self.status}): {self.message}"
        estimate = self.reliability
        is_on_a_sample = not is_true_problem(self.formulation)
        links, existing = set(self.links), set(self.existing)
        replaced = [name for name in self.existing if name not in links]

        rows = {"does not fit": estimate.message} if self.traffic and estimate.message else {}
        if self.certificate and not is_on_a_sample:
            rows["certificate"] = str(self.certificate)
        rows["links"] = self._links_text(n_kept=len(self.existing) - len(replaced))
        rows["cost"] = self._cost_text()
        if self.loss_cost is not None:
            loss = (self.loss_cost * risk for risk in (self.risk(), *self.risk_interval()))
            rows["expected loss"] = with_interval(*loss)
        if self.min_site_reliability is not None:
            rows["promises"] = self._promises_text()
        if self.rules:
            rows["rules"] = _wrapped(self.rules)
        if is_on_a_sample:
            rows |= self._sample_rows()
        rows["reliability"] = estimate.reliability_text()
        rows["unreliability"] = f"{estimate.risk_text()}, {estimate.method}"
        rows |= estimate.context_rows()
        if self.certificate and is_on_a_sample:
            rows["certificate"] = str(self.certificate)
        method = f"{self.formulation} on {self.solver}"
        rows["runtime"] = f"{self.runtime:.2f} s ({method}, seed {self.seed})"
        rows["build"] = _wrapped(name for name in self.links if name not in existing)
        if self.modules:
            counts = {name: " + ".join(map(str, own)) for name, own in self.modules.items()}
            rows["modules"] = _wrapped(f"{name}: {own}" for name, own in counts.items())
        if self.upgrades:
            rows["upgrade"] = _wrapped(upgrade.name for upgrade in self.upgrades)
        if replaced:
            rows["replacing"] = _wrapped(replaced)
        return summary(f"Design ({self.status})", rows)

    def risk_text(self) -> str:
        """The risk and its interval, for a summary."""
        if self.unserved is None:
            return self.reliability.risk_text()
        return with_interval(self.unserved, *self.risk_interval())

    def _links_text(self, n_kept: int) -> str:
        kept = f", {n_kept} of them existing" if n_kept else ""
        return f"{len(self.links)}{kept}"

    def _promises_text(self) -> str:
        asked = self.min_site_reliability
        if isinstance(asked, Mapping):
            return f"kept to {len(asked):,} site{'s' * (len(asked) > 1)}"
        assert asked is not None
        if self.reliability.footing == UNAVAILABILITY:
            return f"no site is cut off for more than {downtime_a_year(1 - asked)} a year"
        return f"every site has a reliability of at least {asked:.10g}"

    def _cost_text(self) -> str:
        text = f"{self.cost:,.10g}"
        if self.budget not in (None, math.inf):
            text += f" of a budget of {self.budget:,.10g}"
        return text + (f"; the rules add {self.added_cost:,.10g} of it" if self.added_cost else "")

    def _sample_rows(self) -> dict[str, str]:
        spec = self._objective_format()
        gap = f"{self.gap:.2%}"
        if self.gap and self.budget:
            gap += " of the unreliability"
        return {
            "objective": f"{self.objective:{spec}} (bound {self.bound:{spec}}, gap {gap})",
            "scenarios": f"{self.scenarios:,} ({self.sampling}); the status holds for these",
        }

    def _objective_format(self) -> str:
        """A reliability gets enough decimals to show four digits of the unreliability."""
        if self.budget is None or self.objective >= 1:
            return ",.10g"
        decimals = 3 - math.floor(math.log10(1 - self.objective))
        return f".{min(_MOST_DECIMALS, decimals)}f"


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Result):
    """The best design for each of a range of budgets, the smallest budget first.

    Attributes:
        designs: A ``Design`` for each budget.
        budgets: The budgets, in the same order.
        runtime: Seconds for the whole call.
        seed: Repeats the run when passed as ``rng``.

    Methods:
        to_frame: A pandas data frame with a row for each budget.

    Example:
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> frontier = mo.design_frontier(network, mo.Independent(0.1, links=3), [3, 2], rng=0)
        >>> frontier.budgets
        (2.0, 3.0)
        >>> [round(design.objective, 3) for design in frontier.designs]
        [0.81, 0.972]
    """

    designs: tuple[Design, ...]
    runtime: float
    seed: int

    @property
    def budgets(self) -> tuple[float, ...]:
        return tuple(design.budget or 0.0 for design in self.designs)

    def has_weights(self) -> bool:
        """Whether the designs minimise an unserved share, and not the unreliability."""
        return any(design.weights is not None for design in self.designs)

    def words(self) -> Words:
        """How to speak of the designs' risk."""
        return words_for(self.has_weights(), any(design.traffic for design in self.designs))

    def table_columns(self) -> tables.Columns:
        estimates = [design.reliability for design in self.designs]
        columns: dict[str, Sequence[Any]] = {
            "budget": self.budgets,
            "cost": [design.cost for design in self.designs],
            "status": [design.status.value for design in self.designs],
            "gap": [design.gap for design in self.designs],
            "unreliability": [each.unreliability for each in estimates],
            "unreliability_interval_low": [each.unreliability_interval[0] for each in estimates],
            "unreliability_interval_high": [each.unreliability_interval[1] for each in estimates],
        }
        if any(design.unserved is not None for design in self.designs):
            columns["unserved"] = [design.unserved for design in self.designs]
        columns["links"] = [design.links for design in self.designs]
        if any(design.upgrades for design in self.designs):
            columns["upgrades"] = [tuple(map(str, design.upgrades)) for design in self.designs]
        return columns

    def __str__(self) -> str:
        measure = self.words().noun
        lines = [
            f"Cost-reliability frontier ({self.runtime:.2f} s, seed {self.seed})",
            f"{'budget':>12} {'cost':>12} {'links':>6}  {'status':<11} {'gap':>7}  {measure}",
        ]
        for budget, design in zip(self.budgets, self.designs, strict=True):
            lines.append(_frontier_line(budget, design))
        footing = self.designs[-1].reliability.footing if self.designs else None
        if footing:
            lines.append(f"The question: {question(footing)}")
        return "\n".join(lines)


def _frontier_line(budget: float, design: Design) -> str:
    gap = "-" if design.message else f"{design.gap:.2%}"
    risk = "-" if design.message else design.risk_text()
    spending = f"{budget:>12,.8g} {design.cost:>12,.8g} {len(design.links):>6}"
    return f"{spending}  {design.status:<11} {gap:>7}  {risk}"


def _wrapped(names: Iterable[str]) -> str:
    """A list in a summary's second column."""
    # Spaces inside a name are hidden while wrapping, so that no line breaks there.
    hidden_space = "\0"
    text = ", ".join(name.replace(" ", hidden_space) for name in names)
    lines = textwrap.wrap(text, _LIST_WIDTH, break_on_hyphens=False, break_long_words=False)
    line_break = "\n" + " " * _LIST_INDENT
    return line_break.join(lines).replace(hidden_space, " ") or "nothing"
