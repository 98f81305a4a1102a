"""GeoJSON: lines are links, and points name the nodes. Open Fibre Data Standard spans too."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.names import as_text
from mo_opt.io.files import text
from mo_opt.io.files.source import Source
from mo_opt.io.networks import lines
from mo_opt.io.networks.draft import Draft
from mo_opt.io.networks.features import Feature, layer_of
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table

_NEAR_DEGREES = 1e-4  # about ten metres
_NAME_AND_POSITION_ROLES = ("node", "label", "x", "y", "longitude", "latitude")
# The headers of a length that is measured along a line.
_MEASURED = "length (measured)"
_MEASURED_KM = "length (km, measured)"


@dataclass
class _Nodes:
    """The nodes so far, by name, by place, and by any id or other name that a point has."""

    geographic: bool
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    at: dict[lines.Place, str] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def add(self, point: Floats | None, name: str = "") -> str:
        """Add a node, and return its name. An unnamed one is named after its place."""
        if point is None:
            self.attributes.setdefault(name, {})
            return name
        place = lines.place_of(point.tolist(), self.geographic)
        name = name or self.at.get(place) or " ".join(f"{value:.10g}" for value in place)
        self.at.setdefault(place, name)
        if not self.attributes.get(name):
            self.attributes[name] = {"x": float(point[0]), "y": float(point[1])}
        return name

    def add_point(self, feature: Feature, options: Options, path: str, *, by_name: bool) -> None:
        """Add the node of a point. ``by_name`` prefers its name to its id."""
        keys = list(feature.properties)
        header = Header(keys, options)
        if "node" in header.chosen:
            options.served("node", path)
        columns = header.matches_of("label", "node") if by_name else header.matches("node")
        names = [_name_in(feature.properties[keys[k]]) for k in columns]
        name = names[0] if names else ""
        if name in self.attributes:
            name = f"{name} ({feature.number})"
        name = self.add(feature.parts[0][0], name)
        used = header.matches_of(*_NAME_AND_POSITION_ROLES)
        for column, key in enumerate(keys):
            if column not in used:
                self.attributes[name][key] = feature.properties[key]
        for alias in filter(None, [*names, as_text(feature.id)]):
            self.aliases.setdefault(alias, name)

    def add_end(self, stated: Any, point: Floats | None) -> str:
        """Add the node that a line states as its end, and return its name."""
        if isinstance(stated, dict):
            return self._add_end_of_span(stated, point)
        name = _name_in(stated)
        if name not in self.attributes:
            name = self.aliases.get(name, name)
        return self.add(point, name)

    def _add_end_of_span(self, end: dict[str, Any], point: Floats | None) -> str:
        """In the Open Fibre Data Standard an end has an id, a name, and perhaps a location."""
        node_id = _name_in(end.get("id"))
        name = _name_in(end.get("name"))
        if node_id and node_id not in self.aliases:
            is_taken = name in self.attributes
            self.aliases[node_id] = f"{name} ({node_id})" if is_taken else (name or node_id)
        location = end.get("location")
        if isinstance(location, dict) and location.get("type") == "Point":
            point = np.array(location["coordinates"][:2], dtype=np.float64)
        return self.add(point, self.aliases.get(node_id, name))


@dataclass(frozen=True)
class _Link:
    """A feature, or a piece of one. ``share`` is its part of the feature's length."""

    ends: tuple[str, str]
    properties: dict[str, Any]
    feature: int
    share: float


def read(
    document: dict[str, Any], path: str, options: Options, geographic: bool | None, nodes: Any
) -> Draft:
    """The draft of a GeoJSON document. ``nodes`` may be a second GeoJSON file, of points."""
    layer = layer_of(document, path, geographic)
    options = options.for_table(path)
    points = [feature for feature in layer.features if feature.kind == "point"]
    if nodes is not None:
        points += _points_of(Source.of(nodes), options, geographic)
    drawn = [feature for feature in layer.features if feature.kind in ("line", "none")]
    stated = [_stated_ends(feature, options, path) for feature in drawn]

    known = _Nodes(layer.geographic)
    has_spans = any(isinstance(end, dict) for ends in stated for end in ends)
    for point in points:
        known.add_point(point, options, path, by_name=has_spans)
    links = _links(drawn, stated, known, options, path)
    _warn_of_skipped(drawn, stated, path)
    _warn_of_near_misses(known, path)

    edges = [(*link.ends, link.properties) for link in links]
    draft = Draft.of_graph(
        path, list(known.attributes.items()), edges, options, geographic=layer.geographic
    )
    draft.links.places = [f"feature {link.feature}" for link in links]
    draft.links.shares = np.array([link.share for link in links])
    draft.are_positions_drawn = True
    return draft


def _links(
    drawn: list[Feature], stated: list[list[Any]], known: _Nodes, options: Options, path: str
) -> list[_Link]:
    """The links of the drawn features, whose ends may be ``stated``. Adds those to ``known``."""
    geographic = known.geographic
    routes = [lines.joined(feature.parts, geographic) for feature in drawn]
    named_ends = [
        [known.add_end(end, tip) for end, tip in zip(ends, _tips(route), strict=False)]
        for ends, route in zip(stated, routes, strict=True)
    ]
    junctions = set(known.at)
    for route in routes:
        junctions.update(lines.tips_of(route, geographic))
    links = []
    for feature, route, ends in zip(drawn, routes, named_ends, strict=True):
        if ends:  # a line that names its ends passes other places without joining them
            pieces = [route]
        else:
            pieces = _pieces(route, junctions, geographic, f"{path}, feature {feature.number}")
        links += _links_of(feature, pieces, ends, known, options)
    return links


