"""The networks themselves: topohub's SNDlib and Topology Zoo collections, and made-up ones."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from importlib.resources import files
from itertools import combinations
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Node
from mo_opt.network import Network
from mo_opt.traffic import Traffic

COLLECTIONS = ("sndlib", "topozoo")
_SPACING_KM = 100.0
_SQUARE_KM = 1000.0
_MOST_DEGREES = (180, 90)  # of longitude and latitude
# Drawn on a canvas, but with coordinates small enough to pass for degrees.
_SMALL_CANVASES = {"sndlib/india35"}


def collection(name: str) -> list[str]:
    """The names of the networks in one of ``COLLECTIONS``."""
    entries = (files("topohub") / "data" / name).iterdir()
    return sorted((entry.name.removesuffix(".json") for entry in entries), key=str.lower)


def from_topohub(key: str) -> Network:
    """The network with a key such as ``sndlib/geant``."""
    data = _data(key)
    label = _labels(data["nodes"])
    points = np.array([node["pos"] for node in data["nodes"]], dtype=float)
    geographic = bool((np.abs(points) <= _MOST_DEGREES).all()) and key not in _SMALL_CANVASES
    ends = [(label[edge["source"]], label[edge["target"]]) for edge in data["edges"]]
    # topohub takes every position for degrees, so its lengths hold only where they are.
    lengths = np.array([edge["dist"] for edge in data["edges"]]) if geographic else None
    positions = dict(zip(label.values(), points, strict=True))
    return with_whole_costs(ends, positions, geographic, lengths)


def traffic_of(key: str) -> Traffic | None:
    """SNDlib's own demands. Other networks have none."""
    if not key.startswith("sndlib/"):
        return None
    data = _data(key)
    label = {str(node): name for node, name in _labels(data["nodes"]).items()}
    rows = data["graph"].get("demands", {}).items()
    demands = {(label[a], label[b]): v for a, row in rows for b, v in row.items() if a != b and v}
    return Traffic(demands) if demands else None


@lru_cache(maxsize=1)  # an instance reads it for its network and for its traffic
def _data(key: str) -> Any:
    # topohub.get would leave its file open.
    return json.loads((files("topohub") / "data" / f"{key}.json").read_text(encoding="utf-8"))


def _labels(nodes: list[dict[str, Any]]) -> dict[Any, str]:
    """For each node's id, its name; with the id added if the name is missing or repeated."""
    uses = Counter(node.get("name") for node in nodes)
    labels = {}
    for node in nodes:
        name = node.get("name")
        if name and uses[name] == 1:
            labels[node["id"]] = name
        else:
            labels[node["id"]] = f"{name or 'node'} ({node['id']})"
    return labels


def grid(rows: int, columns: int) -> Network:
    """A grid whose nodes are 0, 1, ... row by row."""
    nodes = range(rows * columns)
    ends: list[tuple[Node, Node]] = []
    for k in nodes:
        row, column = divmod(k, columns)
        if column + 1 < columns:
            ends.append((k, k + 1))
        if row + 1 < rows:
            ends.append((k, k + columns))
    points = {k: _SPACING_KM * np.array([k % columns, -(k // columns)]) for k in nodes}
    return with_whole_costs(ends, points)


def complete(size: int) -> Network:
    """A complete graph whose nodes 0, 1, ... lie on a circle."""
    return with_whole_costs(list(combinations(range(size), 2)), ring(range(size), _SPACING_KM))


def delaunay(size: int) -> Network:
    """Nodes 0, 1, ... at random in a square, joined by their Delaunay triangulation."""
    from scipy.spatial import Delaunay

    points = _SQUARE_KM * np.random.default_rng(0).random((size, 2))
    triangles = np.sort(Delaunay(points).simplices).tolist()
    ends = sorted({pair for corners in triangles for pair in combinations(corners, 2)})
    return with_whole_costs(list(ends), dict(enumerate(points)))


def ring(nodes: range, radius: float) -> dict[int, Floats]:
    """The positions of nodes that are evenly spread on a circle around 0."""
    angles = np.linspace(0, 2 * np.pi, len(nodes), endpoint=False)
    points = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return dict(zip(nodes, points, strict=True))


def with_whole_costs(
    ends: Sequence[tuple[Node, Node]],
    positions: Mapping[Any, Floats],
    geographic: bool = False,
    lengths: Floats | None = None,
) -> Network:
    """A network whose costs are its lengths in whole kilometres, and 1 at least."""
    placed: dict[str, Any] = {
        "positions": positions,
        "nodes": list(positions),
        "geographic": geographic,
    }
    measured = Network(ends, lengths=lengths, **placed).lengths
    assert measured is not None
    lengths = np.maximum(measured, 1.0)
    return Network(ends, costs=np.round(lengths), lengths=lengths, **placed)
