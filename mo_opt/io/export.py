"""A design in other programs' formats."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mo_opt import geometry
from mo_opt._util import checks, files
from mo_opt.design.results import Design
from mo_opt.errors import InputError
from mo_opt.io.text import File
from mo_opt.network import Network, as_network

FORMATS = (".csv", ".graphml", ".geojson")


def export_design(design: Design, network: Network, path: File) -> None:
    """Write the chosen links as ``.csv``, ``.graphml`` or ``.geojson``, by the file's name."""
    checks.instance(design, "design", Design)
    network = as_network(network)
    chosen = network.with_links(network.link_index.positions(design.links, "the design"))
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
    if suffix == ".geojson" and len(network.segments("GeoJSON")) and not network.geographic:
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
    segments = network.segments("GeoJSON").tolist()

    def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": properties,
        }

    points = [
        feature("Point", [geometry.wrapped(x), y], {"name": str(node)})
        for node, (x, y) in network.positions.items()
    ]
    lines = [
        feature(*_line(*segment), record) for segment, record in zip(segments, records, strict=True)
    ]
    return (
        json.dumps({"type": "FeatureCollection", "features": points + lines}, ensure_ascii=False)
        + "\n"
    )


def _line(start: list[float], end: list[float]) -> tuple[str, Any]:
    """Cut at longitude 180 if the short way crosses it, so that no map draws it round the globe."""
    first, last = ([geometry.wrapped(x), y] for x, y in (start, end))
    if abs(last[0] - first[0]) <= 180:
        return "LineString", [first, last]
    edge = math.copysign(180.0, first[0])
    span = last[0] + 2 * edge - first[0]
    share = (edge - first[0]) / span if span else 0.5
    latitude = first[1] + share * (last[1] - first[1])
    return "MultiLineString", [[first, [edge, latitude]], [[-edge, latitude], last]]