def _pieces(
    route: list[Floats], junctions: set[lines.Place], geographic: bool, place: str
) -> list[list[Floats]]:
    """A route cut at the junctions. Each piece is a route of one line."""
    pieces = [piece for line in route for piece in lines.cut_at(line, junctions, geographic)]
    if lines.are_apart(pieces, geographic):
        checks.warn(f"{place} has parts that do not join, so each is a link", DataWarning)
    return [[piece] for piece in pieces]


def _links_of(
    feature: Feature, pieces: list[list[Floats]], ends: list[str], known: _Nodes, options: Options
) -> list[_Link]:
    """A link for each piece of a feature. Each has the whole length, and its share of it."""
    lengths = [sum(_length(line, known.geographic) for line in piece) for piece in pieces]
    total = sum(lengths)
    links = []
    for number, piece in enumerate(pieces):
        if ends:
            u, v = ends
        else:
            (line,) = piece
            u = known.add(line[0])
            v = known.add(line[-1])
        properties = _of_piece(feature, options, number, len(pieces))
        if piece and not Header(list(properties), options).has("length"):
            properties[_MEASURED_KM if known.geographic else _MEASURED] = total
        share = lengths[number] / total if total else 1 / len(pieces)
        links.append(_Link((u, v), properties, feature.number, share))
    return links


def of_fibre_package(document: dict[str, Any], path: str) -> dict[str, Any]:
    """The Open Fibre Data Standard's own JSON, as GeoJSON."""
    features = []
    try:
        for network in document.get("networks", [document]):
            for node in network.get("nodes", ()):
                features.append({"geometry": node.get("location"), "properties": node})
            for span in network.get("spans", ()):
                ends = {end: {"id": span[end]} for end in ("start", "end")}
                features.append({"geometry": span.get("route"), "properties": span | ends})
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
            records.append(position | feature.properties)
    table = Table.of_records(source.name, records, "point", options)
    if not table.header.has("node"):
        raise table.lacks("node")
    return table


def _document(source: Source, options: Options) -> Any:
    if source.structure != "json":
        raise InputError(
            f"the nodes of a GeoJSON file must be GeoJSON points, unlike {source.name}"
        )
    return text.parse_json(source.decoded(options.encoding), source.name)


def _points_of(source: Source, options: Options, geographic: bool | None) -> list[Feature]:
    layer = layer_of(_document(source, options), source.name, geographic)
    return [feature for feature in layer.features if feature.kind == "point"]


def _stated_ends(feature: Feature, options: Options, path: str) -> list[Any]:
    """The two ends that a feature's properties give; empty if they give none."""
    header = Header(list(feature.properties), options)
    pairs = header.end_pairs()
    if not pairs:
        of_span = [feature.properties.get("start"), feature.properties.get("end")]
        return of_span if all(isinstance(end, dict) for end in of_span) else []
    for role in header.chosen.keys() & {"source", "target"}:
        options.served(role, path)
    values = list(feature.properties.values())
    ends = [values[column] for column in pairs[0]]
    are_named = [bool(as_text(end)) for end in ends]
    # One name is enough if the geometry places the other end.
    return ends if all(are_named) or (any(are_named) and feature.parts) else []


def _name_in(value: Any) -> str:
    return text.clean(as_text(value))


def _tips(route: list[Floats]) -> tuple[Floats | None, Floats | None]:
    """The first point and the last one, if there are any."""
    return (route[0][0], route[-1][-1]) if route else (None, None)


def _length(line: Floats, geographic: bool) -> float:
    return float(geometry.distance(line[:-1], line[1:], geographic).sum())


def _of_piece(feature: Feature, options: Options, number: int, count: int) -> dict[str, Any]:
    """The feature's properties. The pieces of a named line are ``name (1)``, ``name (2)``, ..."""
    properties = dict(feature.properties)
    if "fibreLength" in properties:  # in the Open Fibre Data Standard
        properties["length (km)"] = properties.pop("fibreLength")
    if count > 1:
        keys = list(properties)
        for k in Header(keys, options).matches("link"):
            if name := as_text(properties[keys[k]]):
                properties[keys[k]] = f"{name} ({number + 1})"
    return properties


def _warn_of_skipped(drawn: list[Feature], stated: list[list[Any]], path: str) -> None:
    skipped = [
        feature.number
        for feature, ends in zip(drawn, stated, strict=True)
        if not feature.parts and not ends
    ]
    if skipped:
        checks.warn(
            f"{path}: feature {checks.some(skipped)} has no geometry, and is skipped", DataWarning
        )


def _warn_of_near_misses(nodes: _Nodes, path: str) -> None:
    """Lines that were drawn by hand may stop just short of each other."""
    from scipy.spatial import KDTree

    if not nodes.geographic or len(nodes.at) < 2:
        return
    names = list(nodes.at.values())
    places = np.array(list(nodes.at))
    distances, nearest = KDTree(places).query(places, k=[2])  # the first is the place itself
    for k in np.flatnonzero(distances[:, 0] < _NEAR_DEGREES):
        other = names[nearest[k, 0]]
        if names[k] != other:
            checks.warn(
                f"{path}: nodes {names[k]!r} and {other!r} are within about ten metres, "
                "but are not joined; snap them together if they are one",
                DataWarning,
            )
            return
