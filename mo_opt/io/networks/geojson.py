"""GeoJSON: lines are links, and points name the nodes. Open Fibre Data Standard spans too."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.marks import is_mark, word
from mo_opt.io.cells.names import as_text
from mo_opt.io.files import text
from mo_opt.io.files.source import Source
from mo_opt.io.networks import lines, wkt
from mo_opt.io.networks.draft import Draft
from mo_opt.io.networks.features import Feature, layer_of
from mo_opt.io.networks.map_nodes import Nodes
from mo_opt.io.tables import selection, tabular
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table

_FAR_BEYOND = 1.5  # times a line's length
_NEAR_DEGREES = 1e-4  # about ten metres

_HeaderOf: TypeAlias = Callable[[tuple[str, ...]], Header]  # of a feature's properties


@dataclass(frozen=True)
class _Link:
    """A feature, or a piece of one. ``share`` is its part of the feature's length."""

    ends: tuple[str, str]
    properties: dict[str, Any]
    place: str
    length: float
    share: float


def read(
    document: dict[str, Any],
    path: str,
    options: Options,
    geographic: bool | None,
    nodes: Any,
    *,
    is_selected: bool = False,
) -> Draft:
    """The draft of a GeoJSON document. ``nodes`` may be a second file, of points.

    ``is_selected`` says that the where option has been applied already.
    """
    layer = layer_of(document, path, geographic)
    options = options.for_table(path)
    header_of: _HeaderOf = cache(lambda keys: Header(keys, options))
    points = [feature for feature in layer.features if feature.kind == "point"]
    if nodes is not None:
        points += _points_of(Source.of(nodes), options, geographic)
    drawn = [feature for feature in layer.features if feature.kind in ("line", "none")]
    drawn = _with_ids(drawn if is_selected else _selected(drawn, path, options), header_of)
    stated = [
        _stated_ends(feature, header_of(tuple(feature.properties)), path) for feature in drawn
    ]

    known = Nodes(layer.geographic)
    headers = [header_of(tuple(point.properties)) for point in points]
    if any("node" in header.chosen for header in headers):
        options.served("node", path)
    has_spans = any(isinstance(end, dict) for ends in stated for end in ends)
    known.add_points(points, headers, by_name=has_spans)
    stated = [_usable(ends, each, known, path) for ends, each in zip(stated, drawn, strict=True)]
    links = _links(drawn, stated, known, header_of, path)
    _tell_of_skipped(layer.features, drawn, stated, path, options)
    _warn_of_near_misses(known, path)
    _warn_of_stray_ends(links, known, path)

    edges = [(*link.ends, link.properties) for link in links]
    draft = Draft.of_graph(
        path, list(known.attributes.items()), edges, options, geographic=layer.geographic
    )
    draft.links.places = [link.place for link in links]
    draft.links.shares = np.array([link.share for link in links])
    draft.are_positions_drawn = True
    courses = np.array([link.length for link in links])
    if np.isfinite(courses).any():
        doubt = "" if layer.geographic else f"the lengths in {path} are in the map's own unit"
        draft.courses = Lengths(courses, doubt)
    return draft


def _selected(drawn: list[Feature], path: str, options: Options) -> list[Feature]:
    """The lines that the where option keeps. Those that it leaves out must cut no others."""
    if not options.where:
        return drawn
    table = Table.of_records(path, [feature.properties for feature in drawn], "feature", options)
    return [drawn[row] for row in selection.kept_rows(table)]


def _with_ids(drawn: list[Feature], header_of: _HeaderOf) -> list[Feature]:
    """A line whose properties do not name it, or do not tell it apart, is named by its id."""
    keys = tuple(dict.fromkeys(key for feature in drawn for key in feature.properties))
    naming = [keys[column] for column in header_of(keys).matches("link")]
    filled = (key for key in naming if any(each.properties.get(key) for each in drawn))
    key = next(filled, "id")
    names = [as_text(each.properties[key]) for each in drawn if each.properties.get(key)]
    are_ids_better = len(set(names)) < len(names) and all(each.name for each in drawn)
    return [
        replace(feature, properties=feature.properties | {key: feature.name})
        if feature.name and (are_ids_better or is_mark(feature.properties.get(key)))
        else feature
        for feature in drawn
    ]


