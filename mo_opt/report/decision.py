"""The first part of a report: what to buy, what it costs, and what it changes."""

import math

import numpy as np

from mo_opt._util.watch import Watch
from mo_opt.design.results import Frontier
from mo_opt.evaluation.weak_points import cut_off, weak_points
from mo_opt.graph.connectivity import is_connected
from mo_opt.report import pictures
from mo_opt.report.case import Case, Risk
from mo_opt.report.contributions import Without, without_each_new_link
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.wording import Wording, amount, counted, listed, money, to_three_digits

_MOST_PURCHASES = 25  # in the first table; a longer list goes whole to the end
_HIGHLIGHTS = 10  # how many of such a list the first table shows
_OBSTACLES = 4  # rows in the table of what keeps a target out of reach
_NAMES_IN_AN_OBSTACLE = 4
_NAMES_IN_A_FIGURE_COLUMN = 2


class Decision:
    """The parts of a report on the links to buy. Making it runs the evaluations that they need."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._words = Wording.of(case)
        self._new = case.new_links
        self._before = _risk_before(case)
        self._without = without_each_new_link(case)

    def summary(self) -> list[Markup]:
        """The advice, the headline figures, and what keeps a missed target out of reach."""
        verdict = tag("p", tag("strong", self._advice()), " ", self._effect(), class_="verdict")
        return [verdict, self._cards(), *self._of_the_rules(), *self._obstacles()]

    def purchases(self) -> list[Markup]:
        """The table of new links, the most valuable first."""
        if not self._new:
            return []
        heading = "What to buy" if self._case.missed is None else "What the best design buys"
        text = "The last column is what leaving that one link out would mean."
        shown = self._by_merit()
        if len(shown) > _MOST_PURCHASES:
            place = "in the file of links" if self._case.is_large else "listed at the end"
            text += f" These {_HIGHLIGHTS} links matter most; all are {place}."
            shown = shown[:_HIGHLIGHTS]
        return [tag("h2", heading), tag("p", text), self._table(shown)]

    def appendix(self) -> list[Markup]:
        """All new links if the first table had no room for them, and the existing ones."""
        case = self._case
        parts: list[Markup] = []
        if case.is_large:
            return parts
        if len(self._new) > _MOST_PURCHASES:
            parts += [tag("h2", "All links to buy"), self._table(list(self._new))]
        kept = case.network.names_of(case.built & case.existing)
        if kept:
            rows = [(name, case.ends_of(name)) for name in kept]
            label = tag("summary", f"{counted(len(kept), 'existing link')}, which stay")
            parts.append(tag("details", label, table(("Link", "Route"), rows, text_columns=2)))
        return parts

    def risks_without(self) -> dict[str, Risk | None]:
        """For the new links that were evaluated; None for one that some site depends on."""
        return {name: without.risk for name, without in self._without.items()}

    def _advice(self) -> str:
        case = self._case
        purchase = f"{counted(len(self._new), 'link')} for {money(case.design.cost, case)}"
        if case.missed is None:
            return f"Build {purchase}." if self._new else "Build nothing."
        best = f"builds {purchase}" if self._new else "builds nothing"
        return f"No design reaches the target of {self._target()}. The best one {best}."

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
        if self._before is not None and self._new:
            verb = "falls" if case.risk.value < self._before.value else "goes"
            return f"The {words.measure} {verb} from {words.figure(self._before.value)} to {after}."
        verb = "is then" if self._new else "is"
        text = f"The {words.measure} {verb} {after}."
        if self._before is None and case.existing.any():
            apart = cut_off(case.network, case.demand, case.existing)
            text = f"That connects {listed(apart)}, which the existing links do not reach. {text}"
        return text

    def _cards(self) -> Markup:
        design = self._case.design
        limit = "with no limit"
        if design.min_reliability is not None:
            limit = f"to reach {self._target()}"
        elif design.budget is not None and design.budget < math.inf:
            limit = f"of a budget of {money(design.budget, self._case)}"
        cost = money(design.cost, self._case)
        cards = [_card("Cost", cost, counted(len(self._new), "new link"), limit)]
        if self._before is not None and self._new:
            cards.append(self._risk_card("Before", self._before))
        cards.append(self._risk_card("After" if self._new else "Today", self._case.risk))
        return tag("div", *cards, class_="cards")

    def _risk_card(self, label: str, risk: Risk) -> Markup:
        words = self._words
        doubt = words.range(risk) and f"95% sure: {words.range(risk)}"
        title = f"{label}: {words.heading.lower()}"
        return _card(title, words.figure(risk.value), words.complement(risk.value), doubt)

    def _of_the_rules(self) -> list[Markup]:
        """What the user's rules add to the cost, and those of their variables that are not 0."""
        case = self._case
        design = case.design
        parts = []
        if design.added_cost:
            links = money(design.cost - design.added_cost, case)
            verb = "add" if design.added_cost > 0 else "save"
            added = money(abs(design.added_cost), case)
            parts.append(tag("p", f"The links cost {links}, and your rules {verb} {added}."))
        rows = [(name, amount(value)) for name, value in design.values.items() if value]
        if rows:
            label = tag("summary", f"{counted(len(rows), 'variable')} of your own, not 0")
            parts.append(tag("details", label, table(("Variable", "Value"), rows)))
        return parts

    def _obstacles(self) -> list[Markup]:
        case = self._case
        if case.missed is None:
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

    def _by_merit(self) -> list[str]:
        """The new links: first by the sites that only they connect, then by the risk they avert."""

        def merit(name: str) -> tuple[int, float]:
            without = self._without.get(name, Without((), None))
            risk = 0.0 if without.risk is None else without.risk.value
            return len(without.cut_off), risk

        return sorted(self._new, key=merit, reverse=True)

    def _table(self, names: list[str]) -> Markup:
        case = self._case
        costs = dict(zip(case.network.links, case.network.costs.tolist(), strict=True))
        rows = []
        for name in names:
            route = case.ends_of(name)
            replaced = case.replaced_by(name)
            if replaced:
                route += f", replacing {listed(replaced)}"
            rows.append(
                (two_lines(name, route), money(costs[name], self._case), self._if_left_out(name))
            )
        return table(("Link", "Cost", f"Without it: {self._words.heading.lower()}"), rows)

    def _if_left_out(self, name: str) -> Markup:
        without = self._without.get(name)
        if without is None:
            return two_lines("not evaluated", "")
        if without.risk is None:
            sites = listed(without.cut_off, _NAMES_IN_A_FIGURE_COLUMN)
            return two_lines("needed", f"to connect {sites}")
        return self._words.cell(without.risk)


def _risk_before(case: Case) -> Risk | None:
    """The risk of the existing links. None if there are none, or if they leave sites cut off."""
    if not case.existing.any() or not is_connected(case.demand.graph, case.existing):
        return None
    if not case.new_links:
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
        n_new = len(np.setdiff1d(design.links, design.existing))
        spent = two_lines(amount(design.cost), counted(n_new, "link"))
        rows.append((amount(budget), spent, words.cell(risk)))
    parts = [tag("h2", "What other budgets buy")]
    if any(not design.message for design in frontier.designs):
        parts.append(pictures.of_frontier(frontier, words))
    return [*parts, table(("Budget", "Spent", words.heading), rows)]


def _card(title: str, figure: str, *details: str) -> Markup:
    lines = [tag("small", detail) for detail in details if detail]
    return tag("div", tag("small", title), tag("strong", figure), *lines)
