"""What assuming independence would have cost."""

from mo_opt.design.api import design_network
from mo_opt.design.results import Design
from mo_opt.failures.independent import Independent
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.wording import Wording, amount, listed
from mo_opt.status import Status

_NEARLY_EQUAL = 0.95  # a ratio below this reads better as a percentage


def section(case: Case, time_limit: float | None, progress: bool) -> list[Markup]:
    heading = tag("h2", "What assuming independence would have cost")
    if isinstance(case.model, Independent):
        text = (
            "The failure model itself takes the links as independent. An outage log, "
            "correlations or shared-risk groups would show what that hides."
        )
        return [heading, tag("p", text)]
    design = case.design
    naive = _design_for_independent_links(case, time_limit, progress)
    if naive.message:
        text = "With the same failure probabilities and independent links, there is no design."
        return [heading, tag("p", text)]
    promised = Risk.of(naive.reliability)
    is_the_same = naive.links == design.links
    truth = case.risk if is_the_same else Risk.of(case.evaluated(naive.links))
    sentences = [
        "Taking the same failure probabilities as independent, a planner would have put the risk "
        f"at {_ratio(promised, truth)} what it really is."
    ]
    if is_the_same:
        sentences.append("The choice of links would have been the same.")
    else:
        sentences.append(f"That design has {_ratio(truth, case.risk)} the risk of this one.")
        for verb, own, other in (("builds", naive, design), ("leaves out", design, naive)):
            if links := [link for link in own.links if link not in other.links]:
                sentences.append(f"Unlike this one, it {verb} {listed(links)}.")
    if naive.status != Status.OPTIMAL:
        sentences.append(f"Its search ended early, with a gap of {naive.gap:.1%}.")
    words = Wording.of(case)
    rows = [
        (label, amount(cost), two_lines(words.figure(risk.value), words.range(risk)))
        for label, cost, risk in (
            ("This design", design.cost, case.risk),
            ("For independent links, as promised", naive.cost, promised),
            ("The same, as it really is", naive.cost, truth),
        )
    ]
    return [heading, tag("p", " ".join(sentences)), table(("", "Cost", words.heading), rows)]


def _design_for_independent_links(case: Case, time_limit: float | None, progress: bool) -> Design:
    design = case.design
    return design_network(
        case.network,
        Independent(case.model.marginals()),
        design.budget,
        min_reliability=design.min_reliability,
        existing=design.existing,
        forbidden=design.forbidden,
        alternatives=design.alternatives,
        max_degree=design.max_degree,
        time_limit=time_limit,
        progress=progress,
        rng=design.seed,
        **case.service,
    )


def _ratio(first: Risk, second: Risk) -> str:
    if not second.value:
        return "more than" if first.value else "just"
    ratio = first.value / second.value
    if ratio < _NEARLY_EQUAL:
        return f"{100 * ratio:.2g}% of"
    return f"{float(f'{ratio:.3g}'):,g} times"
