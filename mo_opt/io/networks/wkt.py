"""A table whose rows are lines and points in well-known text, as the features of a map."""

import json
import re
from typing import Any

from mo_opt.io.cells.marks import is_blank
from mo_opt.io.cells.names import as_text
from mo_opt.io.networks.features import PLACE
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.table import Table

_GEOMETRY = re.compile(
    r"""
    (?: SRID= (?P<system> \d+ ) ; )?
    (?P<kind> (?: MULTI )? (?: POINT | LINESTRING | POLYGON ) ) \s* (?: ZM | Z | M )? \s*
    (?P<body> EMPTY | \( .* \) )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_VERTEX = re.compile(r"[^(),\s][^(),]*")
_LONGEST_SHOWN = 40


def has_geometry(header: Header) -> bool:
    """Whether a header has a column of shapes."""
    return header.has("geometry")


def document_of(table: Table) -> dict[str, Any]:
    """As GeoJSON, where each feature also has the ``PLACE`` of its row."""
    column = table.required("geometry")
    others = [k for k in range(len(table.header.names)) if k != column]
    names = [table.header.handle(k) for k in others]
    for other in others:  # the tables that are made from the features tell which are unused
        table.spend(other)
    document: dict[str, Any] = {"features": []}
    for row, cells in enumerate(table.rows):
        text = "POINT EMPTY" if is_blank(cells[column]) else as_text(cells[column])
        found = _GEOMETRY.fullmatch(text)
        coordinates = None if found is None else _coordinates(found)
        if found is None or coordinates is None:
            cause = f"{text[:_LONGEST_SHOWN]!r} is no line such as LINESTRING (10 50, 11 50)"
            raise table.error(row, f"{cause}, and no columns name the ends")
        if found["system"]:
            document["crs"] = found["system"]
        document["features"].append(
            {
                "geometry": {"type": found["kind"], "coordinates": coordinates},
                "properties": {name: cells[k] for name, k in zip(names, others, strict=True)},
                PLACE: table.places[row],
            }
        )
    return document


def _coordinates(geometry: re.Match[str]) -> Any:
    """Nested lists of numbers, or None if the text is damaged."""
    if geometry["body"].upper() == "EMPTY":
        return []
    try:
        listed = _VERTEX.sub(lambda each: str(list(map(float, each[0].split()))), geometry["body"])
        nested = json.loads(listed.replace("(", "[").replace(")", "]"))
    except (ValueError, RecursionError):
        return None
    return nested[0] if geometry["kind"].upper() == "POINT" and nested else nested
