"""``mo-opt instances``."""

import json
from typing import Annotated

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli import terminal


def instances(
    search: Annotated[
        str, typer.Argument(help="List only the names that hold this.", metavar="[TEXT]")
    ] = "",
    as_json: o.Json = False,
) -> None:
    """List the standard networks. There are also grid-RxC and complete-N."""
    names = [name for name in mo.instance_names() if search.lower() in name] or [search]
    entries = [
        {
            "name": instance.name,
            "nodes": len(instance.network.nodes),
            "links": len(instance.network.links),
            "budget": round(instance.budget, 6),
            "failures": "seismic"
            if isinstance(instance.failures, mo.Seismic)
            else "standard recipe",
        }
        for instance in map(mo.load_instance, names)
    ]
    if as_json:
        print(json.dumps(entries))
    else:
        rows = [
            [
                f"{value:,.1f}" if isinstance(value, float) else str(value)
                for value in entry.values()
            ]
            for entry in entries
        ]
        terminal.show_table([list(entries[0]), *rows], figures=range(1, 4))
