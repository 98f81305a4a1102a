"""GeoJSON: each line is a link, and points name the nodes at the lines' ends."""

from itertools import pairwise
from typing import Any

import numpy as np

from mo_opt._util import checks, geometry
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.draft import Draft
from mo_opt.io.table import Header, Options, as_text
from mo_opt.io.text import clean

_DIGITS = 6  # ends within about ten centimetres of each other are one node
_NEAR_DEGREES = 1e-4


def read(document: dict[str, Any], path: str, options: Options, geographic: bool | None) -> Draft:
    features = document.get("features", [document])
    if not isinstance(features, list):
        raise InputError(f"{path}: 'features' must be a list")
    shapes = [_shape(feature, f"{path}, feature {k}") for k, feature in enumerate(features, 1)]
    if geographic is None:
        system = str(document.get("crs", "CRS84"))
        in_range = all((np.abs(points) <= [360, 90]).all() for _, points, _ in shapes)
        geographic = in_range and any(code in system for code in ("CRS84", "4326", "4258", "4269"))
    nodes: dict[str, dict[str, Any]] = {}
    named_at: dict[tuple[float, ...], str] = {}

    def node(point: Floats, name: str = "") -> str:
        place = tuple(point.round(_DIGITS).tolist())
        name = name or named_at.get(place) or " ".join(f"{value:.10g}" for value in place)
        named_at.setdefault(place, name)
        nodes.setdefault(name, {"x": float(point[0]), "y": float(point[1])})
        return name

    for number, (kind, points, properties) in enumerate(shapes, 1):
        if kind == "Point":
            header, values = Header(list(properties), options), list(properties.values())
            name = next((clean(as_text(values[k])) for k in header.matches("node")), "")
            node(points[0], f"{name} ({number})" if name in nodes else name)
    lines = [
        (points, Header(list(data), options), data)
        for kind, points, data in shapes
        if kind == "Line"
    ]
    stated = []
    for points, header, properties in lines:
        values = list(properties.values())
        names = [clean(as_text(values[k])) for pair in header.end_pairs()[:1] for k in pair] or [
            "",
            "",
        ]
        stated.append(
            [name and node(point, name) for point, name in zip(points[[0, -1]], names, strict=True)]
        )
    edges = []
    for (points, header, properties), (u, v) in zip(lines, stated, strict=True):
        if not header.has("length") and "length" not in options.columns:
            along = float(geometry.distance(points[:-1], points[1:], geographic).sum())
            properties = {**properties, "length": along}
        edges.append((u or node(points[0]), v or node(points[-1]), properties))
    _warn_of_near_misses(named_at, path, geographic)
    return Draft.of_graph(path, list(nodes.items()), edges, options, geographic=geographic)


def _warn_of_near_misses(
    named_at: dict[tuple[float, ...], str], path: str, geographic: bool
) -> None:
    """Lines that were drawn by hand may stop just short of each other."""
    from scipy.spatial import KDTree

    if not geographic or len(named_at) < 2:
        return
    names, places = list(named_at.values()), np.array(list(named_at))
    distances, nearest = KDTree(places).query(places, k=[2])
    for k in np.flatnonzero(distances[:, 0] < _NEAR_DEGREES):
        if names[k] != names[nearest[k, 0]]:
            checks.warn(
                f"{path}: nodes {names[k]!r} and {names[nearest[k, 0]]!r} are within about ten "
                "metres, but are not "
                "joined; snap them together if they are one",
                DataWarning,
            )
            return


def _shape(feature: Any, place: str) -> tuple[str, Floats, dict[str, Any]]:
    """``Point``, ``Line`` or something to pass over; its coordinates; and its properties."""
    try:
        shape, properties = feature.get("geometry") or {}, dict(feature.get("properties") or {})
        kind, coordinates = str(shape.get("type")).lower(), shape.get("coordinates")
        if kind not in ("point", "linestring", "multilinestring"):
            if not shape or kind == "geometrycollection":
                raise InputError(f"{place} has no point or line as its geometry")
            return kind, np.zeros((0, 2)), properties
        parts: Any = {"point": [[coordinates]], "linestring": [coordinates]}.get(kind, coordinates)
        arrays = [np.array([point[:2] for point in part], dtype=np.float64) for part in parts]
        points = np.vstack(arrays)
        if (
            points.shape[1] != 2
            or not np.isfinite(points).all()
            or (kind != "point" and len(points) < 2)
        ):
            raise ValueError
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError, KeyError):
        raise InputError(f"{place} is not a feature with valid coordinates") from None
    if any(np.abs(a[-1] - b[0]).max() % 360 > 10.0**-_DIGITS for a, b in pairwise(arrays)):
        raise InputError(f"{place} is a line in parts that do not join; make a feature of each")
    return "Point" if kind == "point" else "Line", points, properties
