"""The tables of what to buy: each purchase's benefit beside its cost."""

from collections.abc import Iterable, Mapping

from mo_opt._util.watch import Watch
from mo_opt.capacities import modules_in_words
from mo_opt.report.case import Case, Risk
from mo_opt.report.contributions import (
    Without,
    for_traffic,
    without_each_new_link,
    without_each_upgrade,
)
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.wording import (
    Wording,
    counted,
    listed,
    money,
    plain_cell,
    to_three_digits,
    volume,
)
from mo_opt.upgrades import Upgrade

_MOST_PURCHASES = 25  # in the first table; a longer list goes whole to the end
_HIGHLIGHTS = 10  # how many of such a list the first table shows
_NAMES_IN_A_FIGURE_COLUMN = 2
_NAMES_IN_AN_UPGRADE = 3


class Purchases:
    """Making it runs the evaluations that the tables need, as long as the watch allows."""

    def __init__(self, case: Case, watch: Watch) -> None:
        self._case = case
        self._words = Wording.of(case)
        self._new = case.new_links
        if case.design.traffic:
            self._without, self._without_upgrade, self._without_one = for_traffic(case, watch)
        else:
            self._without_upgrade = without_each_upgrade(case, watch.share(2))
            self._without = without_each_new_link(case, watch)

    def section(self) -> list[Markup]:
        """The new links and then the upgrades, the most valuable first."""
        case = self._case
        if not case.buys_anything:
            return []
        parts = [tag("h2", "What to buy" if case.missed is None else "What the best design buys")]
        if self._new:
            text = self._explanation("link")
            shown = _by_merit(self._new, self._without)
            if len(shown) > _MOST_PURCHASES:
                place = "in the file of links" if case.is_large else "listed at the end"
                text += f" These {_HIGHLIGHTS} links matter most; all are {place}."
                shown = shown[:_HIGHLIGHTS]
            parts += [tag("p", text), self._of_links(shown)]
        if case.design.modules:
            text = self._explanation("module")
            shown = sorted(case.module_costs, key=case.module_costs.__getitem__, reverse=True)
            if case.is_large and len(shown) > _HIGHLIGHTS:
                text += f" These {_HIGHLIGHTS} links get the most; all are in the file of loads."
                shown = shown[:_HIGHLIGHTS]
            parts += [tag("p", text), self._of_modules(shown)]
        if case.design.upgrades:
            parts += [tag("p", self._explanation("upgrade")), self._of_upgrades()]
        return parts

    def appendix(self) -> list[Markup]:
        """All new links if the first table had no room for them, and the existing ones."""
        case = self._case
        parts: list[Markup] = []
        if case.is_large:
            return parts
        if len(self._new) > _MOST_PURCHASES:
            parts += [tag("h2", "All links to buy"), self._of_links(list(self._new))]
        kept = case.network.names_of(case.built & case.existing)
        if kept and not case.design.traffic:  # whose report lists all links with their loads
            rows = [(name, case.ends_of(name)) for name in kept]
            label = tag("summary", f"{counted(len(kept), 'existing link')}, which stay")
            parts.append(tag("details", label, table(("Link", "Route"), rows, text_columns=2)))
        return parts

    def risks_without(self) -> dict[str, Risk | None]:
        """For the new links that were evaluated; None for one that some site depends on."""
        return {name: without.risk for name, without in self._without.items()}

    def _explanation(self, noun: str) -> str:
        columns = "column is" if self._case.design.loss_cost is None else "two columns are"
        thing = "the smallest module there" if noun == "module" else f"that one {noun}"
        return f"The last {columns} what leaving {thing} out would mean."

    def _of_links(self, names: list[str]) -> Markup:
        case = self._case
        costs = dict(zip(case.network.links, case.network.costs.tolist(), strict=True))
        rows = []
        for name in names:
            route = case.ends_of(name)
            replaced = case.replaced_by(name)
            if replaced:
                route += f", replacing {listed(replaced)}"
            rows.append(self._row(name, route, costs[name], self._without.get(name)))
        return self._table("Link", rows)

    def _of_modules(self, names: list[str]) -> Markup:
        case = self._case
        design, network = case.design, case.network
        rows = []
        for name in names:
            counts, cost = design.modules[name], case.module_costs[name]
            kinds = network.modules[network.link_index.position(name, "the design")]
            added = f"{modules_in_words(kinds, counts)} {network.capacity_unit}".rstrip()
            detail = f"add {added}, for {volume(design.capacities[name], case)} in all"
            rows.append(self._row(name, detail, cost, self._without_one.get(name)))
        return self._table("Capacity", rows, "With one module less")

    def _of_upgrades(self) -> Markup:
        bought = {upgrade.name: upgrade for upgrade in self._case.design.upgrades}
        without = self._without_upgrade
        rows = [
            self._row(name, self._effect(bought[name]), bought[name].cost, without.get(name))
            for name in _by_merit(bought, without)
        ]
        return self._table("Upgrade", rows)

    def _effect(self, upgrade: Upgrade) -> str:
        network = self._case.network
        links = [
            network.links[k] for k in network.link_index.positions(upgrade.links, "an upgrade")
        ]
        things = listed([*links, *upgrade.sites, *upgrade.groups], _NAMES_IN_AN_UPGRADE)
        effects = [] if upgrade.source is None else [f"a source at {upgrade.source}"]
        if things and upgrade.strength is not None:
            effects.append(f"makes {things} {upgrade.strength:g} times as strong")
        elif things and upgrade.factor:
            effects.append(f"makes {things} {to_three_digits(1 / upgrade.factor):g} times safer")
        elif things:
            effects.append(f"ends the failures of {things}")
        return "; ".join(effects)

    def _table(self, noun: str, rows: list[list[object]], without: str = "Without it") -> Markup:
        header = [noun, "Cost", f"{without}: {self._words.heading.lower()}"]
        if self._case.design.loss_cost is not None:
            header.append("Loss that it averts")
        return table(header, rows)

    def _row(self, name: str, detail: str, cost: float, without: Without | None) -> list[object]:
        case = self._case
        cells: list[object] = [
            two_lines(name, detail),
            money(cost, case),
            self._if_left_out(without),
        ]
        price = case.design.loss_cost
        if price is None:
            return cells
        if without is None or without.risk is None:
            return [*cells, ""]
        (least, most), (low, high) = without.risk.interval, case.risk.interval
        interval = price * (least - high), price * (most - low)
        averted = price * (without.risk.value - case.risk.value)
        return [*cells, plain_cell(averted, interval, case.network.origin.cost_unit)]

    def _if_left_out(self, without: Without | None) -> Markup:
        if without is None:
            return two_lines("not evaluated", "")
        if without.risk is None:
            sites = listed(without.cut_off, _NAMES_IN_A_FIGURE_COLUMN)
            return two_lines("needed", f"to connect {sites}")
        return self._words.cell(without.risk)


def _by_merit(names: Iterable[str], without: Mapping[str, Without]) -> list[str]:
    """First by the sites that only they connect, then by the risk that they avert."""

    def merit(name: str) -> tuple[int, float]:
        cut_off, risk = without.get(name, Without((), None))
        return len(cut_off), 0.0 if risk is None else risk.value

    return sorted(names, key=merit, reverse=True)
