"""SNDlib's native and XML formats. A link that is listed in both directions is one link."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from mo_opt.errors import InputError
from mo_opt.io.draft import Draft
from mo_opt.io.options import Options
from mo_opt.io.text import clean

_SECTION = re.compile(r"([A-Z_]+)\s*\(", re.IGNORECASE)
_NODE = re.compile(r"([^\s()]+)\s*(?:\(\s*([^\s()]+)\s+([^\s()]+)\s*\))?")
_LINK = re.compile(r"([^\s()]+)\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)([^()]*)(?:\(([^()]*)\))?")
_LINK_FIELDS = ("installed_capacity", "installed_cost", "routing_cost", "setup_cost")


def read_native(content: str, path: str, options: Options) -> Draft:
    nodes, edges, section = [], [], None
    for number, whole in enumerate(content.split("\n"), 1):
        line = clean(whole.partition("#")[0])
        if section is None:
            section = opening[1].upper() if (opening := _SECTION.fullmatch(line)) else None
        elif line == ")":
            section = None
        elif line and section in ("NODES", "LINKS"):
            entry = (_NODE if section == "NODES" else _LINK).fullmatch(line)
            if entry is None:
                raise InputError(
                    f"{path}, line {number}: {line[:60]!r} is not an entry of {section}"
                )
            if section == "NODES":
                nodes.append((entry[1], {"x": entry[2], "y": entry[3]}))
                continue
            data = dict(zip(_LINK_FIELDS, entry[4].split(), strict=False))
            data.update(
                zip(("module_capacity", "module_cost"), (entry[5] or "").split(), strict=False)
            )
            edges.append((entry[2], entry[3], {"link": entry[1], **data}))
    if section in ("NODES", "LINKS"):
        raise InputError(f"{path} ends inside its {section} section")
    # The format does not say what its coordinates are. Those of a drawing are whole numbers.
    fractional = any(
        re.search(r"[.,]\d*[1-9]", value or "") for _, data in nodes for value in data.values()
    )
    return _undirected(Draft.of_graph(path, nodes, edges, options, True, fractional))


def read_xml(root: Element, path: str, options: Options) -> Draft:
    def fields(element: Element, **paths: str) -> dict[str, Any]:
        return {key: clean(element.findtext(f".//{{*}}{tag}") or "") for key, tag in paths.items()}

    listing = root.find(".//{*}nodes")
    if listing is None:
        raise InputError(f"{path} has no <nodes>, so it is not an SNDlib network")
    nodes = [
        (clean(node.get("id", "")), fields(node, x="x", y="y"))
        for node in listing.findall("{*}node")
    ]
    edges = []
    for link in root.findall(".//{*}links/{*}link"):
        data = fields(
            link,
            source="source",
            target="target",
            setup_cost="setupCost",
            routing_cost="routingCost",
            module_cost="addModule/{*}cost",
        )
        edges.append((data["source"], data["target"], {"link": link.get("id"), **data}))
    geographic = listing.get("coordinatesType", "").lower() == "geographical"
    return _undirected(Draft.of_graph(path, nodes, edges, options, True, geographic))


def _undirected(draft: Draft) -> Draft:
    """A link that is listed once serves both ways. Its costs of capacity are unused on purpose."""
    draft.has_directions = False
    draft.warns_of_unused_columns = False
    return draft
