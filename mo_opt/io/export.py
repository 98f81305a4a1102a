"""A design in other programs' formats."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mo_opt._util import checks, files
from mo_opt.design.results import Design
from mo_opt.errors import InputError
from mo_opt.io.text import File
from mo_opt.network import Network

FORMATS = (".csv", ".graphml", ".geojson")


def export_design(design: Design, network: Network, path: File) -> None:
    """Write the chosen links as ``.csv``, ``.graphml`` or ``.geojson``, by the file's name."""
    checks.instance(design, "design", Design)
    checks.instance(network, "the network", Network)
    chosen = network._with_links(network._index.positions(design.links, "the design"))
    suffix = check_export(chosen, path)
    records = [
        {"link": name, "source": str(u), "target": str(v), "cost": float(chosen.costs[k])}
        | ({} if chosen.lengths is None else {"length": float(chosen.lengths[k])})
        | {"existing": name in design.existing}
        for k, (name, (u, v)) in enumerate(zip(chosen.links, chosen.ends, strict=True))
    ]
    if suffix == ".csv":
        header = list(records[0]) if records else ["link", "source", "target", "cost", "existing"]
        content = csv_text([header, *(list(record.values()) for record in records)])
    else:
        content = (_graphml if suffix == ".graphml" else _geojson)(chosen, records)
    files.write_text(path, content)


def check_export(network: Network, path: File) -> str:
    """The format, if these links can be written to this file."""
    suffix = checks.choice(Path(path).suffix.lower(), "export format", FORMATS)
    files.check_writable(path)
    if suffix == ".geojson" and len(network._segments("GeoJSON")) and not network.geographic:
        raise InputError(
            "GeoJSON needs longitudes and latitudes, but the network's positions are planar"
        )
    return suffix


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """What a spreadsheet would take for a formula gets an apostrophe, which our readers drop."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@]", cell) else cell
            for cell in row
        ]
        for row in rows
    )
    return buffer.getvalue()


def _graphml(network: Network, records: list[dict[str, Any]]) -> str:
    import networkx as nx

    graph, axes = nx.MultiGraph(), ("longitude", "latitude") if network.geographic else ("x", "y")
    for node in network.nodes:
        graph.add_node(str(node), **dict(zip(axes, network.positions.get(node, ()), strict=False)))
    for record in records:
        data = {key: value for key, value in record.items() if key not in ("source", "target")}
        graph.add_edge(record["source"], record["target"], record["link"], **data)
    buffer = io.BytesIO()
    nx.write_graphml_xml(graph, buffer)
    return buffer.getvalue().decode()


def _geojson(network: Network, records: list[dict[str, Any]]) -> str:
    segments = network._segments("GeoJSON").tolist()

    def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": properties,
        }

    points = [
        feature("Point", point, {"name": str(node)}) for node, point in network.positions.items()
    ]
    lines = [feature("LineString", *each) for each in zip(segments, records, strict=True)]
    return (
        json.dumps({"type": "FeatureCollection", "features": points + lines}, ensure_ascii=False)
        + "\n"
    )
