"""GML, GraphML and node-link JSON."""

import re
import warnings
from collections import Counter
from itertools import count
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx
from networkx.readwrite.graphml import GraphMLReader

from mo_opt.errors import InputError
from mo_opt.io.files import text
from mo_opt.io.networks.draft import Draft
from mo_opt.io.tables.options import Options

# The parts of a GML file that are rewritten before networkx reads it.
_GML_MARKS = re.compile(
    r"""
    "[^"]*" | \#.*          # strings and comments, matched so that nothing in them is changed
    | (?P<graph> \bgraph \s* \[ )
    | (?P<edge> \bedge \s* \[ )
    | \bdirected \s+ (?P<directed> \d ) \b
    | \bkey \s+ (?P<key> "[^"]*" | [-\w.]+ )
    | (?P<dropped>
        \bmultigraph \s+ \d \b
        | \bCreator [ \t]+ [^"\s] [^\n\]\[]*      # Gephi leaves out the quotes
    )
    | (?<![\w.]) (?P<whole> \d+ ) (?P<exponent> [eE] [+-]? \d+ ) \b
    """,
    re.VERBOSE,
)
_OWN_KEY = "mo_opt_key"  # stands in for the file's own keys while networkx reads it
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_LONGEST_CAUSE = 200  # networkx may quote the rest of the file in its message


