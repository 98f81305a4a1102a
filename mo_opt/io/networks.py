"""Reading a network from any of the supported files."""

from collections.abc import Mapping
from pathlib import Path

from mo_opt.errors import InputError
from mo_opt.io import geojson, link_list, saving, sndlib, tabular, text
from mo_opt.io.draft import Draft
from mo_opt.io.table import Options
from mo_opt.io.text import File
from mo_opt.network import Network

# A damaged file with such a name gets its own parser's message, not that of a table.
_EXPECTED = {".json": "json", ".geojson": "json", ".gml": "gml", ".graphml": "xml", ".xml": "xml"}


def read_network(
    path: File,
    *,
    nodes: File | None = None,
    columns: Mapping[str, str] | None = None,
    directed: bool | None = None,
    geographic: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Network:
    """A link list (CSV, TSV, xlsx), GML, GraphML, SNDlib, node-link JSON, GeoJSON or saved file.

    The content decides the format, not the file's name.

    Args:
        path: The file.
        nodes: For a link list, a table of the nodes and their positions. In a workbook, such a
            sheet is found by itself.
        columns: Names that are not recognised, by role: ``{"cost": "CAPEX 2027"}``. The roles are
            source, target, link, cost, length, node, label, longitude, latitude, x and y.
        directed: Whether two opposite entries are one link. Default: as the format says.
        geographic: Whether positions are degrees. Default: as the format or the headers say.
        encoding: Of a file that is not Unicode, such as ``cp1250``.
        decimal: ``"."`` or ``","``, where the numbers leave it open.
        sheet: Of a workbook that has several link lists.
    """
    options, data = Options.of(columns, encoding, decimal, sheet), text.read_bytes(path)
    found = None if tabular.is_binary(data) else _structured(data, str(path), options, geographic)
    if found is None:
        found = link_list.read(data, path, nodes, options)
    elif nodes is not None:
        raise InputError(
            f"a table of nodes goes with a list of links, but {path} has its own nodes"
        )
    return found if isinstance(found, Network) else found.network(directed, geographic)


def _structured(
    data: bytes, path: str, options: Options, geographic: bool | None
) -> Draft | Network | None:
    kind = text.structure_of(data) or _EXPECTED.get(Path(path).suffix.lower())
    if kind is None:
        return None
    content = text.decode(data, path, options.encoding)
    if kind == "sndlib":
        return sndlib.read_native(content, path, options)
    from mo_opt.io import graph_formats

    if kind == "gml":
        return graph_formats.read_gml(content, path, options)
    if kind == "xml":
        root = text.parse_xml(content, path)
        read = graph_formats.read_graphml if text.local_name(root) == "graphml" else sndlib.read_xml
        return read(root, path, options)
    document = text.parse_json(content, path)
    if saving.is_saved(document):
        saved = saving.decode(document, path)
        network = getattr(saved, "network", saved)
        if not isinstance(network, Network):
            raise InputError(f"{path} holds a {type(saved).__name__}, which has no network")
        return network
    if isinstance(document, dict) and ("features" in document or "geometry" in document):
        return geojson.read(document, path, options, geographic)
    if isinstance(document, dict) and "nodes" in document:
        return graph_formats.read_node_link(document, path, options)
    raise InputError(
        f"{path} is JSON, but has neither GeoJSON's 'features' nor 'nodes' and 'links'"
    )
