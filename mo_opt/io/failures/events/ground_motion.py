"""Intensities on a mesh of sites, as in OpenQuake's gmf-data.csv and sitemesh.csv."""

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Ints
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells.names import Names
from mo_opt.io.failures.events import outcomes
from mo_opt.io.failures.events.outcomes import Outcomes
from mo_opt.io.tables import quantities
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.table import Table
from mo_opt.network import Network

_FAR = 15.0  # km between a link and its site; OpenQuake's own default for an asset


def is_a_field(header: Header) -> bool:
    return header.has("event", "mesh_site", "intensity")


def is_a_mesh(header: Header) -> bool:
    return header.has("mesh_site", "longitude", "latitude") and not header.has("event")


def read(field: Table, mesh: Table, network: Network) -> Outcomes:
    """A link feels what the site nearest to its middle does. A site without a row feels nothing."""
    names = mesh.listed_names(mesh.required("mesh_site"))
    _, first = np.unique(names, return_index=True)
    mesh.refuse_rows(np.bincount(first, minlength=len(names)) == 0, "an earlier row has this site")
    known = Names(names)
    texts = field.names(field.required("mesh_site"), known)
    site = np.array([field.position(text, known, "site", row) for row, text in enumerate(texts)])
    events, event = outcomes.events_of(field)
    outcomes.refuse_repeats(field, event, site, "site")
    column = field.required("intensity")

    needed, place = np.unique(_nearest_sites(mesh, network), return_inverse=True)
    rows = np.flatnonzero(np.isin(site, needed))
    at_sites = outcomes.empty(field, len(events), network)
    at_sites[event[rows], needed.searchsorted(site[rows])] = field.numbers(column)[rows]
    unit = quantities.unit_text(field, "intensity", column)
    is_openquakes = field.header.keys[column].key.startswith("gmv")  # gmv_SA(0.3) has a period
    return Outcomes(events, at_sites[:, place], True, "" if is_openquakes else unit)


def _nearest_sites(mesh: Table, network: Network) -> Ints:
    from scipy.spatial import KDTree

    ends = network.segments("reading intensities on a mesh")
    if not network.geographic:
        raise InputError(f"{mesh.path} has longitudes, but the network's positions are planar")
    points = np.column_stack(
        [
            mesh.numbers(mesh.required("longitude"), low=-180, high=360),
            mesh.numbers(mesh.required("latitude"), low=-90, high=90),
        ]
    )
    middles = geometry.midpoint(ends[:, 0], ends[:, 1], geographic=True)
    _, nearest = KDTree(geometry.on_sphere(points)).query(geometry.on_sphere(middles))
    away = geometry.distance(middles, points[nearest], geographic=True)
    if (away > _FAR).any():
        checks.warn(
            f"link {checks.some(network.names_of(away > _FAR))} lies up to {away.max():,.0f} km "
            f"from the nearest site of {mesh.path}, whose intensities it gets all the same",
            DataWarning,
        )
    return np.asarray(nearest, dtype=np.int64)