def _links(
    drawn: list[Feature], stated: list[list[Any]], known: Nodes, header_of: _HeaderOf, path: str
) -> list[_Link]:
    """The links of the drawn features, whose ends may be ``stated``. Adds those to ``known``."""
    geographic = known.geographic
    routes = [lines.joined(feature.parts, geographic) for feature in drawn]
    named_ends = [
        [known.add_end(*each, feature.network) for each in zip(ends, _tips(route), strict=False)]
        for feature, ends, route in zip(drawn, stated, routes, strict=True)
    ]
    junctions = set(known.at)
    for route in routes:
        junctions.update(lines.tips_of(route, geographic))
    links = []
    in_parts = []
    for feature, route, ends in zip(drawn, routes, named_ends, strict=True):
        pieces = [route]  # a line that names its ends passes other places without joining them
        if not ends:
            cut = [piece for line in route for piece in lines.cut_at(line, junctions, geographic)]
            if lines.are_apart(cut, geographic):
                in_parts.append(feature.place)
            pieces = [[piece] for piece in cut]
        links += _links_of(feature, pieces, ends, known, header_of)
    if in_parts:
        places = checks.some_places(in_parts)
        checks.warn(f"{path}, {places} has parts that do not join, so each is a link", DataWarning)
    return links


def _links_of(
    feature: Feature,
    pieces: list[list[Floats]],
    ends: list[str],
    known: Nodes,
    header_of: _HeaderOf,
) -> list[_Link]:
    """A link for each piece of a feature."""
    lengths = [sum(_length(line, known.geographic) for line in piece) for piece in pieces]
    total = sum(lengths)
    links = []
    for number, (piece, length) in enumerate(zip(pieces, lengths, strict=True)):
        if ends:
            u, v = ends
        else:
            (line,) = piece
            u = known.add(line[0])
            v = known.add(line[-1])
        properties = _of_piece(feature, header_of, number, len(pieces))
        share = length / total if total else 1 / len(pieces)
        links.append(_Link((u, v), properties, feature.place, length if piece else np.nan, share))
    return links


def of_fibre_package(document: dict[str, Any], path: str) -> dict[str, Any]:
    """The Open Fibre Data Standard's own JSON, as GeoJSON."""
    features = []
    try:
        for number, network in enumerate(document.get("networks", [document]), 1):
            own = {"network": {"id": number}}
            for node in network.get("nodes", ()):
                features.append({"geometry": node.get("location"), "properties": node | own})
            for span in network.get("spans", ()):
                ends = {end: {"id": span[end]} for end in ("start", "end")}
                features.append({"geometry": span.get("route"), "properties": span | ends | own})
    except (AttributeError, TypeError, KeyError):
        raise InputError(
            f"{path}: each network needs 'spans' with a 'start' and an 'end'"
        ) from None
    return {"features": features}


def point_table(source: Source, options: Options) -> Table:
    """A GeoJSON file of points as a table of nodes."""
    layer = layer_of(_document(source, options), source.name, None)
    axes = ("longitude", "latitude") if layer.geographic else ("x", "y")
    records = []
    for feature in layer.features:
        if feature.kind == "point":
            position = dict(zip(axes, feature.parts[0][0].tolist(), strict=True))
            own_id = {"id": feature.name} if feature.name else {}
            records.append(position | own_id | feature.properties)
    table = Table.of_records(source.name, records, "point", options)
    if not table.header.has("node"):
        raise table.lacks("node")
    return table


def _document(source: Source, options: Options) -> Any:
    if source.structure == "json":
        return text.parse_json(source.decoded(options.encoding), source.name)
    of_nodes = replace(options, where=(), sheet=None)
    table = None if source.structure else tabular.search(source, wkt.has_geometry, of_nodes).table()
    if table is None:
        raise InputError(
            f"the nodes of a map must be points in GeoJSON or in WKT, unlike {source.name}"
        )
    return wkt.document_of(table)


def _points_of(source: Source, options: Options, geographic: bool | None) -> list[Feature]:
    layer = layer_of(_document(source, options), source.name, geographic)
    return [feature for feature in layer.features if feature.kind == "point"]


