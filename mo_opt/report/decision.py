"""The first part of a report: the advice, what it costs, and what it changes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mo_opt._util.watch import Watch
from mo_opt.design.results import Design, Frontier
from mo_opt.evaluation.weak_points import cut_off, weak_points
from mo_opt.graph.connectivity import is_connected
from mo_opt.measures.base import Words
from mo_opt.report import pictures
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.wording import Wording, amount, counted, listed, money, to_three_digits

_OBSTACLES = 4  # rows in the table of what keeps a target out of reach
_NAMES_IN_AN_OBSTACLE = 4
_TIGHTEST_PROMISES = 6


class Decision:
    """The head of a report."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._words = Wording.of(case)
        self._before = _risk_before(case)

    def summary(self) -> list[Markup]:
        """The advice, the headline figures, and what keeps a missed target out of reach."""
        verdict = tag("p", tag("strong", self._advice()), " ", self._effect(), class_="verdict")
        return [
            *self._misfit(),
            verdict,
            self._cards(),
            *self._parts_of_the_loss(),
            *self._outages(),
            *self._of_the_rules(),
            *self._obstacles(),
        ]

    def promises(self) -> list[Markup]:
        """The table of the sites that are nearest to their limits."""
        case = self._case
        asked = case.design.min_site_reliability
        if asked is None or len(case.demand.sources) == len(case.network.nodes):
            return []
        sites = case.sites
        if not isinstance(asked, Mapping):
            asked = {sites.nodes[k]: asked for k in case.demand.terminals}
        risks = zip(
            sites.unreliability, zip(*sites.unreliability_interval, strict=True), strict=True
        )
        risk_of = {node: Risk(*risk) for node, risk in zip(sites.nodes, risks, strict=True)}
        words = replace(self._words, words=Words())
        by_room = sorted(asked, key=lambda site: -risk_of[site].value / (1 - asked[site] or 1.0))
        rows = [
            (site, words.figure(1 - asked[site]), words.cell(risk_of[site]))
            for site in by_room[:_TIGHTEST_PROMISES]
        ]
        text = f"The promise is kept to {counted(len(asked), 'site')}. These have the least room."
        header = "Site", "Promised at most", words.heading
        return [tag("h2", "Promises"), tag("p", text), table(header, rows)]

    def _misfit(self) -> list[Markup]:
        design = self._case.design
        if not design.traffic or not design.reliability.message:
            return []
        text = f"The traffic does not fit: {design.reliability.message}."
        return [tag("p", tag("strong", text), class_="note")]

    def _parts_of_the_loss(self) -> list[Markup]:
        found, words = self._case.design.reliability, self._words
        if found.cut_off is None or found.congested is None:
            return []
        assert found.cut_off_interval is not None and found.congested_interval is not None
        rows = [
            ("Cut off: no route is left", Risk(found.cut_off, found.cut_off_interval)),
            ("Congested: the routes are full", Risk(found.congested, found.congested_interval)),
            ("Any traffic at all is lost", Risk(found.unreliability, found.unreliability_interval)),
        ]
        heading = "Time a year" if words.is_downtime else f"Share or chance{words.when}"
        return [table(("Why traffic is lost", heading), [(a, words.cell(b)) for a, b in rows])]

    def _advice(self) -> str:
        case = self._case
        cost = f"for {money(case.design.cost, case)}"
        n_links, n_upgrades = len(case.new_links), len(case.design.upgrades)
        acts = [("build", counted(n_links, "link"))] * (n_links > 0)
        acts += [("buy", counted(n_upgrades, "upgrade"))] * (n_upgrades > 0)
        acts += [("add", counted(_n_modules(case.design), "module"))] * bool(case.design.modules)
        ending = "" if case.missed is None else "s"
        plan = " and ".join(f"{verb}{ending} {things}" for verb, things in acts)
        plan = f"{plan} {cost}" if acts else f"build{ending} nothing"
        if case.missed is None:
            return f"{plan[0].upper()}{plan[1:]}."
        if case.missed.min_reliability is None:
            return f"No design within the budget keeps the promises. The cheapest that does {plan}."
        return f"No design reaches the target of {self._target()}. The best one {plan}."

    def _outages(self) -> list[Markup]:
        found = self._case.design.reliability
        if not found.outages_per_year:
            return []
        what = "any traffic is lost" if self._case.design.traffic else "any site is cut off"
        return [tag("p", f"Outages in which {what}: {found.outages_text()}.")]

    def _target(self) -> str:
        design = self._case.missed or self._case.design
        assert design.min_reliability is not None
        allowed = 1 - design.min_reliability
        # Three digits of the risk: a target that was given as a downtime has no last digit.
        rounded = 1 - to_three_digits(allowed)
        text = f"{100 * rounded:.13g}%"
        if self._words.is_downtime:
            text += f" ({self._words.figure(allowed)} a year)"
        return text

    def _effect(self) -> str:
        case = self._case
        words = self._words
        after = words.figure(case.risk.value)
        if self._before is not None and case.buys_anything:
            verb = "falls" if case.risk.value < self._before.value else "goes"
            return f"The {words.measure} {verb} from {words.figure(self._before.value)} to {after}."
        verb = "is then" if case.buys_anything else "is"
        text = f"The {words.measure} {verb} {after}."
        has_its_sources = case.design.sources is not None or case.sources is None
        if self._before is None and case.existing.any() and has_its_sources:
            apart = cut_off(case.network, case.demand_with(()), case.existing)
            text = f"That connects {listed(apart)}, which the existing links do not reach. {text}"
        return text

    def _cards(self) -> Markup:
        case = self._case
        design = case.design
        limit = "with no limit" if design.min_site_reliability is None else "to keep the promises"
        if design.min_reliability is not None:
            limit = f"to reach {self._target()}"
        elif design.budget is not None and design.budget < math.inf:
            limit = f"of a budget of {money(design.budget, self._case)}"
        cost = money(design.cost, self._case)
        bought = _purchases(design, "new link")
        cards = [_card("Cost", cost, bought, limit)]
        if self._before is not None and case.buys_anything:
            cards.append(self._risk_card("Before", self._before))
        cards.append(self._risk_card("After" if case.buys_anything else "Today", case.risk))
        if design.loss_cost is not None:
            cards.append(self._loss_card(design.loss_cost))
        return tag("div", *cards, class_="cards")

    def _risk_card(self, label: str, risk: Risk) -> Markup:
        words = self._words
        doubt = words.range(risk) and f"95% sure: {words.range(risk)}"
        title = f"{label}: {words.heading.lower()}"
        return _card(title, words.figure(risk.value), words.complement(risk.value), doubt)

    def _loss_card(self, price: float) -> Markup:
        case = self._case
        loss, low, high = (
            money(to_three_digits(price * risk), case)
            for risk in (case.risk.value, *case.risk.interval)
        )
        before = ""
        if self._before is not None and case.buys_anything:
            before = f"before: {money(to_three_digits(price * self._before.value), case)}"
        doubt = "" if low == high else f"95% sure: {low} to {high}"
        return _card("Expected loss", loss, before, doubt)

    def _of_the_rules(self) -> list[Markup]:
        """What the user's rules add to the cost, and those of their variables that are not 0."""
        case = self._case
        design = case.design
        parts = []
        if design.added_cost:
            links = money(design.cost - design.added_cost, case)
            verb = "add" if design.added_cost > 0 else "save"
            added = money(abs(design.added_cost), case)
            things = listed(
                [
                    "links",
                    *["upgrades"] * bool(design.upgrades),
                    *["modules"] * bool(design.modules),
                ]
            )
            parts.append(tag("p", f"The {things} cost {links}, and your rules {verb} {added}."))
        rows = [(name, amount(value)) for name, value in design.values.items() if value]
        if rows:
            label = tag("summary", f"{counted(len(rows), 'variable')} of your own, not 0")
            parts.append(tag("details", label, table(("Variable", "Value"), rows)))
        return parts

    def _obstacles(self) -> list[Markup]:
        case = self._case
        if case.missed is None or case.missed.min_reliability is None or case.design.traffic:
            return []
        rows = []
        for point in weak_points(case.network, case.demand, case.subject, _OBSTACLES, Watch()):
            cause = point.name or listed(point.links, _NAMES_IN_AN_OBSTACLE)
            effect = f"cuts off {listed(point.cut_off, _NAMES_IN_AN_OBSTACLE)}"
            rows.append((two_lines(cause, effect), f"about {self._words.figure(point.risk)}"))
        text = (
            "Even the best design has these. "
            "To come nearer, make them safer, or add candidate routes that avoid them."
        )
        header = ("Cause, or links that fail together", self._words.heading)
        return [tag("h2", "What stands in the way"), tag("p", text), table(header, rows)]


