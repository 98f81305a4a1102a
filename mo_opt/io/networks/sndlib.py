"""SNDlib's native and XML formats. A link that is listed in both directions is one link."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from mo_opt.errors import InputError
from mo_opt.io.files.text import LONGEST_EXCERPT, clean, local_name
from mo_opt.io.networks.draft import Draft
from mo_opt.io.tables.options import Options

_SECTION = re.compile(r"([A-Z_]+)\s*\(", re.IGNORECASE)
_WORD = r"[^\s()]+"
_NODE = re.compile(rf"(?P<name>{_WORD})\s*(?:\(\s*(?P<x>{_WORD})\s+(?P<y>{_WORD})\s*\))?")
_LINK = re.compile(
    rf"""
    (?P<name> {_WORD} ) \s*
    \( \s* (?P<source> {_WORD} ) \s+ (?P<target> {_WORD} ) \s* \)
    (?P<fields> [^()]* )
    (?: \( (?P<modules> [^()]* ) \) )?
    """,
    re.VERBOSE,
)
_ENTRIES = {"NODES": _NODE, "LINKS": _LINK}  # other sections are skipped
_LINK_FIELDS = ("installed_capacity", "installed_cost", "routing_cost", "setup_cost")
_MODULE_FIELDS = ("module_capacity", "module_cost")
_NONZERO_DECIMALS = re.compile(r"[.,]\d*[1-9]")


def read_native(content: str, path: str, options: Options) -> Draft:
    """The draft of a file in SNDlib's own text format."""
    entries = _entries(content, path)
    options.account.pass_over(path, (name for name in entries if name not in _ENTRIES))
    nodes = [(node["name"], {"x": node["x"], "y": node["y"]}) for node in entries["NODES"]]
    edges = [(link["source"], link["target"], _attributes(link)) for link in entries["LINKS"]]
    # The format does not say what its coordinates are. Those of a drawing are whole numbers.
    coordinates = [value or "" for _, position in nodes for value in position.values()]
    geographic = any(map(_NONZERO_DECIMALS.search, coordinates))
    draft = Draft.of_graph(path, nodes, edges, options, directed=True, geographic=geographic)
    return _undirected(draft)


def _entries(content: str, path: str) -> dict[str, list[re.Match[str]]]:
    """The lines of the sections NODES and LINKS, each split into its parts.

    Any other section that holds something has an empty list.
    """
    entries: dict[str, list[re.Match[str]]] = {section: [] for section in _ENTRIES}
    section = None
    depth = 0  # of the brackets that are open within it
    for number, whole_line in enumerate(content.split("\n"), 1):
        line = clean(whole_line.partition("#")[0])
        if section is None:
            if opening := _SECTION.fullmatch(line):
                section = opening[1].upper()
        elif line == ")":
            section = section if depth else None
            depth = max(0, depth - 1)
        elif line and section not in _ENTRIES:
            entries[section] = []
            depth += line.count("(") - line.count(")")
        elif line:
            entry = _ENTRIES[section].fullmatch(line)
            if entry is None:
                start = line[:LONGEST_EXCERPT]
                raise InputError(f"{path}, line {number}: {start!r} is not an entry of {section}")
            entries[section].append(entry)
    if section in _ENTRIES:
        raise InputError(f"{path} ends inside its {section} section")
    return entries


def _attributes(link: re.Match[str]) -> dict[str, str]:
    """A link's name, its fields, and those of its first module."""
    attributes = {"link": link["name"]}
    attributes.update(zip(_LINK_FIELDS, link["fields"].split(), strict=False))
    attributes.update(zip(_MODULE_FIELDS, (link["modules"] or "").split(), strict=False))
    return attributes


def read_xml(root: Element, path: str, options: Options) -> Draft:
    """The draft of a document in SNDlib's XML format."""

    def fields(element: Element, **paths: str) -> dict[str, Any]:
        """The text under each tag, in any namespace and at any depth."""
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
    parts = (local_name(part) for part in root if len(part))
    options.account.pass_over(path, (part for part in parts if part != "networkStructure"))
    geographic = listing.get("coordinatesType", "").lower() == "geographical"
    draft = Draft.of_graph(path, nodes, edges, options, directed=True, geographic=geographic)
    return _undirected(draft)


def _undirected(draft: Draft) -> Draft:
    """A link that is listed once serves both ways. Its costs of capacity are unused on purpose."""
    draft.has_directions = False
    draft.warns_of_unused_columns = False
    return draft.selected()
