"""Probabilistic shared-risk link groups in XML: which links one disaster takes, and how likely."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias
from xml.etree.ElementTree import Element

import numpy as np

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import EVENT
from mo_opt.io.cells.names import Names
from mo_opt.io.failures.evidence import GivenModel
from mo_opt.io.files import limits
from mo_opt.io.files.text import LONGEST_EXCERPT
from mo_opt.io.tables.options import Options
from mo_opt.links import default_names
from mo_opt.network import Network

_ENTRIES = ("PSRLG", "Failure_State")
# A file's type says whether a probability is that of exactly these links failing, or at least.
_EXACTLY = ("exact", "simple")
_AT_LEAST = ("complete", "joint", "cumulative")
_EDGE = re.compile(
    r"""
    (?P<position> \d+ ) :
    \(
    (?P<first_id> [^,:]+ ) (?: : (?P<first_label> .*? ) )?
    , [ ]*
    (?P<second_id> [^,:]+ ) (?: : (?P<second_label> .* ) )?
    \)
    """,
    re.VERBOSE,
)
# The files carry about ten digits, and the inversion takes differences of them.
_ROUNDING = 1e-7
# A stated chance of any failure may differ by this share from the sets' sum without a warning.
_TOTAL_TOLERANCE = 1e-4

_Chances: TypeAlias = dict[frozenset[int], float]  # a probability for each set of links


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
    """Whether an XML document lists such groups."""
    return any(root.find(f".//{tag}") is not None for tag in _ENTRIES)


def read(root: Element, path: str, network: Network | None, options: Options) -> GivenModel:
    """As scenarios of one disaster; and as shocks, too, if the file has yearly rates."""
    is_exact = _is_exact(root, path)
    elements = [element for tag in _ENTRIES for element in root.iter(tag)]
    entries = [_entry(element, f"{path}, set {k}") for k, element in enumerate(elements, 1)]
    edges = {edge for entry in entries for edge in entry.edges}
    in_order = sorted(edges, key=lambda edge: (edge.position, edge.ids))
    if network is None:
        names, link_of = _own_links(in_order)
    else:
        names = list(network.links)
        link_of = _links_in(network, in_order, path)
    stated = _stated_chances(entries, link_of, is_exact, path)
    of_empty_set = stated.pop(frozenset(), None)
    exact = stated if is_exact else _exactly(stated, names, path)
    _check_total(exact, None if is_exact else of_empty_set, path)
    meaning = "exactly" if is_exact else "at least"
    sets = f"{meaning} each of {len(stated):,} sets of links"
    options.account.say(
        f"Read {path}: the chances that one disaster fails {sets}, "
        f"which makes {len(exact):,} outcomes."
    )
    scenarios = _scenarios(exact, names, path)
    return GivenModel(path, scenarios, per_year=_per_year(exact, entries, names))


def _is_exact(root: Element, path: str) -> bool:
    kind = (root.findtext(".//log_type") or root.findtext(".//Type") or "").strip().lower()
    if kind not in _EXACTLY + _AT_LEAST:
        raise InputError(
            f"{path} does not say whether a probability is that of exactly these links failing, "
            "or of at least these; add <Type>exact</Type> or <Type>joint</Type> to it"
        )
    return kind in _EXACTLY


def _stated_chances(
    entries: list[_Entry], link_of: dict[_Edge, int], is_exact: bool, path: str
) -> _Chances:
    """Entries for the same links add up if they are exact outcomes, and else must agree."""
    stated: _Chances = {}
    for number, entry in enumerate(entries, 1):
        links = frozenset(link_of[edge] for edge in entry.edges)
        if is_exact:
            stated[links] = entry.probability + stated.get(links, 0.0)
        elif stated.setdefault(links, entry.probability) != entry.probability:
            raise InputError(f"{path}, set {number}: these links have another probability before")
    return stated


def _check_total(exact: _Chances, of_empty_set: float | None, path: str) -> None:
    """An "at least" file may give the empty set 1, or the chance that anything fails."""
    total = math.fsum(exact.values())
    if total > 1 + _ROUNDING:
        raise InputError(
            f"{path}: as those of different outcomes, the probabilities sum to {total:.6g}"
        )
    if of_empty_set is None:
        return
    if not any(math.isclose(of_empty_set, value, rel_tol=_TOTAL_TOLERANCE) for value in (total, 1)):
        checks.warn(
            f"{path} gives {of_empty_set:.6g} as the chance of any failure, "
            f"but its sets give {total:.6g}; some may be missing",
            DataWarning,
        )


def _entry(element: Element, place: str) -> _Entry:
    lines = [line.strip() for line in (element.findtext("Edges") or "").split("\n")]
    edges = [_edge(line, place) for line in lines if line]
    if (element.findtext("Nodes") or "").strip():
        raise InputError(
            f"{place} lists nodes, which are not read; list their links in their place"
        )
    rate_text = element.findtext("Rate")
    try:
        probability = checks.number(float(element.findtext("Probability") or ""), "it", high=1.0)
        rate = None if rate_text is None else checks.number(float(rate_text), "it")
    except ValueError:
        raise InputError(
            f"{place} needs a <Probability> from 0 to 1, and any <Rate> at least 0"
        ) from None
    return _Entry(edges, probability, rate)


def _edge(line: str, place: str) -> _Edge:
    found = _EDGE.fullmatch(line)
    if found is None:
        raise InputError(f"{place}: {line[:LONGEST_EXCERPT]!r} is not an edge such as 4:(1, 7)")
    ids = (found["first_id"].strip(), found["second_id"].strip())
    labels = (found["first_label"], found["second_label"])
    return _Edge(int(found["position"]), ids, labels)


def _own_links(edges: list[_Edge]) -> tuple[list[str], dict[_Edge, int]]:
    """Names for the file's links where there is no network, and each edge's link among them."""
    by_position = {edge.position: edge for edge in edges}
    ends = [
        [label or node_id for node_id, label in zip(edge.ids, edge.labels, strict=True)]
        for edge in by_position.values()
    ]
    rank = {position: k for k, position in enumerate(by_position)}
    return default_names(ends), {edge: rank[edge.position] for edge in edges}


def _links_in(network: Network, edges: list[_Edge], path: str) -> dict[_Edge, int]:
    """Each edge's link, found by its ends. Its position only tells parallel links apart."""
    nodes = Names(network.nodes)

    def node(key: str, label: str | None) -> str:
        for name in (label, network.origin.node_ids.get(key), key):
            if name is not None and (found := nodes.find(str(name))) is not None:
                return str(network.nodes[found])
        raise InputError(f"{path}: {nodes.unknown(label or key, 'node')}")

    between: dict[frozenset[str], list[_Edge]] = {}
    for edge in edges:
        pair = frozenset(map(node, edge.ids, edge.labels))
        between.setdefault(pair, []).append(edge)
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
    return link_of