def _risk_before(case: Case) -> Risk | None:
    """The risk of the existing links. None if there are none, or if they leave sites cut off."""
    is_whole = case.design.traffic or is_connected(case.demand_with(()).graph, case.existing)
    if not case.existing.any() or not is_whole:
        return None
    if not case.buys_anything:
        return case.risk
    return Risk.of(case.evaluated(case.design.existing))


def frontier_section(case: Case, frontier: Frontier) -> list[Markup]:
    """The section "What other budgets buy", with a plot and a table."""
    words = Wording.of(case)
    rows = []
    for budget, design in zip(frontier.budgets, frontier.designs, strict=True):
        if design.message:
            rows.append((amount(budget), "", "no design"))
            continue
        risk = Risk.of(design.reliability)
        spent = two_lines(amount(design.cost), _purchases(design, "link"))
        rows.append((amount(budget), spent, words.cell(risk)))
    parts = [tag("h2", "What other budgets buy")]
    if any(not design.message for design in frontier.designs):
        parts.append(pictures.of_frontier(frontier, words))
    return [*parts, table(("Budget", "Spent", words.heading), rows)]


def _purchases(design: Design, link: str) -> str:
    """Such as ``2 links and 5 modules``."""
    n_new = len(np.setdiff1d(design.links, design.existing))
    counts = {link: n_new, "upgrade": len(design.upgrades), "module": _n_modules(design)}
    return listed(counted(n, noun) for noun, n in counts.items() if n) or counted(0, link)


def _n_modules(design: Design) -> int:
    return sum(map(sum, design.modules.values()))


def _card(title: str, figure: str, *details: str) -> Markup:
    lines = [tag("small", detail) for detail in details if detail]
    return tag("div", tag("small", title), tag("strong", figure), *lines)
