"""The positions of nodes in a table, and whether they are degrees."""

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning
from mo_opt.io.tables.table import Table

MOST_DEGREES = (360.0, 90.0)
"""The largest longitude and latitude. Some maps count longitudes from 0 to 360."""

_USUAL_DEGREES = (180.0, 90.0)
_NEAR_THE_ORIGIN = 5  # a drawing starts within this distance of the origin


def read(
    table: Table, option: bool | None, declared: bool | None
) -> tuple[dict[int, Floats], bool]:
    """The position in each row that has one, and whether the positions are degrees.

    The user's ``option`` says whether they are, or else what the file has ``declared``.
    """
    limits = (np.inf, np.inf)
    if table.header.has("longitude", "latitude"):
        roles = ("longitude", "latitude")
        on_globe = option is not False
        if on_globe:
            limits = MOST_DEGREES
    elif table.header.has("x", "y"):
        roles = ("x", "y")
        on_globe = bool(declared if option is None else option)
    else:
        return {}, False
    axes = [
        table.numbers(table.required(role), low=-most, high=most, blank_allowed=True)
        for role, most in zip(roles, limits, strict=True)
    ]
    points = np.column_stack(axes)
    is_known = ~np.isnan(points).any(axis=1)
    if option is None and (np.abs(points[is_known]) > MOST_DEGREES).any():
        on_globe = False  # a drawing's coordinates, whatever the file calls them
    is_unstated = option is None and declared is None and not on_globe
    if is_unstated and _look_like_degrees(points[is_known]):
        checks.warn(
            f"{table.path}: x and y look like degrees, but are read as a plane; "
            "say which they are with the geographic option",
            DataWarning,
        )
    return {row: points[row] for row in np.flatnonzero(is_known).tolist()}, on_globe


def _look_like_degrees(points: Floats) -> bool:
    """In the range of degrees, and neither a small drawing at the origin nor a unit square."""
    if len(points) < 2 or (np.abs(points) > _USUAL_DEGREES).any() or (np.abs(points) <= 1).all():
        return False
    nearest_to_origin = np.clip(0, points.min(axis=0), points.max(axis=0))
    extent = np.ptp(points, axis=0).max()
    is_far = np.abs(nearest_to_origin).max() > max(_NEAR_THE_ORIGIN, extent)
    has_two_decimals = np.round(points, 1) != points
    return bool(is_far or has_two_decimals.mean() > 0.5)
