"""The points and lines of a GeoJSON document, and what their coordinates are."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError

_WEB_MERCATOR = {3857, 3785, 900913, 102100}
_MERCATOR_RADIUS = 6378137.0
# EPSG numbers its systems in degrees from 4000 to 4999, and a few newer ones outside.
_IN_DEGREES = {*range(4000, 5000), 6318, 6668, 6706, 7844, 7912, 9057}
_UTM_IN_METRES = {*range(25828, 25839), *range(26901, 26924), *range(32601, 32761)}


@dataclass(frozen=True)
class Feature:
    """``kind`` is ``point``, ``line``, ``none`` without a geometry, or ``other``."""

    kind: str
    parts: list[Floats]
    properties: dict[str, Any]
    number: int
    id: Any = None


@dataclass(frozen=True)
class Layer:
    """``geographic``: whether the coordinates are degrees."""

    features: list[Feature]
    geographic: bool


def layer_of(document: Any, path: str, geographic: bool | None) -> Layer:
    listed = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(listed, list):
        raise InputError(f"{path}: 'features' must be a list")
    features = [_feature(entry, number, path) for number, entry in enumerate(listed, 1)]
    system = str(document.get("crs") or "CRS84")
    found = re.findall(r"\d{4,6}", system)
    code = 4326 if "CRS84" in system else int(found[-1]) if found else 0
    if code in _WEB_MERCATOR and geographic is not False:
        turned = [replace(f, parts=[_from_mercator(part) for part in f.parts]) for f in features]
        return Layer(turned, True)
    if geographic is None:
        points = np.vstack([np.zeros((0, 2)), *(part for f in features for part in f.parts)])
        geographic = code in _IN_DEGREES and bool((np.abs(points) <= [360, 90]).all())
        if not geographic:
            unit = "metres" if code in _UTM_IN_METRES else "the map's own unit"
            checks.warn(
                f"{path}: the coordinates are not degrees, so lengths along the lines are in "
                f"{unit}; for kilometres, convert the file to EPSG:4326",
                DataWarning,
            )
    return Layer(features, geographic)


def _from_mercator(points: Floats) -> Floats:
    longitude = points[:, 0] / _MERCATOR_RADIUS
    latitude = np.arctan(np.sinh(points[:, 1] / _MERCATOR_RADIUS))
    return np.asarray(np.degrees(np.column_stack([longitude, latitude])))


def _feature(entry: Any, number: int, path: str) -> Feature:
    try:
        kind, parts = _geometry(entry.get("geometry") or {})
        return Feature(kind, parts, dict(entry.get("properties") or {}), number, entry.get("id"))
    except (AttributeError, TypeError, ValueError, KeyError):
        raise InputError(
            f"{path}, feature {number} is not a feature with valid coordinates"
        ) from None


def _geometry(shape: dict[str, Any]) -> tuple[str, list[Floats]]:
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
    nested: Any = {"point": [[coordinates]], "linestring": [coordinates]}.get(kind, coordinates)
    parts = [np.array([point[:2] for point in part], dtype=np.float64) for part in nested]
    least = 1 if kind == "point" else 2
    if any(
        p.ndim != 2 or p.shape[1] != 2 or len(p) < least or not np.isfinite(p).all() for p in parts
    ):
        raise ValueError
    return "point" if kind == "point" else "line", parts
