"""The whole tables of a large report, as CSV files inside its page."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mo_opt._util.types import Node
from mo_opt.io.export import csv_text
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, tag
from mo_opt.report.wording import counted

_NO_RISK = ("", "", "")


def section(
    case: Case, without: Mapping[str, Risk | None], sites: Sequence[tuple[Node, Risk]]
) -> list[Markup]:
    """``without`` is the risk without each new link, and ``sites`` has each site's own."""
    files = [
        _file("links.csv", "link", _links(case, without)),
        _file("sites.csv", "site", _sites(case, sites)),
        _file("groups.csv", "risk group", _groups(case)),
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
        *_header("gain if perfect"),
        *_header("risk without it"),
    )
    position = {name: k for k, name in enumerate(network.links)}
    for each in case.ranking.links:
        (name,) = each.links
        link = position[name]
        is_existing = bool(case.existing[link])
        cost = 0.0 if is_existing else float(network.costs[link])
        risk = without.get(name)
        gain = _figures(Risk(each.reduction, each.interval))
        yield (
            name,
            *network.ends[link],
            is_existing,
            cost,
            *gain,
            *(_figures(risk) if risk else _NO_RISK),
        )


def _sites(case: Case, sites: Sequence[tuple[Node, Risk]]) -> Iterable[Sequence[Any]]:
    weights = case.design.weights or {}
    yield "site", "weight", *_header("cut off")
    for site, risk in sites:
        yield site, weights.get(site, ""), *_figures(risk)


def _groups(case: Case) -> Iterable[Sequence[Any]]:
    yield "group", "links", *_header("gain if removed")
    for each in case.ranking.shocks:
        if len(each.links) > 1:
            yield (
                each.name or "",
                "; ".join(each.links),
                *_figures(Risk(each.reduction, each.interval)),
            )


def _header(name: str) -> tuple[str, ...]:
    return name, f"{name}, low", f"{name}, high"


def _figures(risk: Risk) -> list[float]:
    return [float(f"{figure:.6g}") for figure in (risk.value, *risk.interval)]


def _file(name: str, noun: str, rows: Iterable[Sequence[Any]]) -> Markup:
    """A list item that saves the rows; nothing if there is only the header."""
    table = list(rows)
    if len(table) == 1:
        return Markup("")
    address = "data:text/csv;base64," + base64.b64encode(csv_text(table).encode()).decode()
    return tag(
        "li", tag("a", name, href=address, download=name), f": {counted(len(table) - 1, noun)}"
    )
