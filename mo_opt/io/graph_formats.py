"""GML, GraphML and node-link JSON."""

import re
import warnings
from itertools import count
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx
from networkx.readwrite.graphml import GraphMLReader

from mo_opt.errors import InputError
from mo_opt.io import text
from mo_opt.io.draft import Draft
from mo_opt.io.table import Options

_GML_MARKS = re.compile(
    r'"[^"]*"|#.*|(?P<graph>\bgraph\s*\[)|(?P<edge>\bedge\s*\[)|\bdirected\s+(?P<directed>\d)\b'
    r"|(?P<dropped>\bmultigraph\s+\d\b|\bkey\s+-?\d+)"
)
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


def read_gml(content: str, path: str, options: Options) -> Draft:
    """networkx is asked for a directed multigraph, so that edges keep their order and ends."""
    text.check_nesting(content, path)
    edge_numbers, directed = count(), [False]

    def marked(found: re.Match[str]) -> str:
        if found["directed"] or found["dropped"]:
            directed[0] |= found["directed"] == "1"
            return ""
        if found["graph"]:
            return f"{found[0]} directed 1 multigraph 1 "
        return f"{found[0]} key {next(edge_numbers)} " if found["edge"] else found[0]

    try:
        graph = nx.parse_gml(_GML_MARKS.sub(marked, content), label=None)
    except (nx.NetworkXError, TypeError, AttributeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: not valid GML ({str(error)[:200]})") from None
    for _, data in graph.nodes(data=True):
        if isinstance(drawing := data.get("graphics"), dict):
            data.update(
                {axis: drawing[axis] for axis in "xy" if axis in drawing and axis not in data}
            )
    return _draft(graph, path, options, directed[0])


def read_graphml(root: Element, path: str, options: Options) -> Draft:
    for element in root.iter():
        element.tag = element.tag if "}" in element.tag else _GRAPHML + element.tag
    graphs = root.findall(f"{_GRAPHML}graph")
    if len(graphs) != 1:
        raise InputError(f"{path} holds {len(graphs)} graphs, where one is needed")
    (xml,) = graphs
    edges = list(xml.iter(f"{_GRAPHML}edge"))
    directed = xml.get("edgedefault") == "directed" or all(
        e.get("directed") == "true" for e in edges
    )
    declared = {node.get("id") for node in xml.iter(f"{_GRAPHML}node")}
    xml.set("edgedefault", "directed")
    ids = [edge.get("id") for edge in edges]
    for number, edge in enumerate(edges):
        for end in {edge.get("source"), edge.get("target")} - declared:
            raise InputError(f"{path}, edge {number + 1}: unknown node {end!r}")
        edge.set("id", str(number))
        edge.attrib.pop("directed", None)
    reader = GraphMLReader(force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and untyped keys
            graph = reader.make_graph(xml, *reader.find_graphml_keys(root))
    except (nx.NetworkXError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not valid GraphML ({error})") from None
    if graph.number_of_edges() != len(edges):
        raise InputError(f"{path} has nested graphs, which cannot be read")
    for _, data in graph.nodes(data=True):
        data.update(graph.graph.get("node_default", {}) | data)
    own_ids = len(set(ids) - {None}) == len(ids)
    for *_, number, data in graph.edges(keys=True, data=True):
        data.update(
            graph.graph.get("edge_default", {}) | ({"id": ids[number]} if own_ids else {}) | data
        )
    return _draft(graph, path, options, directed)


def _draft(graph: Any, path: str, options: Options, directed: bool) -> Draft:
    edges = sorted(graph.edges(keys=True, data=True), key=lambda edge: edge[2])
    in_order = [(u, v, data) for u, v, _, data in edges]
    geographic = graph.graph.get("geographic")
    return Draft.of_graph(
        path, list(graph.nodes(data=True)), in_order, options, directed, geographic
    )


def read_node_link(document: dict[str, Any], path: str, options: Options) -> Draft:
    """Read directly: networkx would merge parallel links unless the file declares them."""
    entries = {"nodes": document["nodes"], "links": document.get("links", document.get("edges"))}
    for key, listed in entries.items():
        if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
            raise InputError(f"{path}: {key!r} must be a list of objects")
    nodes = []
    for number, node in enumerate(entries["nodes"]):
        point = node.get("pos")
        placed = dict(zip("xy", point, strict=False)) if isinstance(point, list) else {}
        nodes.append((_hashable(node.get("id", number), path), placed | node))
    by_text = {str(node): node for node, _ in nodes}
    edges = []
    for number, edge in enumerate(entries["links"], 1):
        if "source" not in edge or "target" not in edge:
            raise InputError(f"{path}, edge {number}: it needs a 'source' and a 'target'")
        u, v = (_hashable(edge[end], path) for end in ("source", "target"))
        edges.append((by_text.get(str(u), u), by_text.get(str(v), v), edge))
    if len(by_text) < len({node for node, _ in nodes}):
        raise InputError(f"{path}: two node ids differ only in being a number or text")
    attributes = document.get("graph")
    geographic = attributes.get("geographic") if isinstance(attributes, dict) else None
    directed = str(document.get("directed")).lower() in ("true", "1")
    return Draft.of_graph(path, nodes, edges, options, directed, geographic)


def _hashable(value: Any, path: str) -> Any:
    if isinstance(value, dict) or value is None:
        raise InputError(f"{path}: {value!r} cannot be a node's id")
    if isinstance(value, list):
        return tuple(_hashable(item, path) for item in value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return text.clean(value) if isinstance(value, str) else value
