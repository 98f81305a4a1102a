"""``mo-opt instances``."""

import json
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli import terminal

_FIGURE_COLUMNS = range(1, 4)  # nodes, links and budget


def instances(
    search: Annotated[
        str, typer.Argument(help="List only the names that hold this.", metavar="[TEXT]")
    ] = "",
    as_json: o.Json = False,
) -> None:
    """List the standard networks. There are also grid-RxC and complete-N."""
    names = [name for name in mo.instance_names() if search.lower() in name]
    # A text that is in no listed name may name a generated instance, such as grid-4x5.
    entries = [_entry(mo.load_instance(name)) for name in names or [search]]
    if as_json:
        print(json.dumps(entries))
        return
    header = list(entries[0])
    rows = [[_cell(value) for value in entry.values()] for entry in entries]
    terminal.show_table([header, *rows], figures=_FIGURE_COLUMNS)


def _entry(instance: "mo.Instance") -> dict[str, Any]:
    is_seismic = isinstance(instance.failures, mo.Seismic)
    return {
        "name": instance.name,
        "nodes": len(instance.network.nodes),
        "links": len(instance.network.links),
        "budget": round(instance.budget, 6),
        "failures": "seismic" if is_seismic else "standard recipe",
    }


def _cell(value: object) -> str:
    return f"{value:,.1f}" if isinstance(value, float) else str(value)
