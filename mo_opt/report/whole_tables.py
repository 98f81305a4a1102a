"""The whole tables of a large report, as CSV files inside its page."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mo_opt._util.types import Node
from mo_opt.io.export import csv_text
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, tag
from mo_opt.report.wording import counted


def section(case: Case, without: Mapping[str, Risk | None], served: list[Markup]) -> list[Markup]:
    """``without`` is the risk without each new link, and ``served`` has the measure's own files."""
    files = [
        file("links.csv", "link", _links(case, without)),
        *served,
        file("groups.csv", "risk group", _groups(case)),
    ]
    text = "Each figure is a chance or a share from 0 to 1, with the two ends of its 95% interval."
    return [tag("h2", "The whole tables"), tag("ul", *files), tag("p", tag("small", text))]


def _links(case: Case, without: Mapping[str, Risk | None]) -> Iterable[Sequence[Any]]:
    """The links of the design, by what making each one perfect would gain."""
    network = case.network
    yield (
        "link",
        "from",
        "to",
        "existing",
        "cost",
        *header("gain if perfect"),
        *header("risk without it"),
    )
    position = {name: k for k, name in enumerate(network.links)}
    for each in case.ranking.links:
        (name,) = each.links
        link = position[name]
        is_existing = bool(case.existing[link])
        cost = 0.0 if is_existing else float(network.costs[link])
        risk = without.get(name)
        gain = figures(Risk(each.reduction, each.interval))
        yield (
            name,
            *network.ends[link],
            is_existing,
            cost,
            *gain,
            *figures(risk),
        )


def of_sites(case: Case, sites: Sequence[tuple[Node, Risk]]) -> Markup:
    weights = case.design.weights or {}
    rows = ((site, weights.get(site, ""), *figures(risk)) for site, risk in sites)
    return file("sites.csv", "site", [("site", "weight", *header("cut off")), *rows])


def _groups(case: Case) -> Iterable[Sequence[Any]]:
    yield "group", "links", *header("gain if removed")
    for each in case.ranking.shocks:
        if len(each.links) > 1:
            yield (
                each.name or "",
                "; ".join(each.links),
                *figures(Risk(each.reduction, each.interval)),
            )


def header(name: str) -> tuple[str, ...]:
    return name, f"{name}, low", f"{name}, high"


def figures(risk: Risk | None) -> Sequence[float | str]:
    if risk is None:
        return "", "", ""
    return [float(f"{figure:.6g}") for figure in (risk.value, *risk.interval)]


def file(name: str, noun: str, rows: Iterable[Sequence[Any]]) -> Markup:
    """A list item that saves the rows; nothing if there is only the header."""
    table = list(rows)
    if len(table) == 1:
        return Markup("")
    address = "data:text/csv;base64," + base64.b64encode(csv_text(table).encode()).decode()
    return tag(
        "li", tag("a", name, href=address, download=name), f": {counted(len(table) - 1, noun)}"
    )