def _exactly(at_least: _Chances, names: list[str], path: str) -> _Chances:
    """The chance that exactly each set fails, from the chance that at least it does.

    This is Möbius inversion: from the largest set down, subtract the outcomes that contain it.
    """
    exact: _Chances = {}
    outcomes_with: dict[int, set[frozenset[int]]] = {}  # for each link
    for links in sorted(at_least, key=len, reverse=True):
        candidates = [outcomes_with.get(link, set()) for link in links]
        supersets = set.intersection(*sorted(candidates, key=len))  # quickest from the smallest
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
                outcomes_with.setdefault(link, set()).add(links)
    return exact


def _scenarios(exact: _Chances, names: list[str], path: str) -> Scenarios:
    """One scenario for each outcome, and a last one in which no link fails."""
    limits.check_size(0, len(exact) * len(names), path, limits.MOST_ROWS, is_rough=False)
    failed = np.zeros((len(exact) + 1, len(names)), dtype=np.bool_)
    for row, links in enumerate(exact):
        failed[row, list(links)] = True
    harmless = max(0.0, 1 - math.fsum(exact.values()))
    return Scenarios(failed, [*exact.values(), harmless], links=names, footing=EVENT)


def _per_year(exact: _Chances, entries: list[_Entry], names: list[str]) -> MarshallOlkin | None:
    """The outcomes as yearly shocks, or None if the file lacks rates.

    An entry's rate is its probability times the number of disasters a year.
    """
    chances = math.fsum(entry.probability for entry in entries)
    if not chances or any(entry.rate is None for entry in entries):
        return None
    disasters = math.fsum(entry.rate or 0.0 for entry in entries) / chances
    shocks = {tuple(links): disasters * probability for links, probability in exact.items()}
    return MarshallOlkin(shocks, names, footing="1 year")
