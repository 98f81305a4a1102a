"""Distances on the globe, in kilometres, or in the plane."""

import numpy as np

from mo_opt._util.jit import kernel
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


def unproject(points: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """The inverse of ``project``; and at each point, the plane's square km to a square degree."""
    angle = np.linalg.norm(points, axis=-1) / EARTH_RADIUS_KM
    bearing = np.arctan2(points[:, 0], points[:, 1])
    own_longitude, own_latitude = np.radians(centre)
    northwards = np.sin(angle) * np.cos(bearing)
    latitude = np.arcsin(np.sin(own_latitude) * np.cos(angle) + np.cos(own_latitude) * northwards)
    longitude = own_longitude + np.arctan2(
        np.sin(angle) * np.sin(bearing),
        np.cos(own_latitude) * np.cos(angle) - np.sin(own_latitude) * northwards,
    )
    on_the_globe = np.radians(EARTH_RADIUS_KM) ** 2 * np.cos(latitude)
    return np.degrees(np.column_stack([longitude, latitude])), on_the_globe / np.sinc(angle / np.pi)


@kernel
def to_segments(points: Floats, segments: Floats) -> Floats:
    """Points x segments: the distances in the plane."""
    distances = np.empty((len(points), len(segments)))
    for k in range(len(points)):
        for link in range(len(segments)):
            x, y = points[k, 0] - segments[link, 0, 0], points[k, 1] - segments[link, 0, 1]
            dx = segments[link, 1, 0] - segments[link, 0, 0]
            dy = segments[link, 1, 1] - segments[link, 0, 1]
            along = min(1.0, max(0.0, (x * dx + y * dy) / (dx * dx + dy * dy + 1e-300)))
            distances[k, link] = np.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)
    return distances


def centre_of(points: Floats) -> Floats:
    """The mean longitude and latitude, on whichever side of longitude 180 the points lie."""
    longitudes, latitudes = points.reshape(-1, 2).T
    middle = np.degrees(np.angle(np.exp(1j * np.radians(longitudes)).sum()))
    return np.array([near(longitudes, middle).mean(), latitudes.mean()])


def near(longitudes: Floats, middle: float) -> Floats:
    """The same meridians, each within 180 degrees of ``middle``."""
    return np.asarray(longitudes - 360 * np.round((longitudes - middle) / 360))


def flattened(points: Floats, geographic: bool) -> Floats:
    """In a plane; in kilometres, if they were degrees."""
    return project(points, centre_of(points)) if geographic else points


def wrapped(longitude: float) -> float:
    """From -180 to 180."""
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180


def _on_sphere(points: Floats) -> Floats:
    lon, lat = np.radians(np.moveaxis(points, -1, 0))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def unwrapped(points: Floats) -> Floats:
    """Longitudes and latitudes that lie together on a flat map, even across longitude 180."""
    longitudes = np.sort(points[:, 0] % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    west = longitudes[(gaps.argmax() + 1) % len(longitudes)]
    if np.ptp(points[:, 0]) <= 360 - gaps.max() + 1e-9:
        return points
    return np.column_stack([west + (points[:, 0] - west) % 360, points[:, 1]])
