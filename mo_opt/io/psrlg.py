"""Probabilistic shared-risk link groups in XML: which links one disaster takes, and how likely."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import EVENT
from mo_opt.io import limits
from mo_opt.io.evidence import GivenModel
from mo_opt.io.names import Names
from mo_opt.io.options import Options
from mo_opt.links import default_names
from mo_opt.network import Network

_ENTRIES = ("PSRLG", "Failure_State")
_EXACTLY = ("exact", "simple")
_AT_LEAST = ("complete", "joint", "cumulative")
_EDGE = re.compile(r"(\d+):\(([^,:]+)(?::(.*?))?, *([^,:]+)(?::(.*))?\)")
# The files carry about ten digits, and the inversion takes differences of them.
_ROUNDING = 1e-7


class _Edge(NamedTuple):
    """As written: ``position:(id:label, id:label)``, where the labels may be missing."""

    position: int
    ids: tuple[str, str]
    labels: tuple[str | None, str | None]


@dataclass(frozen=True)
class _Entry:
    edges: list[_Edge]
    probability: float
    rate: float | None


def is_psrlg(root: Element) -> bool:
    return any(root.find(f".//{tag}") is not None for tag in _ENTRIES)


def read(root: Element, path: str, network: Network | None, options: Options) -> GivenModel:
    """As scenarios of one disaster; and as shocks, too, if the file has yearly rates."""
    kind = (root.findtext(".//log_type") or root.findtext(".//Type") or "").strip().lower()
    if kind not in _EXACTLY + _AT_LEAST:
        raise InputError(
            f"{path} does not say whether a probability is that of exactly these links failing, "
            "or of at least these; add <Type>exact</Type> or <Type>joint</Type> to it"
        )
    elements = [element for tag in _ENTRIES for element in root.iter(tag)]
    entries = [_entry(element, f"{path}, set {k}") for k, element in enumerate(elements, 1)]
    edges = sorted({edge for entry in entries for edge in entry.edges}, key=lambda edge: edge[:2])
    names, link_of = _links(edges, network, path)
    stated: dict[frozenset[int], float] = {}
    for number, entry in enumerate(entries, 1):
        links = frozenset(link_of[edge] for edge in entry.edges)
        if links in stated and kind in _AT_LEAST and stated[links] != entry.probability:
            raise InputError(f"{path}, set {number}: these links have another probability before")
        stated[links] = entry.probability + stated.get(links, 0.0) * (kind in _EXACTLY)
    of_no_links = stated.pop(frozenset(), None)
    exact = stated if kind in _EXACTLY else _exactly(stated, names, path)
    total = math.fsum(exact.values())
    if total > 1 + _ROUNDING:
        raise InputError(
            f"{path}: as those of different outcomes, the probabilities sum to {total:.6g}"
        )
    if (
        kind in _AT_LEAST
        and of_no_links is not None
        and not any(math.isclose(of_no_links, value, rel_tol=1e-4) for value in (total, 1.0))
    ):
        checks.warn(
            f"{path} gives {of_no_links:.6g} as the chance of any failure, but its sets give "
            f"{total:.6g}; some may be missing",
            DataWarning,
        )
    meaning = "exactly" if kind in _EXACTLY else "at least"
    options.account.say(
        f"Read {path}: the chances that one disaster fails {meaning} each of {len(stated):,} sets "
        f"of links, which makes {len(exact):,} outcomes."
    )
    return GivenModel(
        path, _scenarios(exact, names, path), per_year=_per_year(exact, entries, names)
    )


def _entry(element: Element, place: str) -> _Entry:
    lines = [line.strip() for line in (element.findtext("Edges") or "").split("\n")]
    edges = []
    for line in filter(None, lines):
        found = _EDGE.fullmatch(line)
        if found is None:
            raise InputError(f"{place}: {line[:60]!r} is not an edge such as 4:(1, 7)")
        edges.append(
            _Edge(int(found[1]), (found[2].strip(), found[4].strip()), (found[3], found[5]))
        )
    if (element.findtext("Nodes") or "").strip():
        raise InputError(
            f"{place} lists nodes, which are not read; list their links in their place"
        )
    rate = element.findtext("Rate")
    try:
        probability = checks.number(float(element.findtext("Probability") or ""), "it", high=1.0)
        return _Entry(
            edges, probability, None if rate is None else checks.number(float(rate), "it")
        )
    except ValueError:
        raise InputError(
            f"{place} needs a <Probability> from 0 to 1, and any <Rate> at least 0"
        ) from None


def _links(
    edges: list[_Edge], network: Network | None, path: str
) -> tuple[list[str], dict[_Edge, int]]:
    """An edge goes by its ends. Its position only tells parallel links apart."""
    if network is None:
        by_position = {edge.position: edge for edge in edges}
        ends = [
            [label or key for key, label in zip(e.ids, e.labels, strict=True)]
            for e in by_position.values()
        ]
        rank = {position: k for k, position in enumerate(by_position)}
        return default_names(ends), {edge: rank[edge.position] for edge in edges}
    nodes = Names(network.nodes)

    def node(key: str, label: str | None) -> str:
        for name in (label, network.origin.node_ids.get(key), key):
            if name is not None and (found := nodes.find(str(name))) is not None:
                return str(network.nodes[found])
        raise InputError(f"{path}: {nodes.unknown(label or key, 'node')}")

    between: dict[frozenset[str], list[_Edge]] = {}
    for edge in edges:
        between.setdefault(frozenset(map(node, edge.ids, edge.labels)), []).append(edge)
    link_of: dict[_Edge, int] = {}
    for pair, written in between.items():
        links = network.link_index.between.get(pair, [])
        positions = sorted({edge.position for edge in written})
        if set(positions) <= set(links):
            links = positions
        if len(links) != len(positions):
            raise InputError(
                f"{path} has {len(positions)} link(s) between {checks.some(sorted(pair))}, "
                f"but the network has {len(links)}"
            )
        link_of |= {edge: links[positions.index(edge.position)] for edge in written}
    return list(network.links), link_of


def _exactly(
    at_least: dict[frozenset[int], float], names: list[str], path: str
) -> dict[frozenset[int], float]:
    """Möbius inversion: from the largest set down, take away the outcomes that hold it."""
    exact: dict[frozenset[int], float] = {}
    holding: dict[int, set[frozenset[int]]] = {}
    for links in sorted(at_least, key=len, reverse=True):
        supersets = set.intersection(*sorted((holding.get(k, set()) for k in links), key=len))
        rest = at_least[links] - math.fsum(exact[outcome] for outcome in supersets)
        if rest < -_ROUNDING * at_least[links]:
            listed = checks.some(names[k] for k in sorted(links))
            raise InputError(
                f"{path}: at least {listed} fail less often than the larger sets that hold them, "
                "so sets are missing, or these are not such probabilities"
            )
        if rest > _ROUNDING * at_least[links]:
            exact[links] = rest
            for link in links:
                holding.setdefault(link, set()).add(links)
    return exact


def _scenarios(exact: dict[frozenset[int], float], names: list[str], path: str) -> Scenarios:
    limits.check_size(0, len(exact) * len(names), path, limits.MOST_ROWS, is_rough=False)
    failed = np.zeros((len(exact) + 1, len(names)), dtype=np.bool_)
    for row, links in enumerate(exact):
        failed[row, list(links)] = True
    harmless = max(0.0, 1 - math.fsum(exact.values()))
    return Scenarios(failed, [*exact.values(), harmless], links=names, footing=EVENT)


def _per_year(
    exact: dict[frozenset[int], float], entries: list[_Entry], names: list[str]
) -> MarshallOlkin | None:
    """A rate is a probability times the number of disasters a year."""
    chances = math.fsum(entry.probability for entry in entries)
    if not chances or any(entry.rate is None for entry in entries):
        return None
    disasters = math.fsum(entry.rate or 0.0 for entry in entries) / chances
    shocks = {tuple(links): disasters * probability for links, probability in exact.items()}
    return MarshallOlkin(shocks, names, footing="1 year")
