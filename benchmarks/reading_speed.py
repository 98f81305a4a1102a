"""Reading time at 10,000 and 100,000 links: linear time gives a ratio near 10."""

import json
import tempfile
import warnings
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import networkx as nx
import openpyxl
from harness import table, timed

import mo_opt as mo

SIZES = (100, 10_000, 100_000)  # the first only warms up


def link_rows(graph):
    """A header, and a row for each link."""
    return [("source", "target", "cost"), *graph.edges(data="cost", default=1)]


def write_csv(graph, path):
    lines = [",".join(map(str, row)) + "\n" for row in link_rows(graph)]
    path.write_text("".join(lines))


def write_xlsx(graph, path):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in link_rows(graph):
        sheet.append(row)
    book.save(path)


def write_node_link(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


def write_geojson(graph, path):
    lines = [
        {"type": "LineString", "coordinates": [[u / 1e3, 1], [v / 1e3, 1]]} for u, v in graph.edges
    ]
    path.write_text(json.dumps({"features": [{"geometry": line} for line in lines]}))


def write_sndlib(graph, path):
    nodes = "".join(f"N{node} ( {node} 1 )\n" for node in graph)
    links = "".join(f"L{k} ( N{u} N{v} ) 0 0 0 0 ( )\n" for k, (u, v) in enumerate(graph.edges))
    path.write_text(f"NODES (\n{nodes})\nLINKS (\n{links})\n")


WRITERS = {
    "CSV": write_csv,
    "xlsx": write_xlsx,
    "GML": nx.write_gml,
    "GraphML": nx.write_graphml,
    "node-link JSON": write_node_link,
    "GeoJSON": write_geojson,
    "SNDlib": write_sndlib,
}


def network_seconds(write, links, path):
    """To read a random network with so many links."""
    graph = nx.gnm_random_graph(links // 3, links, seed=0)
    nx.set_edge_attributes(graph, 2.5, "cost")
    write(graph, path)
    network, seconds = timed(mo.read_network, path)
    assert len(network.links) == links
    return seconds


def log_seconds(outages, path):
    """To read a log of so many outages."""
    starts = (datetime(2020, 1, 1) + timedelta(minutes=20 * k) for k in range(outages))
    lines = (f"L{k % 500},{start:%d.%m.%Y %H:%M} CET,90\n" for k, start in enumerate(starts))
    path.write_text("link,start,duration (min)\n" + "".join(lines))
    return timed(mo.read_failures, path)[1]


def rate_seconds(links, path):
    """To read the failure rates of so many links."""
    lines = (f"L{k},{k % 90 + 1},0.003,12\n" for k in range(links))
    path.write_text("link,length (km),rate (per km per year),MTTR (h)\n" + "".join(lines))
    return timed(mo.read_failures, path)[1]


def refusal_seconds(write, path):
    """To refuse a file of just over a million links."""
    write(nx.path_graph(1_000_200), path)

    def network_unless_refused():
        with suppress(mo.InputError):
            return mo.read_network(path)

    network, seconds = timed(network_unless_refused)
    assert network is None
    return seconds


def rows(path):
    for name, write in WRITERS.items():
        _, small, large = (network_seconds(write, links, path) for links in SIZES)
        yield name, small, large, large / small, refusal_seconds(write, path)
    for name, measure in {"Rates per km": rate_seconds, "Outage log": log_seconds}.items():
        _, small, large = (measure(size, path) for size in SIZES)
        yield name, small, large, large / small, ""


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.DataWarning)  # a random graph is in pieces
    header = ("Format", "10,000 links", "100,000 links", "Ratio", "Refusing 1,000,200")
    with tempfile.TemporaryDirectory() as folder:
        table("Seconds", header, rows(Path(folder) / "network"))
