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
from mo_opt.capacities import modules_in_words
from mo_opt.design.results import Design
from mo_opt.errors import InputError
from mo_opt.io.files.text import File
from mo_opt.io.tables.volumes import UNLIMITED
from mo_opt.network import Network, as_network

FORMATS = (".csv", ".graphml", ".geojson")
MODULES_BOUGHT = "modules bought"

_LIKE_A_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")


def export_design(design: Design, network: Network, path: File) -> None:
    """Write the links of a design as CSV, GraphML or GeoJSON, for other programs.

    Each link has its name, ends and cost, its length if that is known, and whether it existed.
    If the design buys upgrades, each link also lists those that name it. For traffic, it has the
    modules that it gets and its whole capacity.

    Args:
        design: A result of ``design_network``.
        network: The network that it was designed on.
        path: The file, whose name ends in ``.csv``, ``.graphml`` or ``.geojson``.

    Raises:
        InputError: If the name ends otherwise, the file cannot be written, the design has a link
            that the network lacks, or GeoJSON is asked for without longitudes and latitudes.

    Example:
        >>> from pathlib import Path
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("A", "C")], costs=[1, 2, 9])
        >>> design = mo.design_network(network, 0.1, 3, rng=0)
        >>> mo.export_design(design, network, "design.csv")
        >>> print(Path("design.csv").read_text())
        link,source,target,cost,existing
        A-B,A,B,1.0,False
        B-C,B,C,2.0,False
    """
    checks.instance(design, "design", Design)
    network = as_network(network)
    chosen = network.with_links(network.link_index.positions(design.links, "the design"))
    suffix = check_export(chosen, path)
    records = _records(chosen, design)
    if design.upgrades:
        _add_upgrades(records, network, design)
    if design.traffic:
        _add_capacities(records, chosen, design)
    if suffix == ".csv":
        content = _csv(records)
    elif suffix == ".graphml":
        content = _graphml(chosen, records)
    else:
        content = _geojson(chosen, records)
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
    writer = csv.writer(buffer, lineterminator="\n")
    for row in rows:
        writer.writerow([_guarded(cell) for cell in row])
    return buffer.getvalue()


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell) else cell


def _records(chosen: Network, design: Design) -> list[dict[str, Any]]:
    """The attributes of each chosen link."""
    records = []
    existing = set(design.existing)
    for link, name in enumerate(chosen.links):
        source, target = chosen.ends[link]
        record: dict[str, Any] = {"link": name, "source": str(source), "target": str(target)}
        record["cost"] = float(chosen.costs[link])
        if chosen.lengths is not None:
            record["length"] = float(chosen.lengths[link])
        record["existing"] = name in existing
        records.append(record)
    return records


def _add_upgrades(records: list[dict[str, Any]], network: Network, design: Design) -> None:
    of_links: dict[str, list[str]] = {}
    for upgrade in design.upgrades:
        for link in network.link_index.positions(upgrade.links, "the design"):
            of_links.setdefault(network.links[link], []).append(upgrade.name)
    for record in records:
        record["upgrades bought"] = "; ".join(of_links.get(record["link"], ()))


def _add_capacities(records: list[dict[str, Any]], chosen: Network, design: Design) -> None:
    heading = f"capacity ({chosen.capacity_unit})" if chosen.capacity_unit else "capacity"
    one_way = set(chosen.one_way)
    for record, kinds in zip(records, chosen.modules, strict=True):
        name = record["link"]
        capacity = design.capacities[name]
        record[heading] = capacity if math.isfinite(capacity) else UNLIMITED
        record[MODULES_BOUGHT] = modules_in_words(kinds, design.modules.get(name, ()))
        if one_way:
            record["one way"] = name in one_way


def _csv(records: list[dict[str, Any]]) -> str:
    header = list(records[0]) if records else ["link", "source", "target", "cost", "existing"]
    rows = [list(record.values()) for record in records]
    return csv_text([header, *rows])


def _graphml(network: Network, records: list[dict[str, Any]]) -> str:
    import networkx as nx

    graph = nx.MultiGraph()
    axes = ("longitude", "latitude") if network.geographic else ("x", "y")
    for node in network.nodes:
        position = dict(zip(axes, network.positions.get(node, ()), strict=False))
        graph.add_node(str(node), **position)
    for record in records:
        data = {key: value for key, value in record.items() if key not in ("source", "target")}
        graph.add_edge(record["source"], record["target"], record["link"], **data)
    writer = nx.GraphMLWriter(graph)
    by_name = {record["link"]: record for record in records}
    for edge in writer.xml.iter("edge"):  # networkx may swap the ends of a one-way link
        if (record := by_name[edge.get("id")]).get("one way"):
            edge.attrib.update(source=record["source"], target=record["target"])
    buffer = io.BytesIO()
    writer.dump(buffer)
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
    lines = []
    for (start, end), record in zip(segments, records, strict=True):
        kind, coordinates = _line(start, end)
        lines.append(feature(kind, coordinates, record))
    collection = {"type": "FeatureCollection", "features": points + lines}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def _line(start: list[float], end: list[float]) -> tuple[str, Any]:
    """A link's kind of geometry and its coordinates.

    It is cut at longitude 180 if the short way crosses that, so no map draws it round the globe.
    """
    first, last = ([geometry.wrapped(x), y] for x, y in (start, end))
    if abs(last[0] - first[0]) <= 180:
        return "LineString", [first, last]
    edge = math.copysign(180.0, first[0])
    span = last[0] + 2 * edge - first[0]
    share = (edge - first[0]) / span if span else 0.5
    latitude = first[1] + share * (last[1] - first[1])
    return "MultiLineString", [[first, [edge, latitude]], [[-edge, latitude], last]]
