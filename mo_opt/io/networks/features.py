"""The points and lines of a GeoJSON document, and what their coordinates are."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.marks import is_mark
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables.coordinates import MOST_DEGREES

PLACE = object()
"""The key under which a feature that comes from a table has the place of its row."""

_MERCATOR_RADIUS = 6378137.0  # metres

# The EPSG codes of coordinate systems.
WGS84 = 4326
_WEB_MERCATOR = {3857, 3785, 900913, 102100}
# EPSG numbers its systems in degrees from 4000 to 4999, and a few newer ones outside.
_IN_DEGREES = {*range(4000, 5000), 6318, 6668, 6706, 7844, 7912, 9057}
_UTM_IN_METRES = {*range(25828, 25839), *range(26901, 26924), *range(32601, 32761)}


@dataclass(frozen=True)
class Feature:
    """One entry of a GeoJSON document.

    Attributes:
        kind: ``point``, ``line``, ``none`` without a geometry, or ``other``.
        parts: The vertices of each of its lines. A point is one part with one vertex.
        number: Its position in the file, from 1.
        place: How a message refers to it.
        is_id_an_index: The file's ids only count from 0, as geopandas writes them for any frame.
    """

    kind: str
    parts: list[Floats]
    properties: dict[str, Any]
    number: int
    place: str
    id: Any = None
    is_id_an_index: bool = False

    @property
    def name(self) -> str:
        """Its id as a name; empty if it has none."""
        return "" if self.is_id_an_index or is_mark(self.id) else as_text(self.id)

    @property
    def network(self) -> str:
        """Which of a file's networks it is in. In the fibre standard, ids hold only within one."""
        network = self.properties.get("network")
        return as_text(network.get("id")) if isinstance(network, dict) else ""


@dataclass(frozen=True)
class Layer:
    """A document's features. ``geographic`` says whether their coordinates are degrees."""

    features: list[Feature]
    geographic: bool


def layer_of(document: Any, path: str, geographic: bool | None) -> Layer:
    """A document's features, with Web Mercator turned into degrees."""
    listed = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(listed, list):
        raise InputError(f"{path}: 'features' must be a list")
    features = [_feature(entry, number, path) for number, entry in enumerate(listed, 1)]
    if all(as_text(feature.id) == str(k) for k, feature in enumerate(features)):
        features = [replace(feature, is_id_an_index=True) for feature in features]
    code = _epsg_code(document)
    if code in _WEB_MERCATOR and geographic is not False:
        in_degrees = [
            replace(feature, parts=list(map(_from_mercator, feature.parts))) for feature in features
        ]
        return Layer(in_degrees, geographic=True)
    if geographic is None:
        parts = [part for feature in features for part in feature.parts]
        points = np.vstack([np.zeros((0, 2)), *parts])
        geographic = code in _IN_DEGREES and bool((np.abs(points) <= MOST_DEGREES).all())
        if not geographic:
            unit = "metres" if code in _UTM_IN_METRES else "the map's own unit"
            checks.warn(
                f"{path}: the coordinates are not degrees, "
                f"so lengths along the lines are in {unit}; "
                "for kilometres, convert the file to EPSG:4326",
                DataWarning,
            )
    return Layer(features, geographic)


def _epsg_code(document: dict[str, Any]) -> int | None:
    """The code of a document's coordinate system, or None if it names one without a code."""
    system = str(document.get("crs") or "CRS84")
    if "CRS84" in system:
        return WGS84
    numbers = re.findall(r"\d{4,6}", system)
    return int(numbers[-1]) if numbers else None


def _from_mercator(points: Floats) -> Floats:
    longitude = points[:, 0] / _MERCATOR_RADIUS
    latitude = np.arctan(np.sinh(points[:, 1] / _MERCATOR_RADIUS))
    return np.asarray(np.degrees(np.column_stack([longitude, latitude])))


def _feature(entry: Any, number: int, path: str) -> Feature:
    place = f"feature {number}"
    try:
        place = entry.get(PLACE, place)
        kind, parts = _geometry(entry.get("geometry") or {})
        properties = dict(entry.get("properties") or {})
        return Feature(kind, parts, properties, number, place, entry.get("id"))
    except (AttributeError, TypeError, ValueError, KeyError):
        raise InputError(f"{path}, {place} is not a feature with valid coordinates") from None


def _geometry(shape: dict[str, Any]) -> tuple[str, list[Floats]]:
    """A feature's kind and parts. Of a collection, its lines, or else its first member."""
    kind = str(shape.get("type")).lower()
    coordinates = shape.get("coordinates")
    if kind == "geometrycollection":
        members = [_geometry(member) for member in shape["geometries"]]
        lines = [part for own, parts in members if own == "line" for part in parts]
        return ("line", lines) if lines else next(iter(members), ("none", []))
    if not shape or coordinates == []:
        return "none", []
    if kind == "multipoint" and len(shape["coordinates"]) == 1:
        return _geometry({"type": "point", "coordinates": shape["coordinates"][0]})
    if kind not in ("point", "linestring", "multilinestring"):
        return "other", []
    if kind == "point":
        return "point", [_vertices([coordinates], least=1)]
    parts: Any = [coordinates] if kind == "linestring" else coordinates
    return "line", [_vertices(part, least=2) for part in parts]


def _vertices(points: Any, least: int) -> Floats:
    """The x and y of each point, without any height. ``_feature`` words the error."""
    vertices = np.array([point[:2] for point in points], dtype=np.float64)
    if vertices.shape[1:] != (2,) or len(vertices) < least or not np.isfinite(vertices).all():
        raise ValueError
    return vertices
