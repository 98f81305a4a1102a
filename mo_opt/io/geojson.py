"""GeoJSON: lines are links, and points name the nodes. Open Fibre Data Standard spans too."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io import lines, text
from mo_opt.io.draft import Draft
from mo_opt.io.features import Feature, Layer, layer_of
from mo_opt.io.header import Header
from mo_opt.io.names import as_text
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.io.table import Table

_NEAR_DEGREES = 1e-4
_PLACING = ("node", "label", "x", "y", "longitude", "latitude")
_DRAWN = "length (measured)"
_DRAWN_KM = "length (km, measured)"


@dataclass
class _Nodes:
    """The nodes so far, by name, by place, and by any id or other name that a point has."""

    geographic: bool
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    at: dict[lines.Place, str] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def add(self, point: Floats | None, name: str = "") -> str:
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
        """``by_name`` prefers a point's name to its id."""
        keys = list(feature.properties)
        header = Header(keys, options)
        if "node" in header.chosen:
            options.served("node", path)
        columns = [*(header.matches("label") if by_name else ()), *header.matches("node")]
        names = [text.clean(as_text(feature.properties[keys[k]])) for k in columns] or [""]
        name = f"{names[0]} ({feature.number})" if names[0] in self.attributes else names[0]
        name = self.add(feature.parts[0][0], name)
        naming = {k for role in _PLACING for k in header.matches(role)}
        self.attributes[name] |= {
            key: feature.properties[key] for k, key in enumerate(keys) if k not in naming
        }
        for alias in filter(None, [*names, as_text(feature.id)]):
            self.aliases.setdefault(alias, name)

    def add_end(self, stated: Any, point: Floats | None) -> str:
        """A span's end is an object with an id and a name."""
        if not isinstance(stated, dict):
            name = text.clean(as_text(stated))
            return self.add(
                point, name if name in self.attributes else self.aliases.get(name, name)
            )
        key, name = (text.clean(as_text(stated.get(part))) for part in ("id", "name"))
        if key and key not in self.aliases:
            self.aliases[key] = f"{name} ({key})" if name in self.attributes else name or key
        own = stated.get("location")
        if isinstance(own, dict) and own.get("type") == "Point":
            point = np.array(own["coordinates"][:2], dtype=np.float64)
        return self.add(point, self.aliases.get(key, name))


@dataclass(frozen=True)
class _Link:
    """``share`` is its part of the length of the feature that it is a piece of."""

    ends: tuple[str, str]
    properties: dict[str, Any]
    feature: int
    share: float


def read(
    document: dict[str, Any], path: str, options: Options, geographic: bool | None, nodes: Any
) -> Draft:
    """``nodes`` may be a second GeoJSON file, of points."""
    layer = layer_of(document, path, geographic)
    options = options.for_table(path)
    points = [feature for feature in layer.features if feature.kind == "point"]
    if nodes is not None:
        points += _points_of(Source.of(nodes), options, geographic)
    drawn = [feature for feature in layer.features if feature.kind in ("line", "none")]
    stated = [_stated_ends(feature, options, path) for feature in drawn]
    routes = [lines.joined(feature.parts, layer.geographic) for feature in drawn]

    known = _Nodes(layer.geographic)
    has_spans = any(isinstance(end, dict) for ends in stated for end in ends)
    for point in points:
        known.add_point(point, options, path, by_name=has_spans)
    named = [
        [known.add_end(end, tip) for end, tip in zip(ends, _tips(route), strict=False)]
        for ends, route in zip(stated, routes, strict=True)
    ]
    junctions = {
        *known.at,
        *lines.tips_of([line for route in routes for line in route], layer.geographic),
    }
    links = []
    for feature, route, ends in zip(drawn, routes, named, strict=True):
        # A line that names its ends passes other places without joining them.
        pieces = (
            [route]
            if ends
            else _pieces(route, junctions, layer, f"{path}, feature {feature.number}")
        )
        links += _links_of(feature, pieces, ends, known, layer, options)

    skipped = [f.number for f, ends in zip(drawn, stated, strict=True) if not f.parts and not ends]
    if skipped:
        checks.warn(
            f"{path}: feature {checks.some(skipped)} has no geometry, and is skipped", DataWarning
        )
    _warn_of_near_misses(known, path)
    edges = [(*link.ends, link.properties) for link in links]
    draft = Draft.of_graph(
        path, list(known.attributes.items()), edges, options, geographic=layer.geographic
    )
    draft.links.places = [f"feature {link.feature}" for link in links]
    draft.links.shares = np.array([link.share for link in links])
    draft.are_positions_drawn = True
    return draft


