"""Distances on the globe, in kilometres, or in the plane."""

from typing import Annotated

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Floats, FloatTable

EARTH_RADIUS_KM = 6371.0088

_TINY = 1e-300  # keeps a segment of length 0 from giving 0 / 0
_DEGREE_ROUNDING = 1e-9  # two spans of longitude that differ by less are the same


def distance(first: Floats, second: Floats, geographic: bool) -> Floats:
    """The distances between points. The last axis is (longitude, latitude) or (x, y)."""
    if not geographic:
        return np.asarray(np.linalg.norm(first - second, axis=-1))
    chord = np.linalg.norm(on_sphere(first) - on_sphere(second), axis=-1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(1.0, chord / 2)))


def midpoint(first: Floats, second: Floats, geographic: bool) -> Floats:
    """The points halfway between; on the globe, along the great circle."""
    if not geographic:
        return (first + second) / 2
    x, y, z = np.moveaxis(on_sphere(first) + on_sphere(second), -1, 0)
    longitude = np.arctan2(y, x)
    latitude = np.arctan2(z, np.hypot(x, y))
    return np.asarray(np.degrees(np.stack([longitude, latitude], axis=-1)))


def project(points: Floats, centre: Floats) -> Floats:
    """Degrees to kilometres east and north of ``centre`` (azimuthal equidistant)."""
    longitude, latitude = np.radians(np.moveaxis(points, -1, 0))
    centre_longitude, centre_latitude = np.radians(centre)
    longitude_gap = longitude - centre_longitude
    east = np.sin(longitude_gap) * np.cos(latitude)
    north = np.cos(centre_latitude) * np.sin(latitude)
    north -= np.sin(centre_latitude) * np.cos(latitude) * np.cos(longitude_gap)
    bearing = np.arctan2(east, north)
    radius = distance(points, centre, geographic=True)
    return np.stack([radius * np.sin(bearing), radius * np.cos(bearing)], axis=-1)


def unproject(points: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """The inverse of ``project``.

    Also gives, at each point, the square kilometres of the plane that one square degree covers.
    """
    angle = np.linalg.norm(points, axis=-1) / EARTH_RADIUS_KM
    bearing = np.arctan2(points[:, 0], points[:, 1])
    centre_longitude, centre_latitude = np.radians(centre)
    north = np.sin(angle) * np.cos(bearing)
    latitude = np.arcsin(np.sin(centre_latitude) * np.cos(angle) + np.cos(centre_latitude) * north)
    longitude = centre_longitude + np.arctan2(
        np.sin(angle) * np.sin(bearing),
        np.cos(centre_latitude) * np.cos(angle) - np.sin(centre_latitude) * north,
    )
    area_on_the_globe = np.radians(EARTH_RADIUS_KM) ** 2 * np.cos(latitude)
    area_in_the_plane = area_on_the_globe / np.sinc(angle / np.pi)
    return np.degrees(np.column_stack([longitude, latitude])), area_in_the_plane


@kernel
def to_segments(points: FloatTable, segments: Annotated[Floats, 3]) -> Floats:
    """Points x segments: the distance in the plane from each point to each segment."""
    distances = np.empty((len(points), len(segments)))
    for point in range(len(points)):
        for link in range(len(segments)):
            # The point and the segment's far end, both seen from the segment's start.
            x = points[point, 0] - segments[link, 0, 0]
            y = points[point, 1] - segments[link, 0, 1]
            dx = segments[link, 1, 0] - segments[link, 0, 0]
            dy = segments[link, 1, 1] - segments[link, 0, 1]
            projection = (x * dx + y * dy) / (dx * dx + dy * dy + _TINY)
            along = min(1.0, max(0.0, projection))
            distances[point, link] = np.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)
    return distances


def centre_of(points: Floats) -> Floats:
    """The mean longitude and latitude, on whichever side of longitude 180 the points lie."""
    longitudes, latitudes = points.reshape(-1, 2).T
    on_unit_circle = np.exp(1j * np.radians(longitudes))
    circular_mean = np.degrees(np.angle(on_unit_circle.sum()))
    return np.array([near(longitudes, circular_mean).mean(), latitudes.mean()])


def near(longitudes: Floats, middle: float) -> Floats:
    """The same meridians, each written within 180 degrees of ``middle``."""
    return np.asarray(longitudes - 360 * np.round((longitudes - middle) / 360))


def flattened(points: Floats, geographic: bool) -> Floats:
    """The points in a plane. Degrees are projected to kilometres; others stay as they are."""
    return project(points, centre_of(points)) if geographic else points


def wrapped(longitude: float) -> float:
    """The same meridian, written between -180 and 180."""
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180


def unwrapped(points: Floats) -> Floats:
    """The same places, written so that they lie together on a map even across longitude 180."""
    longitudes = np.sort(points[:, 0] % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    narrowest_span = 360 - gaps.max()
    if np.ptp(points[:, 0]) <= narrowest_span + _DEGREE_ROUNDING:
        return points
    west = longitudes[(gaps.argmax() + 1) % len(longitudes)]  # just east of the widest gap
    return np.column_stack([west + (points[:, 0] - west) % 360, points[:, 1]])


def on_sphere(points: Floats) -> Floats:
    """Longitudes and latitudes as unit vectors."""
    longitude, latitude = np.radians(np.moveaxis(points, -1, 0))
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    z = np.sin(latitude)
    return np.stack([x, y, z], axis=-1)
