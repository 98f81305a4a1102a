"""Plots of a network: the design on its map, and the heat map of pairs."""

from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.design.results import Design
from mo_opt.evaluation.results import PairReliability
from mo_opt.network import Network, as_network
from mo_opt.report import style

_MOST_LABELS = 70
# Where a label may go, in points from its node, the best place first.
_PLACES = [(4, 3), (-4, 3), (4, -3), (-4, -3), (0, 6), (0, -6), (6, 0), (-6, 0)]


def plot_design(design: Design, network: Network, *, ax: Any = None) -> Any:
    """The built links among the candidates. Without full positions the layout is schematic."""
    from matplotlib.collections import LineCollection

    checks.instance(design, "design", Design)
    network = as_network(network)
    ax = style.axes(ax, (7.5, 5.5))
    points = node_points(network)
    built, existing = network._built(design.links), network._built(design.existing)
    curves = _curves(network, points)
    for label, links, colour, width, dashes in (
        ("not built", ~built, style.GREY, 0.9, "--"),
        ("existing", built & existing, style.INK, 1.6, "-"),
        ("built", built & ~existing, style.BLUE, 2.0, "-"),
    ):
        if links.any():
            look: dict[str, Any] = {"color": colour, "linewidth": width, "linestyle": dashes}
            ax.add_collection(LineCollection(list(curves[links]), label=label, **look))
    ax.scatter(*points.T, s=18, color="white", edgecolor=style.INK, linewidth=0.9, zorder=3)
    if design.terminals is not None:
        marked = points[network._terminals(design.terminals)]
        ax.scatter(*marked.T, s=42, marker="s", color=style.RED, zorder=4, label="terminal")
    on_globe = network.geographic and is_placed(network)
    ax.set_aspect(
        1 / max(0.2, np.cos(np.radians(points[:, 1].mean()))) if on_globe else 1, "datalim"
    )
    ax.margins(0.09)
    ax.set_axis_off()
    note = None if is_placed(network) else "schematic layout"
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, title=note)
    if len(points) <= _MOST_LABELS:
        _label_nodes(ax, network, points, curves[built])
    return ax


def is_placed(network: Network) -> bool:
    return len(network.positions) == len(network.nodes)


def node_points(network: Network) -> Floats:
    if is_placed(network):
        return np.array([network.positions[node] for node in network.nodes])
    import networkx as nx

    graph = nx.Graph(network.to_networkx())
    if len(graph) <= 300 and nx.is_connected(graph):
        by_length = network.lengths is not None and bool(network.lengths.all())
        layout = nx.kamada_kawai_layout(graph, weight="length" if by_length else None)
    else:
        layout = nx.spring_layout(graph, seed=0)
    return np.array([layout[node] for node in network.nodes])


def _curves(network: Network, points: Floats) -> Floats:
    """Links x points x 2. Parallel links bow out to either side, so that each can be seen."""
    pairs, earlier = np.sort(network._ends, axis=1), dict[tuple[int, ...], int]()
    bows = np.zeros(len(pairs))
    for link, pair in enumerate(map(tuple, pairs.tolist())):
        rank = earlier[pair] = earlier.get(pair, -1) + 1
        bows[link] = 0.25 * ((rank + 1) // 2) * (-1) ** rank
    start, span = points[pairs[:, 0], None], (points[pairs[:, 1]] - points[pairs[:, 0]])[:, None]
    along = np.linspace(0, 1, 81)[:, None]
    return np.asarray(
        start + along * span + bows[:, None, None] * along * (1 - along) * span[..., ::-1] * [-1, 1]
    )


def _label_nodes(ax: Any, network: Network, points: Floats, curves: Floats) -> None:
    """Each label goes where it covers the least of other labels, nodes and built links."""
    from matplotlib import patheffects

    ax.figure.draw_without_rendering()
    nodes, lines = (ax.transData.transform(each.reshape(-1, 2)) for each in (points, curves))
    halo, taken = [patheffects.withStroke(linewidth=2, foreground="white")], list[Any]()
    for node, point in zip(network.nodes, points, strict=True):
        label = ax.annotate(
            style.literal(node),
            point,
            (0, 0),
            textcoords="offset points",
            fontsize=7.5,
            path_effects=halo,
            zorder=5,
        )

        def covered(place: tuple[int, int], label: Any = label) -> float:
            across, up = (1 + int(np.sign(offset)) for offset in place)
            label.set(
                position=place,
                ha=("right", "center", "left")[across],
                va=("top", "center", "bottom")[up],
            )
            box = label.get_window_extent()
            return float(
                60 * box.count_overlaps(taken)
                + 30 * box.count_contains(nodes)
                + box.count_contains(lines)
            )

        covered(min(_PLACES, key=covered))
        taken.append(label.get_window_extent())


def plot_pairs(pairs: PairReliability, *, ax: Any = None) -> Any:
    """The unreliability of every pair of nodes; on a logarithmic scale if it spans a decade."""
    from matplotlib.colors import LogNorm

    values = np.ma.masked_less_equal(
        checks.instance(pairs, "pairs", PairReliability).unreliability, 0
    )
    ax, size = style.axes(ax, (6.4, 5.4)), len(pairs.nodes)
    norm = LogNorm() if values.count() and values.max() > 10 * values.min() else None
    ax.figure.colorbar(
        ax.imshow(values, cmap="YlOrRd", norm=norm), ax=ax, label="Unreliability", shrink=0.8
    )
    if size <= _MOST_LABELS:
        names, font = [style.literal(node, 18) for node in pairs.nodes], min(9.0, 260 / size)
        ax.set_xticks(range(size), names, rotation=90, fontsize=font)
        ax.set_yticks(range(size), names, fontsize=font)
    return ax
