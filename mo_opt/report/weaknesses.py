"""Where a design is still weak: its worst-served sites, its links and its risk groups."""

from collections.abc import Iterable
from dataclasses import replace
from string import ascii_uppercase

from mo_opt._util.types import Node
from mo_opt.evaluation.ranking import Contribution
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.measures.base import Words
from mo_opt.report import pictures, zoom_map
from mo_opt.report.case import Case, Risk
from mo_opt.report.design_map import Marks
from mo_opt.report.layout import is_placed
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.wording import Wording, listed, plain_cell

# The most rows in each table.
_MOST_SITES = 6
_MOST_LINKS = 5
_MOST_GROUPS = 4

_LINKS_NAMED_IN_A_GROUP = 3
_LEAST_SHARE = 0.005  # of the risk, for a link or a group to be worth a row
_LEAST_SHARE_OF_SITES = 0.1  # of the risk, for the sites' own failures to be worth a sentence
_NEARLY_THE_WORST = 0.5  # of the worst site's risk


class Weaknesses:
    """The parts of a report on the remaining risk. Making it runs the evaluations they need."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._words = Wording.of(case)
        ranking = case.ranking
        groups = [shock for shock in ranking.shocks if len(shock.links) > 1]
        self._total = ranking.unreliability

        # Both are keyed by their marks on the map: numbers for links, and letters for groups.
        weakest_links = _worth_a_row(ranking.links[:_MOST_LINKS])
        self._links = {str(number): link for number, link in enumerate(weakest_links, 1)}
        self._groups = dict(zip(ascii_uppercase, _worth_a_row(groups[:_MOST_GROUPS]), strict=False))

        site_failures = [group for group in groups if (group.name or "").startswith(f"{SITE} ")]
        self._share_of_sites = min(1.0, sum(group.share for group in site_failures))
        self.all_sites = self._worst_first()
        self._sites = self.all_sites[:_MOST_SITES]

    def map(self) -> list[Markup]:
        """The map, with the rows of the tables marked on it."""
        case = self._case
        marks = Marks(
            links={mark: link.links[0] for mark, link in self._links.items()},
            groups={mark: group.links for mark, group in self._groups.items()},
            sites=self._sites_to_mark(),
        )
        text = "Numbers mark the weakest links, and letters the risk groups, of the tables below."
        if not is_placed(case.network):
            text += " The layout is schematic, since not all sites have a position."
        if case.is_large:
            picture = zoom_map.of_design(
                case, marks._replace(sites=[site for site, _ in self._sites])
            )
            text += " Drag to move the map, and scroll or pinch to zoom."
        else:
            picture = pictures.of_design(case, marks)
        return [tag("h2", "Map"), picture, tag("p", tag("small", text))]

    def _sites_to_mark(self) -> list[Node]:
        """Those of the table that are nearly as badly served as the worst."""
        worst = max((risk.value for _, risk in self._sites), default=0.0)
        return [site for site, risk in self._sites if risk.value >= _NEARLY_THE_WORST * worst]

    def sites(self) -> list[Markup]:
        """The table of the worst-served sites."""
        if not self._sites:
            return []
        words = replace(self._words, words=Words())
        rows = [
            (
                two_lines(site, words.complement(risk.value)),
                words.cell(risk),
                *self._outages_of(site),
            )
            for site, risk in self._sites
        ]
        text = f"A site counts as cut off when it cannot reach {self._destination()}."
        _, worst = self._sites[0]
        _, best = self._sites[-1]
        intervals_overlap = worst.interval[0] < best.interval[1]
        if len(rows) > 1 and intervals_overlap:
            text += " These are too close to rank, and others may be as badly served."
        return [
            tag("h2", "Worst-served sites"),
            tag("p", text),
            table(("Site", words.heading, "Outages a year", "Hours each")[: len(rows[0])], rows),
        ]

    def causes(self) -> list[Markup]:
        """The tables of the links and the risk groups with the largest shares of the risk."""
        parts = [tag("h2", "Weakest links and risk groups"), tag("p", self._about_causes())]
        if self._links:
            rows = [
                self._row(mark, link.links[0], self._case.ends_of(link.links[0]), link)
                for mark, link in self._links.items()
            ]
            parts.append(table(("If this link never failed", "Share of the risk"), rows))
        if self._groups:
            rows = [
                self._row(mark, group.name or "A common cause", self._routes(group), group)
                for mark, group in self._groups.items()
            ]
            parts.append(table(("If this risk group were removed", "Share of the risk"), rows))
        return parts

    def _about_causes(self) -> str:
        if not self._links and not self._groups:
            return "No single link or cause stands out."
        text = (
            "What each fix would gain by itself. "
            "The shares overlap, since it often takes two failures to cut a site off."
        )
        if self._share_of_sites > _LEAST_SHARE_OF_SITES:
            text += (
                f" The sites' own failures make up about {self._share_of_sites:.0%} of the risk."
            )
        return text

    def _row(self, mark: str, name: str, detail: str, cause: Contribution) -> tuple[Markup, Markup]:
        low, high = (f"{min(1.0, end / self._total):.0%}" for end in cause.interval)
        interval = "" if low == high else f"{low} to {high}"
        label = tag("span", tag("b", mark, class_="mark"), name)
        share = tag("span", tag("meter", value=f"{cause.share:.3f}"), f"{cause.share:.0%}")
        return two_lines(label, detail), two_lines(share, interval)

    def _routes(self, group: Contribution) -> str:
        routes = [f"{link} ({self._case.ends_of(link)})" for link in group.links]
        return listed(routes, _LINKS_NAMED_IN_A_GROUP)

    def _destination(self) -> str:
        sources = self._case.sources
        if sources is None:
            return f"{self._case.sites.sources[0]}, the site with the most links"
        return f"any of {listed(sources)}" if len(sources) > 1 else listed(sources)

    def _worst_first(self) -> list[tuple[Node, Risk]]:
        """The terminals that can be cut off."""
        case = self._case
        if len(case.network.nodes) < 2 or len(case.demand.sources) == len(case.network.nodes):
            return []
        found = case.sites
        low, high = found.unreliability_interval
        risk = found.unreliability
        at_risk = [site for site in case.demand.terminals.tolist() if risk[site]]
        at_risk.sort(key=lambda site: -risk[site])
        return [(found.nodes[site], Risk(risk[site], (low[site], high[site]))) for site in at_risk]

    def _outages_of(self, site: Node) -> tuple[Markup, ...]:
        """How often and how long, if the model has repair times."""
        found = self._case.sites
        k = found.nodes.index(site)
        figures = [
            (found.outages_per_year, found.outages_per_year_interval),
            (found.mean_outage_hours, found.mean_outage_hours_interval),
        ]
        return tuple(
            plain_cell(values[k], (ends[0][k], ends[1][k]))
            for values, ends in figures
            if values is not None and ends is not None
        )


def _worth_a_row(contributions: Iterable[Contribution]) -> list[Contribution]:
    return [each for each in contributions if each.share >= _LEAST_SHARE]
