"""How sure a report's figures are: the search, the data, and what was assumed."""

from mo_opt.design.results import is_true_problem
from mo_opt.failures.event_set import EventSet
from mo_opt.footing import log_length
from mo_opt.report.case import Case
from mo_opt.report.markup import Markup, tag
from mo_opt.report.wording import Wording, listed, money
from mo_opt.status import Status
from mo_opt.upgrades import placed_sources

_MOST_SITES_LISTED = 12
_ORIGINS = {
    "monte_carlo": "drawn at random",
    "enumerate": "the likeliest ones, and a sample of the rest",
    "given": "as given",
}


def section(case: Case, notes: list[str]) -> list[Markup]:
    """The section "How sure this is", which ends with the notes."""
    items = [tag("li", line) for line in (*_assumptions(case), *notes)]
    return [
        tag("h2", "How sure this is"),
        tag("p", tag("strong", "The choice of links."), " ", _search(case), _certificate(case)),
        tag("p", tag("strong", "The figures."), " ", _figures(case)),
        tag("p", tag("strong", "What was read and assumed.")),
        tag("ul", *items),
    ]


def _search(case: Case) -> str:
    design = case.design
    if is_true_problem(design.formulation):
        if design.status == Status.OPTIMAL:
            return ""
        return "The search ended before it could prove as much as was asked. "
    sample = f"{design.scenarios:,} scenarios ({_ORIGINS[design.sampling]})"
    if design.status == Status.OPTIMAL:
        return f"The design is the best on a sample of {sample}. "
    return f"The search on {sample} ended with a gap of {design.gap:.1%}. "


def _certificate(case: Case) -> str:
    design = case.design
    certificate = design.certificate
    if certificate is None:
        return "Nothing is proven beyond that sample, and a much better design may exist."
    any_design = "design under your rules" if design.rules else "design"
    limits = ["reaches the target"] * (design.min_reliability is not None)
    limits += ["keeps the promises"] * (design.min_site_reliability is not None)
    if limits:
        any_design += f" that {' and '.join(limits)}"
    if design.loss_cost is not None:
        rivals = any_design if design.budget is None else f"{any_design} within the budget"
        claim = f"No {rivals} has a cost plus expected loss below {money(certificate.bound, case)}"
    elif design.budget is None:
        claim = f"No {any_design} costs less than {money(certificate.bound, case)}"
    else:
        least = Wording.of(case).figure(certificate.bound)
        rivals = any_design if case.missed else f"{any_design} within the budget"
        claim = f"No {rivals} does better than {least}"
    trust = "is rigorous" if certificate.kind == "rigorous" else "holds with 95% confidence"
    return (
        f"{claim}, so this one is within {certificate.gap:.2%} of the best there is. "
        f"The bound {trust}, provided that the failure model is right."
    )


def _figures(case: Case) -> str:
    words = Wording.of(case)
    risk = case.risk
    periods = case.design.reliability.log_periods
    if periods:
        interval = words.range(risk) or words.figure(risk.value)
        return (
            f"They rest on an outage log of {log_length(periods, case.model.footing)}, "
            "which may not have met every cause. "
            f"Allowing for that, the {words.measure} is {interval}, with 95% confidence. "
            "The same doubt applies before and after."
        )
    if risk.is_exact:
        how = "were computed exactly from the failure data"
    else:
        how = "were sampled from the failure data, with ranges of 95% confidence"
    return (
        f"They {how}. That data is taken as exact: "
        "an error in it, or a common cause that it leaves out, is in no range shown here."
    )


def _assumptions(case: Case) -> list[str]:
    design = case.design
    words = Wording.of(case)
    sites = "Every site"
    if design.terminals is not None:
        sites = f"Each of {listed(design.terminals, _MOST_SITES_LISTED)}"
    goal = "the others"
    if case.sources is not None:
        goal = "one of " * (len(case.sources) > 1) + listed(case.sources, _MOST_SITES_LISTED)
    lines = [
        f"{sites} must reach {goal}. Capacities and delays are not modelled.",
        "A site that fails takes its links with it, so its own failure counts against it.",
    ]
    if design.traffic:
        lines[0] = (
            "After a failure, traffic takes any routes that have room, and may be split. "
            "That is the best case: real routing, hydraulics or power flow may lose more."
        )
        if design.traffic.demands:
            ways = "Each direction has" if design.traffic.duplex else "The two directions share"
            lines.insert(1, f"{ways} a link's capacity.")
    if placed_sources(design.upgrades):
        lines.append("A site with a new source counts as served, even while it fails itself.")
    if words.footing is None:
        lines.append("The failure data states no period, so the chances here have none either.")
    elif isinstance(case.model, EventSet):
        lines.append("Events come one at a time, and the damage is repaired between them.")
    elif not words.is_downtime:
        lines.append(f"Links that fail{words.when} count as down together: repairs are left out.")
    if design.outages_per_year:
        lines.append("An outage lasts until a repair ends it: switching is not modelled.")
    if design.loss_cost is not None:
        lines.append(f"The loss is {money(design.loss_cost, case)} times the {words.words.noun}.")
    if design.max_degree is not None:
        lines.append(f"No site has more than {design.max_degree} links.")
    if design.rules:
        lines.append(f"The design obeys your rules: {listed(design.rules, _MOST_SITES_LISTED)}.")
    if design.forbidden:
        lines.append(f"{listed(design.forbidden)} may not be built.")
    return lines