def _stated_ends(feature: Feature, header: Header, path: str) -> list[Any]:
    """The two ends that a feature's properties give; empty if they give none."""
    pairs = header.end_pairs()
    if not pairs:
        of_span = [feature.properties.get("start"), feature.properties.get("end")]
        return of_span if all(isinstance(end, dict) for end in of_span) else []
    for role in header.chosen.keys() & {"source", "target"}:
        header.options.served(role, path)
    values = list(feature.properties.values())
    return [values[column] for column in pairs[0]]


def _usable(ends: list[Any], feature: Feature, known: Nodes, path: str) -> list[Any]:
    """The stated ends, or none. One name is enough if the geometry places the other end."""
    are_named = list(map(known.is_a_name, ends))
    if any(are_named) and not all(are_named) and not feature.parts:
        if mark := as_text(ends[are_named.index(False)]):
            raise InputError(f"{path}, {feature.place}: an end is {mark!r}, and it is not drawn")
        return []
    return ends if any(are_named) else []


def _tips(route: list[Floats]) -> tuple[Floats | None, Floats | None]:
    """The first point and the last one, if there are any."""
    return (route[0][0], route[-1][-1]) if route else (None, None)


def _length(line: Floats, geographic: bool) -> float:
    return float(geometry.distance(line[:-1], line[1:], geographic).sum())


def _of_piece(feature: Feature, header_of: _HeaderOf, number: int, count: int) -> dict[str, Any]:
    """The feature's properties. The pieces of a named line are ``name (1)``, ``name (2)``, ..."""
    properties = dict(feature.properties)
    # In the Open Fibre Data Standard, an inactive span is built.
    if isinstance(properties.get("start"), dict) and word(properties.get("status")) == "inactive":
        properties["status"] = "built"
    if "fibreLength" in properties:
        properties["length (km)"] = properties.pop("fibreLength")
    if count > 1:
        keys = tuple(properties)
        for k in header_of(keys).matches("link"):
            if not is_mark(properties[keys[k]]):
                properties[keys[k]] = f"{as_text(properties[keys[k]])} ({number + 1})"
    return properties


def _tell_of_skipped(
    features: list[Feature], drawn: list[Feature], stated: list[Any], path: str, options: Options
) -> None:
    pairs = zip(drawn, stated, strict=True)
    if skipped := [feature.place for feature, ends in pairs if not feature.parts and not ends]:
        places = checks.some_places(skipped)
        checks.warn(f"{path}: {places} has no geometry, and is skipped", DataWarning)
    if others := [feature.place for feature in features if feature.kind == "other"]:
        places = checks.some_places(others)
        options.account.say(f"{path}: {places} is neither a line nor a point, and is skipped.")


def _warn_of_stray_ends(links: list[_Link], nodes: Nodes, path: str) -> None:
    """A line that names its ends may be drawn far from where other lines have put them."""
    drawn = [link for link in links if link.length > 0]
    if not drawn:
        return
    points = np.array([[nodes.position_of(end) for end in link.ends] for link in drawn])
    spans = geometry.distance(points[:, 0], points[:, 1], nodes.geographic)
    pairs = zip(drawn, spans, strict=True)
    if strays := [link.place for link, span in pairs if span > _FAR_BEYOND * link.length]:
        cause = "the line is far too short to join the nodes that it names"
        checks.warn(f"{path}, {checks.some_places(strays)}: {cause}", DataWarning)


def _warn_of_near_misses(nodes: Nodes, path: str) -> None:
    """Lines that were drawn by hand may stop just short of each other."""
    from scipy.spatial import KDTree

    if not nodes.geographic or len(nodes.at) < 2:
        return
    names = list(nodes.at.values())
    places = np.array(list(nodes.at))
    distances, nearest = KDTree(places).query(places, k=[2])  # the first is the place itself
    close = np.flatnonzero(distances[:, 0] < _NEAR_DEGREES)
    pairs = {frozenset((names[k], names[nearest[k, 0]])): names[k] for k in close[::-1]}
    if found := [(first, *pair - {first}) for pair, first in pairs.items() if len(pair) > 1]:
        first, other = found[-1]
        more = f", as are {len(found) - 1:,} more pair(s)" if len(found) > 1 else ""
        checks.warn(
            f"{path}: nodes {first!r} and {other!r} are within about ten metres{more}, "
            "but are not joined; snap them together if they are one",
            DataWarning,
        )
