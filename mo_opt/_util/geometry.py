"""Distances on the globe, in kilometres, or in the plane."""

import numpy as np

from mo_opt._util.types import Floats

EARTH_RADIUS_KM = 6371.0088


def distance(first: Floats, second: Floats, geographic: bool) -> Floats:
    """Between points along the last axis: (longitude, latitude) in degrees, or (x, y)."""
    if not geographic:
        return np.asarray(np.linalg.norm(first - second, axis=-1))
    chord = np.linalg.norm(_on_sphere(first) - _on_sphere(second), axis=-1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(1.0, chord / 2)))


def midpoint(first: Floats, second: Floats, geographic: bool) -> Floats:
    if not geographic:
        return (first + second) / 2
    x, y, z = np.moveaxis(_on_sphere(first) + _on_sphere(second), -1, 0)
    return np.asarray(
        np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))
    )


def project(points: Floats, centre: Floats) -> Floats:
    """Degrees to kilometres east and north of ``centre`` (azimuthal equidistant)."""
    (lon, lat), (lon0, lat0) = np.radians(np.moveaxis(points, -1, 0)), np.radians(centre)
    bearing = np.arctan2(
        np.sin(lon - lon0) * np.cos(lat),
        np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(lon - lon0),
    )
    radius = distance(points, centre, geographic=True)
    return np.stack([radius * np.sin(bearing), radius * np.cos(bearing)], axis=-1)


def wrapped(longitude: float) -> float:
    """From -180 to 180."""
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180


def _on_sphere(points: Floats) -> Floats:
    lon, lat = np.radians(np.moveaxis(points, -1, 0))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
