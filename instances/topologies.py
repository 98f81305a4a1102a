"""The networks themselves: topohub's SNDlib and Topology Zoo collections, and made-up ones."""

import json
from collections import Counter
from collections.abc import Mapping
from importlib.resources import files
from itertools import combinations
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Node
from mo_opt.network import Network

COLLECTIONS = ("sndlib", "topozoo")
_SPACING_KM = 100.0
_SQUARE_KM = 1000.0
# Drawn on a canvas, but with coordinates small enough to pass for degrees.
_SMALL_CANVASES = {"sndlib/india35"}


def collection(name: str) -> list[str]:
    entries = (files("topohub") / "data" / name).iterdir()
    return sorted((e.name.removesuffix(".json") for e in entries), key=str.lower)


def from_topohub(key: str) -> Network:
    # topohub.get would leave its file open.
    data = json.loads((files("topohub") / "data" / f"{key}.json").read_text(encoding="utf-8"))
    uses = Counter(node.get("name") for node in data["nodes"])
    label = {
        node["id"]: name if name and uses[name] == 1 else f"{name or 'node'} ({node['id']})"
        for node in data["nodes"]
        for name in [node.get("name")]
    }
    points = np.array([node["pos"] for node in data["nodes"]], dtype=float)
    geographic = bool((np.abs(points) <= [180, 90]).all()) and key not in _SMALL_CANVASES
    ends = [(label[edge["source"]], label[edge["target"]]) for edge in data["edges"]]
    # topohub takes every position for degrees, so its lengths hold only where they are.
    lengths = np.array([edge["dist"] for edge in data["edges"]]) if geographic else None
    return with_whole_costs(
        ends, dict(zip(label.values(), points, strict=True)), geographic, lengths
    )


def grid(rows: int, columns: int) -> Network:
    """Nodes 0, 1, ... row by row."""
    nodes = range(rows * columns)
    ends: list[tuple[Node, Node]] = []
    for k in nodes:
        ends += [(k, k + 1)] * (k % columns + 1 < columns) + [(k, k + columns)] * (
            k + columns in nodes
        )
    points = {k: _SPACING_KM * np.array([k % columns, -(k // columns)]) for k in nodes}
    return with_whole_costs(ends, points)


def complete(size: int) -> Network:
    """Nodes 0, 1, ... on a circle."""
    return with_whole_costs(list(combinations(range(size), 2)), ring(range(size), _SPACING_KM))


def delaunay(size: int) -> Network:
    """Nodes 0, 1, ... at random in a square, joined by their Delaunay triangulation."""
    from scipy.spatial import Delaunay

    points = _SQUARE_KM * np.random.default_rng(0).random((size, 2))
    triangles = np.sort(Delaunay(points).simplices).tolist()
    ends = sorted({pair for corners in triangles for pair in combinations(corners, 2)})
    return with_whole_costs(list(ends), dict(enumerate(points)))


def ring(nodes: range, radius: float) -> dict[int, Floats]:
    angles = np.linspace(0, 2 * np.pi, len(nodes), endpoint=False)
    return dict(zip(nodes, radius * np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))


def with_whole_costs(
    ends: list[tuple[Node, Node]],
    positions: Mapping[Any, Floats],
    geographic: bool = False,
    lengths: Floats | None = None,
) -> Network:
    """Cost is length in whole kilometres. Nodes that coincide are 1 km apart."""
    placed: dict[str, Any] = {
        "positions": positions,
        "nodes": list(positions),
        "geographic": geographic,
    }
    measured = Network(ends, lengths=lengths, **placed).lengths
    assert measured is not None
    lengths = np.maximum(measured, 1.0)
    return Network(ends, costs=np.round(lengths), lengths=lengths, **placed)
