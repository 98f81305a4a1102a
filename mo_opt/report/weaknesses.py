"""Where a design is still weak: its worst-served sites, its links and its risk groups."""

from dataclasses import replace

import numpy as np

from mo_opt._util.types import Node
from mo_opt.evaluation.importance import importance
from mo_opt.evaluation.results import Contribution
from mo_opt.evaluation.sites import site_reliability
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.report import pictures
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, table, tag, two_lines
from mo_opt.report.network_plots import Marks, is_placed
from mo_opt.report.wording import Wording, listed

_SITES = 6
_LINKS = 5
_GROUPS = 4
_LEAST_SHARE = 0.005  # of the risk, for a link or a group to be worth a row
_WORTH_SAYING = 0.1
_SAMPLES = 100_000


class Weaknesses:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._words = Wording.of(case)
        options = {"links": case.design.links, "samples": _SAMPLES, "rng": case.design.seed}
        ranking = importance(case.network, case.model, **case.service, **options)  # type: ignore[arg-type]
        shared = [each for each in ranking.shocks if len(each.links) > 1]
        self._links = [each for each in ranking.links[:_LINKS] if each.share >= _LEAST_SHARE]
        self._groups = [each for each in shared[:_GROUPS] if each.share >= _LEAST_SHARE]
        self._total = ranking.unreliability
        of_sites = [each for each in shared if (each.name or "").startswith(f"{SITE} ")]
        self._share_of_sites = min(1.0, sum(each.share for each in of_sites))
        self._sources = case.design.sources or (self._hub(),)
        self._sites = self._worst_sites()

    def map(self) -> list[Markup]:
        case = self._case
        marks = Marks(
            {str(number): each.links[0] for number, each in enumerate(self._links, 1)},
            {_letter(k): each.links for k, each in enumerate(self._groups)},
            [site for site, _ in self._sites],
        )
        text = "Numbers mark the weakest links, and letters the risk groups, of the tables below."
        if not is_placed(case.network):
            text += " The layout is schematic, since not all sites have a position."
        return [tag("h2", "Map"), pictures.of_design(case, marks), tag("p", tag("small", text))]

    def sites(self) -> list[Markup]:
        words = replace(self._words, has_weights=False)
        rows = [
            (
                two_lines(site, words.complement(risk.value)),
                two_lines(words.figure(risk.value), words.range(risk)),
            )
            for site, risk in self._sites
        ]
        text = f"A site counts as cut off when it cannot reach {self._destination()}."
        if len(rows) > 1 and self._sites[0][1].interval[0] < self._sites[-1][1].interval[1]:
            text += " These are too close to rank, and others may be as badly served."
        return [
            tag("h2", "Worst-served sites"),
            tag("p", text),
            table(("Site", words.heading), rows),
        ] * bool(rows)

    def causes(self) -> list[Markup]:
        case = self._case
        links = [
            self._row(str(number), each.links[0], case.ends_of(each.links[0]), each)
            for number, each in enumerate(self._links, 1)
        ]
        groups = [
            self._row(_letter(k), each.name or "A common cause", self._routes(each), each)
            for k, each in enumerate(self._groups)
        ]
        text = (
            "What each fix would gain by itself. The shares overlap, since it often takes two "
            "failures to cut a site off."
        )
        if self._share_of_sites > _WORTH_SAYING:
            text += (
                f" The sites' own failures make up about {self._share_of_sites:.0%} of the risk."
            )
        parts = [tag("p", text if links or groups else "No single link or cause stands out.")]
        headings = {"If this link never failed": links, "If this risk group were removed": groups}
        for heading, rows in headings.items():
            parts += [table((heading, "Share of the risk"), rows)] * bool(rows)
        return [tag("h2", "Weakest links and risk groups"), *parts]

    def _row(self, mark: str, name: str, detail: str, each: Contribution) -> tuple[Markup, Markup]:
        low, high = (min(1.0, end / self._total) for end in each.interval)
        doubt = "" if f"{low:.0%}" == f"{high:.0%}" else f"{low:.0%} to {high:.0%}"
        label = tag("span", tag("b", mark, class_="mark"), name)
        share = tag("span", tag("meter", value=f"{each.share:.3f}"), f"{each.share:.0%}")
        return two_lines(label, detail), two_lines(share, doubt)

    def _routes(self, group: Contribution) -> str:
        return listed((f"{link} ({self._case.ends_of(link)})" for link in group.links), 3)

    def _destination(self) -> str:
        if self._case.design.sources is None:
            return f"{self._sources[0]}, the site with the most links"
        return f"{'any of ' * (len(self._sources) > 1)}{listed(self._sources)}"

    def _hub(self) -> Node:
        network = self._case.network
        terminals = self._case.demand.terminals
        degrees = np.bincount(
            network.end_positions[self._case.built].ravel(), minlength=len(network.nodes)
        )
        return network.nodes[int(terminals[degrees[terminals].argmax()])]

    def _worst_sites(self) -> list[tuple[Node, Risk]]:
        case = self._case
        if len(case.network.nodes) < 2:
            return []
        found = site_reliability(
            case.network, case.model, self._sources, case.design.links, rng=case.design.seed
        )
        low, high = found.unreliability_interval
        sites = [k for k in case.demand.terminals.tolist() if found.unreliability[k]]
        sites.sort(key=lambda k: -found.unreliability[k])
        return [
            (found.nodes[k], Risk(found.unreliability[k], (low[k], high[k])))
            for k in sites[:_SITES]
        ]


def _letter(number: int) -> str:
    return chr(ord("A") + number)
