"""What assuming independence would have cost."""

from mo_opt._util.watch import Watch
from mo_opt.design.api import design_network
from mo_opt.design.results import Design
from mo_opt.evaluation.reliability import evaluate
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.independent import Independent
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, table, tag
from mo_opt.report.wording import Wording, amount, listed, to_three_digits
from mo_opt.status import Status

_NEARLY_EQUAL = 0.95  # a ratio below this reads better as a percentage


def section(case: Case, time_limit: float | None, progress: bool) -> list[Markup]:
    """Design for independent links, and compare that design with this one."""
    heading = tag("h2", "What assuming independence would have cost")
    if isinstance(case.model, Independent):
        text = (
            "The failure model itself takes the links as independent. "
            "An outage log, correlations or shared-risk groups would show what that hides."
        )
        return [heading, tag("p", text)]
    design = case.design
    if design.traffic or design.upgrades or (design.rules and case.rules is None):
        model = Independent(case.subject.model.marginals())
        stopping = Stopping(None, None, Watch())
        found = evaluate(Subject(case.subject.measure, model), "auto", stopping, design.seed)
        lacking = "the upgrades on offer" if design.upgrades else "your rules"
        text = f"No other design was sought, since the report was not given {lacking}."
        text = "No other design was sought." if design.traffic else text
        return [heading, tag("p", _misjudgement(Risk.of(found), case.risk), " ", text)]
    naive = _design_for_independent_links(case, time_limit, progress)
    if naive.message:
        text = "With the same failure probabilities and independent links, there is no design."
        return [heading, tag("p", text)]

    promised = Risk.of(naive.reliability)
    truth = case.risk if naive.links == design.links else Risk.of(case.evaluated(naive.links))
    words = Wording.of(case)
    rows = [
        ("This design", amount(design.cost), words.cell(case.risk)),
        ("For independent links, as promised", amount(naive.cost), words.cell(promised)),
        ("The same, as it really is", amount(naive.cost), words.cell(truth)),
    ]
    text = _comparison(case, naive, promised, truth)
    return [heading, tag("p", text), table(("", "Cost", words.heading), rows)]


def _misjudgement(promised: Risk, truth: Risk) -> str:
    if promised.value and not truth.value:
        return "Taking failures as independent, a planner would have seen a risk that is not there."
    return (
        "Taking the same failure probabilities as independent, "
        f"a planner would have put the risk at {_ratio(promised, truth)} what it really is."
    )


def _comparison(case: Case, naive: Design, promised: Risk, truth: Risk) -> str:
    """``promised`` and ``truth`` are the naive design's risk without and with dependence."""
    design = case.design
    sentences = [_misjudgement(promised, truth)]
    if naive.links == design.links:
        sentences.append("The choice of links would have been the same.")
    else:
        sentences.append(f"That design has {_ratio(truth, case.risk)} the risk of this one.")
        theirs = case.network.link_mask(naive.links)
        added = case.network.names_of(theirs & ~case.built)
        if added:
            sentences.append(f"Unlike this one, it builds {listed(added)}.")
        left_out = case.network.names_of(case.built & ~theirs)
        if left_out:
            sentences.append(f"Unlike this one, it leaves out {listed(left_out)}.")
    if naive.status != Status.OPTIMAL:
        sentences.append(f"Its search ended early, with a gap of {naive.gap:.1%}.")
    return " ".join(sentences)


def _design_for_independent_links(case: Case, time_limit: float | None, progress: bool) -> Design:
    design = case.design
    return design_network(
        case.network,
        Independent(case.model.marginals()),
        design.budget,
        min_reliability=design.min_reliability,
        min_site_reliability=design.min_site_reliability,
        loss_cost=design.loss_cost,
        existing=design.existing,
        forbidden=design.forbidden,
        alternatives=design.alternatives,
        max_degree=design.max_degree,
        rules=case.rules,
        time_limit=time_limit,
        progress=progress,
        rng=design.seed,
        **case.service,
    )


def _ratio(first: Risk, second: Risk) -> str:
    """Words that compare the first risk with the second, such as ``40% of`` or ``3 times``."""
    if not second.value:
        return "more than" if first.value else "just"
    ratio = first.value / second.value
    if ratio < _NEARLY_EQUAL:
        return f"{100 * ratio:.2g}% of"
    return f"{to_three_digits(ratio):,g} times"