def _pieces(
    route: list[Floats], junctions: set[lines.Place], layer: Layer, place: str
) -> list[list[Floats]]:
    pieces = [piece for line in route for piece in lines.cut_at(line, junctions, layer.geographic)]
    if lines.are_apart(pieces, layer.geographic):
        checks.warn(f"{place} has parts that do not join, so each is a link", DataWarning)
    return [[piece] for piece in pieces]


def _links_of(
    feature: Feature,
    pieces: list[list[Floats]],
    ends: list[str],
    known: _Nodes,
    layer: Layer,
    options: Options,
) -> list[_Link]:
    lengths = [sum(_length(line, layer.geographic) for line in piece) for piece in pieces]
    total = sum(lengths)
    links = []
    for number, piece in enumerate(pieces):
        u, v = ends or (known.add(piece[0][0]), known.add(piece[0][-1]))
        properties = _of_piece(feature, options, number, len(pieces))
        if piece and not Header(list(properties), options).has("length"):
            properties[_DRAWN_KM if layer.geographic else _DRAWN] = total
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
    records = [
        {**dict(zip(axes, feature.parts[0][0].tolist(), strict=True)), **feature.properties}
        for feature in layer.features
        if feature.kind == "point"
    ]
    table = Table.of_records(source.name, records, "point", options)
    if not table.header.has("node"):
        raise table.lacks("node")
    return table


def _document(source: Source, options: Options) -> Any:
    if source.structure != "json":
        raise InputError(
            f"the nodes of a GeoJSON file must be GeoJSON points, unlike {source.name}"
        )
    return text.parse_json(text.decode(source.data, source.name, options.encoding), source.name)


def _points_of(source: Source, options: Options, geographic: bool | None) -> list[Feature]:
    layer = layer_of(_document(source, options), source.name, geographic)
    return [feature for feature in layer.features if feature.kind == "point"]


def _stated_ends(feature: Feature, options: Options, path: str) -> list[Any]:
    """Empty if the feature names none."""
    header = Header(list(feature.properties), options)
    values = list(feature.properties.values())
    for pair in header.end_pairs()[:1]:
        for role in header.chosen.keys() & {"source", "target"}:
            options.served(role, path)
        ends = [values[k] for k in pair]
        are_named = [bool(as_text(end)) for end in ends]
        return ends if all(are_named) or (any(are_named) and feature.parts) else []
    spans = [feature.properties.get("start"), feature.properties.get("end")]
    return spans if all(isinstance(end, dict) for end in spans) else []


def _tips(route: list[Floats]) -> tuple[Floats | None, Floats | None]:
    return (route[0][0], route[-1][-1]) if route else (None, None)


def _length(line: Floats, geographic: bool) -> float:
    return float(geometry.distance(line[:-1], line[1:], geographic).sum())


def _of_piece(feature: Feature, options: Options, number: int, count: int) -> dict[str, Any]:
    """The feature's properties. The pieces of a named line are ``name (1)``, ``name (2)``, ..."""
    properties = dict(feature.properties)
    if "fibreLength" in properties:  # in the Open Fibre Data Standard
        properties["length (km)"] = properties.pop("fibreLength")
    keys = list(properties)
    for k in Header(keys, options).matches("link") if count > 1 else ():
        if name := as_text(properties[keys[k]]):
            properties[keys[k]] = f"{name} ({number + 1})"
    return properties


def _warn_of_near_misses(nodes: _Nodes, path: str) -> None:
    """Lines that were drawn by hand may stop just short of each other."""
    from scipy.spatial import KDTree

    if not nodes.geographic or len(nodes.at) < 2:
        return
    names = list(nodes.at.values())
    places = np.array(list(nodes.at))
    distances, nearest = KDTree(places).query(places, k=[2])
    for k in np.flatnonzero(distances[:, 0] < _NEAR_DEGREES):
        other = names[nearest[k, 0]]
        if names[k] != other:
            checks.warn(
                f"{path}: nodes {names[k]!r} and {other!r} are within about ten metres, "
                "but are not joined; snap them together if they are one",
                DataWarning,
            )
            return
