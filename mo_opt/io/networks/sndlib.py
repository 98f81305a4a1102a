"""SNDlib's native and XML formats. A link that is listed in both directions is one link."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from mo_opt.errors import InputError
from mo_opt.io.files import limits
from mo_opt.io.files.source import Source
from mo_opt.io.files.text import LONGEST_EXCERPT, clean, local_name, parse_xml
from mo_opt.io.networks.draft import Draft
from mo_opt.io.tables import selection
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table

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
_DEMAND_FIELDS = ("routing_unit", "demand", "max_path_length")
_LINK_FIELDS = ("installed_capacity", "installed_cost", "routing_cost", "setup_cost")
_UNITS = {f"{prefix}BITPERSEC": f"{prefix}bit/s" for prefix in "KMG"}
_NONZERO_DECIMALS = re.compile(r"[.,]\d*[1-9]")


def read_native(content: str, path: str, options: Options) -> Draft:
    """The draft of a file in SNDlib's own text format."""
    entries = _entries(content, path, _ENTRIES)
    options.account.pass_over(path, (name for name in entries if name not in _ENTRIES))
    nodes = [(node["name"], {"x": node["x"], "y": node["y"]}) for node in entries["NODES"]]
    edges = [(link["source"], link["target"], _attributes(link)) for link in entries["LINKS"]]
    # The format does not say what its coordinates are. Those of a drawing are whole numbers.
    coordinates = [value or "" for _, position in nodes for value in position.values()]
    geographic = any(map(_NONZERO_DECIMALS.search, coordinates))
    draft = Draft.of_graph(path, nodes, edges, options, directed=True, geographic=geographic)
    return _undirected(draft)


def _entries(
    content: str, path: str, wanted: dict[str, re.Pattern[str]]
) -> dict[str, list[re.Match[str]]]:
    """The lines of the wanted sections, each split into its parts.

    Any other section that holds something has an empty list.
    """
    entries: dict[str, list[re.Match[str]]] = {section: [] for section in wanted}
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
        elif line and section not in wanted:
            entries[section] = []
            depth += line.count("(") - line.count(")")
        elif line:
            entry = wanted[section].fullmatch(line)
            if entry is None:
                start = line[:LONGEST_EXCERPT]
                raise InputError(f"{path}, line {number}: {start!r} is not an entry of {section}")
            entries[section].append(entry)
    if section in wanted:
        raise InputError(f"{path} ends inside its {section} section")
    return entries


def _attributes(link: re.Match[str]) -> dict[str, str]:
    """A link's name, its fields, and its modules."""
    attributes = {"link": link["name"]}
    attributes.update(zip(_LINK_FIELDS, link["fields"].split(), strict=False))
    return attributes | _of_modules((link["modules"] or "").split())


def _of_modules(values: list[str]) -> dict[str, str]:
    """From a capacity and a cost in turn. The first kind has no number."""
    attributes = {}
    for k, value in enumerate(values):
        number = f"_{k // 2 + 1}" if k > 1 else ""
        attributes[f"module_{('capacity', 'cost')[k % 2]}{number}"] = value
    return attributes


def demands(source: Source, options: Options) -> Table:
    """Those of a file in either format, as a list. Their limits on routes are not used."""
    content, path = source.decoded(options.encoding), source.name
    limits.check_graph_text(content, str(source.structure), path)
    records = []
    if source.structure == "sndlib":
        for entry in _entries(content, path, {"DEMANDS": _LINK})["DEMANDS"]:
            fields = dict(zip(_DEMAND_FIELDS, entry["fields"].split(), strict=False))
            records.append({"source": entry["source"], "target": entry["target"], **fields})
    elif source.structure == "xml":
        root = parse_xml(content, path)
        unit = _unit_of(root)
        tags = {"source": "source", "target": "target", "max_path_length": "maxPathLength"}
        tags[f"demand ({unit})" if unit else "demand"] = "demandValue"
        records = [_fields(each, **tags) for each in root.findall(".//{*}demands/{*}demand")]
    if not records:
        raise InputError(f"{path} has no demands; of graph files, only SNDlib's hold any")
    limited = [k for k, own in enumerate(records) if own.pop("max_path_length", "").isdigit()]
    for record in records:
        record.pop("routing_unit", None)
    table = Table.of_records(path, records, "demand", options)
    table.warn_of_rows(limited, "the limit on a route's length is not kept; any route counts")
    return selection.selected(table)


def _unit_of(root: Element) -> str:
    return _UNITS.get(_fields(root, unit="meta/{*}unit")["unit"], "")


def _fields(element: Element, **paths: str) -> dict[str, Any]:
    """The text under each tag, in any namespace and at any depth."""
    return {key: clean(element.findtext(f".//{{*}}{tag}") or "") for key, tag in paths.items()}


def read_xml(root: Element, path: str, options: Options) -> Draft:
    """The draft of a document in SNDlib's XML format."""
    listing = root.find(".//{*}nodes")
    if listing is None:
        raise InputError(f"{path} has no <nodes>, so it is not an SNDlib network")
    nodes = [
        (clean(node.get("id", "")), _fields(node, x="x", y="y"))
        for node in listing.findall("{*}node")
    ]
    edges = []
    for link in root.findall(".//{*}links/{*}link"):
        data = _fields(
            link,
            source="source",
            target="target",
            setup_cost="setupCost",
            routing_cost="routingCost",
            installed_capacity="preInstalledModule/{*}capacity",
        )
        data["installed_capacity"] = data["installed_capacity"] or "0"
        kinds = (_fields(each, a="capacity", b="cost") for each in link.findall(".//{*}addModule"))
        data |= _of_modules([value for kind in kinds for value in kind.values()] or ["", ""])
        edges.append((data["source"], data["target"], {"link": link.get("id"), **data}))
    parts = (local_name(part) for part in root if len(part))
    options.account.pass_over(path, (part for part in parts if part != "networkStructure"))
    geographic = listing.get("coordinatesType", "").lower() == "geographical"
    draft = Draft.of_graph(path, nodes, edges, options, directed=True, geographic=geographic)
    for role in ("capacity", "module_capacity") if _unit_of(root) else ():
        draft.links.header.stated_units.setdefault(role, _unit_of(root))
    return _undirected(draft)


def _undirected(draft: Draft) -> Draft:
    """A link that is listed once serves both ways. Its further costs are unused on purpose."""
    draft.has_directions = False
    draft.warns_of_unused_columns = False
    return draft.selected()
