"""Reading a network from any of the supported files."""

from collections.abc import Mapping
from typing import Any

from mo_opt.errors import InputError
from mo_opt.io import saving
from mo_opt.io.files import limits, text
from mo_opt.io.files.source import Source
from mo_opt.io.files.text import Readable
from mo_opt.io.networks import geojson, link_capacities, link_list, sndlib
from mo_opt.io.networks.draft import Draft
from mo_opt.io.networks.features import WGS84
from mo_opt.io.tables import unused
from mo_opt.io.tables.options import Options, Where
from mo_opt.network import Network

_ROLES = (
    "source",
    "target",
    "link",
    "cost",
    "length",
    "status",
    "alternatives",
    *link_capacities.ROLES,
)
_SWITCHES = ("in_service", "out_of_service", "geometry")
_NODE_ROLES = ("node", "label", "longitude", "latitude", "x", "y")


def read_network(
    path: Readable,
    *,
    nodes: Readable | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    directed: bool | None = None,
    geographic: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Network:
    """Read a network from a file or a data frame.

    The file may be a link list (CSV, TSV, xlsx), GML, GraphML, SNDlib, node-link JSON, GeoJSON, or
    one that ``save`` wrote. Its content decides the format, not its name. What was read, and what
    was not used, is logged to ``logging.getLogger("mo_opt")`` at the level ``INFO``.

    Args:
        path: The file, or a pandas data frame.
        nodes: For a link list or GeoJSON lines, the nodes and their positions. In a workbook, such
            a sheet is found by itself.
        columns: Names that are not recognised, by role: ``{"cost": "CAPEX 2027"}``. A column may
            be given by position, ``"#3"``, and with a unit, ``"Length (miles)"``. The roles are
            source, target, link, cost, length, status, ``in_service``, ``out_of_service``,
            alternatives, group, geometry, capacity, ``module_capacity``, ``module_cost``,
            ``one_way``, node, label, longitude, latitude, x and y. The role ``ignore``
            takes a list of columns that are to mean nothing.
        where: Keeps only some of the links, by a column's value: ``{"voltage": 380}``. It may be
            a list of values, or a function of the cell's text.
        directed: Whether two opposite entries are one link. Default: as the format says.
        geographic: Whether positions are degrees. Default: as the format or the headers say.
        encoding: The encoding of a file that is not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
        sheet: The sheet to read, in a workbook that has several link lists.

    Returns:
        The ``Network``, with its links in the file's order. A column ``status`` sets its
        ``existing``, and a column ``alternatives`` or ``replaces`` its ``alternatives``.

    Raises:
        InputError: If the file cannot be read or is ambiguous, or a chosen column is not in it.

    Warns:
        DataWarning: If something is repaired, left out or assumed, or looks like a mistake, such
            as a network that is not connected.

    Example:
        >>> from pathlib import Path
        >>> lines = ["from,to,cost,status", "A,B,5,existing", "B,C,7,planned"]
        >>> _ = Path("links.csv").write_text("\\n".join(lines))
        >>> network = mo.read_network("links.csv")
        >>> network.links
        ('A-B', 'B-C')
        >>> network.existing
        ('A-B',)
    """
    options = Options.of(columns, encoding, decimal, sheet, where)
    found = draft_of(Source.of(path), nodes, options, geographic)
    if isinstance(found, Network):
        options.check_served(())
        return found
    network = found.network(directed, geographic)
    unused.finish(options, _ROLES + _SWITCHES + (() if found.node_table is None else _NODE_ROLES))
    return network


def draft_of(
    source: Source, nodes: Any, options: Options, geographic: bool | None
) -> Draft | Network:
    """The file's tables; or the network itself, if it was saved."""
    if hasattr(source.frame, "to_crs") and nodes is None:  # of geopandas
        frame = source.frame if source.frame.crs is None else source.frame.to_crs(WGS84)
        return geojson.read(frame.__geo_interface__, source.name, options, geographic, None)
    kind = source.structure
    if kind is None:
        return link_list.read(source, nodes, options, geographic)
    content = source.decoded(options.encoding)
    limits.check_graph_text(content, kind, source.name)
    if kind == "json":
        document = text.parse_json(content, source.name)
        return _of_json(document, source.name, nodes, options, geographic)
    _refuse_nodes(nodes, source.name)
    if kind == "sndlib":
        return sndlib.read_native(content, source.name, options)
    from mo_opt.io.networks import graph_formats

    if kind == "gml":
        return graph_formats.read_gml(content, source.name, options)
    root = text.parse_xml(content, source.name)
    if text.local_name(root) == "graphml":
        return graph_formats.read_graphml(root, source.name, options)
    return sndlib.read_xml(root, source.name, options)


def _of_json(
    document: Any, path: str, nodes: Any, options: Options, geographic: bool | None
) -> Draft | Network:
    keys = document.keys() if isinstance(document, dict) else set()
    if keys & {"networks", "spans"}:
        collection = geojson.of_fibre_package(document, path)
        return geojson.read(collection, path, options, geographic, nodes)
    if keys & {"features", "geometry"}:
        return geojson.read(document, path, options, geographic, nodes)
    _refuse_nodes(nodes, path)
    if saving.is_saved(document):
        saved = saving.decode(document, path)
        network = getattr(saved, "network", saved)
        if not isinstance(network, Network):
            raise InputError(f"{path} holds a {type(saved).__name__}, which has no network")
        size = f"{len(network.nodes):,} nodes and {len(network.links):,} links"
        options.account.say(f"Read {path}: {size}.")
        return network
    if "nodes" in keys:
        from mo_opt.io.networks import graph_formats

        return graph_formats.read_node_link(document, path, options)
    raise InputError(
        f"{path} is JSON, but has neither GeoJSON's 'features' nor 'nodes' and 'links'"
    )


def _refuse_nodes(nodes: Any, path: str) -> None:
    if nodes is not None:
        raise InputError(
            f"a table of nodes goes with a list of links, but {path} has its own nodes"
        )