def read_gml(content: str, path: str, options: Options) -> Draft:
    """networkx is asked for a directed multigraph, so that edges keep their order and ends."""
    text.check_nesting(content, path)
    edge_numbers = count()
    is_directed = False

    def rewritten(found: re.Match[str]) -> str:
        nonlocal is_directed
        if found["directed"] == "1":
            is_directed = True
        if found["directed"] or found["dropped"]:
            return ""
        if found["exponent"]:  # networkx would read 2e+05 as 2
            return f"{found['whole']}.0{found['exponent']}"
        if found["key"]:
            key = found["key"]
            is_bare_word = not key.isdecimal() and not key.startswith('"')
            return f'{_OWN_KEY} "{key}"' if is_bare_word else f"{_OWN_KEY} {key}"
        if found["graph"]:
            return f"{found[0]} directed 1 multigraph 1 "
        if found["edge"]:
            return f"{found[0]} key {next(edge_numbers)} "
        return found[0]

    try:
        graph = nx.parse_gml(_GML_MARKS.sub(rewritten, content), label=None)
    except (nx.NetworkXError, TypeError, AttributeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: not valid GML ({str(error)[:_LONGEST_CAUSE]})") from None
    for *_, data in (*graph.nodes(data=True), *graph.edges(data=True)):
        if _OWN_KEY in data:
            data["key"] = data.pop(_OWN_KEY)
    for _, data in graph.nodes(data=True):
        drawing = data.get("graphics")
        for axis in "xy":
            if isinstance(drawing, dict) and axis in drawing:
                data.setdefault(axis, drawing[axis])
    return _draft(graph, path, options, is_directed)


def read_graphml(root: Element, path: str, options: Options) -> Draft:
    """As for GML, networkx is asked for a directed multigraph whose edges are numbered."""
    xml = _only_graph(root, path)
    _flatten(xml)
    edges = xml.findall(f"{_GRAPHML}edge")
    directed = _directions(xml, edges)
    own_ids = [edge.get("id") for edge in edges]
    _number_edges(xml, edges, path)
    reader = GraphMLReader(force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and untyped keys
            graph = reader.make_graph(xml, *reader.find_graphml_keys(root))
    except (nx.NetworkXError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not valid GraphML ({error})") from None
    defaults = _defaults(root, "node")
    for _, data in graph.nodes(data=True):
        data.update(defaults | data)
    defaults = _defaults(root, "edge")
    are_ids_distinct = len(set(own_ids) - {None}) == len(own_ids)
    for _, _, number, data in graph.edges(keys=True, data=True):
        if are_ids_distinct:
            defaults["id"] = own_ids[number]
        data.update(defaults | data)
    if are_ids_distinct and directed:
        _take_ids_as_keys(graph, own_ids)
    return _draft(graph, path, options, directed)


def _take_ids_as_keys(graph: Any, ids: list[Any]) -> None:
    """networkx writes keys as ids. Other programs list both directions, each with an id."""
    if all(re.fullmatch(r"e?\d+", each) for each in ids):
        return
    pairs = Counter((u, v) for u, v in graph.edges())
    is_mirrored = all(pairs[v, u] == count for (u, v), count in pairs.items())
    if is_mirrored and len(pairs) > 2:
        return
    for _, _, number, data in graph.edges(keys=True, data=True):
        data.setdefault("key", ids[number])


def _only_graph(root: Element, path: str) -> Element:
    """The document's one graph. Tags without a namespace get the one that networkx expects."""
    for element in root.iter():
        if "}" not in element.tag:
            element.tag = _GRAPHML + element.tag
    graphs = root.findall(f"{_GRAPHML}graph")
    if len(graphs) != 1:
        raise InputError(f"{path} holds {len(graphs)} graphs, where one is needed")
    return graphs[0]


def _directions(graph: Element, edges: list[Element]) -> bool | list[bool]:
    """Whether each edge is directed; or False if the file says that of nothing."""
    default = "true" if graph.get("edgedefault") == "directed" else "false"
    directed = [edge.get("directed", default) in ("true", "1") for edge in edges]
    return directed if any(directed) or default == "true" else False


def _number_edges(graph: Element, edges: list[Element], path: str) -> None:
    """Make every edge directed, with its position as its id. Its ends must be declared."""
    declared = {node.get("id") for node in graph.iter(f"{_GRAPHML}node")}
    graph.set("edgedefault", "directed")
    for number, edge in enumerate(edges):
        for end in (edge.get("source"), edge.get("target")):
            if end not in declared:
                raise InputError(f"{path}, edge {number + 1}: unknown node {end!r}")
        edge.set("id", str(number))
        edge.attrib.pop("directed", None)


def _flatten(graph: Element) -> None:
    """Nodes and edges inside a node move to the top. The box around them is no node of its own."""
    nodes = list(graph.iter(f"{_GRAPHML}node"))
    boxes = [node for node in nodes if node.find(f"{_GRAPHML}graph") is not None]
    if not boxes:
        return
    edges = list(graph.iter(f"{_GRAPHML}edge"))
    linked = {edge.get(end) for edge in edges for end in ("source", "target")}
    unlinked = {id(box) for box in boxes if box.get("id") not in linked}
    for box in boxes:
        box.attrib.pop("yfiles.foldertype", None)
        box[:] = [child for child in box if child.tag != f"{_GRAPHML}graph"]
    data = graph.findall(f"{_GRAPHML}data")
    kept_nodes = [node for node in nodes if id(node) not in unlinked]
    graph[:] = [*data, *kept_nodes, *edges]


def _defaults(root: Element, owner: str) -> dict[str, Any]:
    """The default attributes of nodes or edges. networkx misses those for all elements."""
    defaults = {}
    for key in root.findall(f"{_GRAPHML}key"):
        value = key.findtext(f"{_GRAPHML}default")
        if value is not None and key.get("for", "all") in (owner, "all"):
            is_number = key.get("attr.type") in ("int", "long", "float", "double")
            defaults[key.get("attr.name", "")] = float(value) if is_number else value
    return defaults


def _draft(graph: Any, path: str, options: Options, directed: bool | list[bool]) -> Draft:
    """The draft of a multigraph whose edges have their positions in the file as keys."""
    edges = sorted(graph.edges(keys=True, data=True), key=lambda edge: edge[2])
    in_order = [(u, v, data) for u, v, _, data in edges]
    geographic = graph.graph.get("geographic")
    nodes = list(graph.nodes(data=True))
    return Draft.of_graph(path, nodes, in_order, options, directed, geographic).selected()


def read_node_link(document: dict[str, Any], path: str, options: Options) -> Draft:
    """Read directly: networkx would merge parallel links unless the file declares them."""
    entries = {"nodes": document["nodes"], "links": document.get("links", document.get("edges"))}
    for key, listed in entries.items():
        if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
            raise InputError(f"{path}: {key!r} must be a list of objects")
    nodes = []
    for number, node in enumerate(entries["nodes"]):
        point = node.get("pos")
        position = dict(zip("xy", point, strict=False)) if isinstance(point, list) else {}
        node_id = _hashable(node.get("id", number), path)
        nodes.append((node_id, position | node))
    by_text = {str(node): node for node, _ in nodes}
    edges = []
    for number, edge in enumerate(entries["links"], 1):
        if "source" not in edge or "target" not in edge:
            raise InputError(f"{path}, edge {number}: it needs a 'source' and a 'target'")
        u, v = (_hashable(edge[end], path) for end in ("source", "target"))
        edges.append((u, v, edge))
    ends = {end for u, v, _ in edges for end in (u, v)}
    node_of = _meaning_of_ends(ends, nodes, by_text)
    edges = [(node_of.get(str(u), u), node_of.get(str(v), v), data) for u, v, data in edges]
    if len(by_text) < len({node for node, _ in nodes}):
        raise InputError(f"{path}: two node ids differ only in being a number or text")
    attributes = document.get("graph")
    geographic = attributes.get("geographic") if isinstance(attributes, dict) else None
    directed = str(document.get("directed")).lower() in ("true", "1")
    return Draft.of_graph(path, nodes, edges, options, directed, geographic).selected()


def _meaning_of_ends(
    ends: set[Any], nodes: list[tuple[Any, dict[str, Any]]], by_id: dict[str, Any]
) -> dict[str, Any]:
    """The node that each end stands for.

    Ends are ids; or, if none of them is, the nodes' names or their positions in the list.
    """
    if any(str(end) in by_id for end in ends):
        return by_id
    for key in ("name", "label"):
        by_name = {text.clean(str(data[key])): node for node, data in nodes if key in data}
        if len(by_name) == len(nodes) and any(str(end) in by_name for end in ends):
            return by_name
    if all(isinstance(end, int) for end in ends):
        return {str(position): node for position, (node, _) in enumerate(nodes)}
    return by_id


def _hashable(value: Any, path: str) -> Any:
    """A JSON value as a node's id."""
    if isinstance(value, dict) or value is None:
        raise InputError(f"{path}: {value!r} cannot be a node's id")
    if isinstance(value, list):
        return tuple(_hashable(item, path) for item in value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return text.clean(value) if isinstance(value, str) else value
