"""Plots of a network: the design on its map, and the heat map of pairs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import mo_opt.geometry as geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats, Node
from mo_opt.design.results import Design
from mo_opt.evaluation.results import PairReliability
from mo_opt.network import Network, as_network
from mo_opt.report import style

_MOST_LABELS = 70
_LABELS_AN_INCH = 9  # of the picture's width
_BADGE_PIXELS = 18.0
_BESIDE = [(14, 12), (-14, 12), (14, -12), (-14, -12), (0, 20), (0, -20), (22, 0), (-22, 0)]
# Where a label may go, in points from its node, the best place first.
_PLACES = [(4, 3), (-4, 3), (4, -3), (-4, -3), (0, 6), (0, -6), (6, 0), (-6, 0)]


class Marks(NamedTuple):
    """What a map points out: links and groups of links by their labels, and sites."""

    links: Mapping[str, str]
    groups: Mapping[str, Sequence[str]]
    sites: Sequence[Node]


def plot_design(design: Design, network: Network, *, ax: Any = None) -> Any:
    """Draw the built links among the candidates. Without full positions the layout is schematic.

    Args:
        design: What to draw.
        network: The network that it was chosen from.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the design is not one of this network.

    Example:
        >>> ring = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> ax = mo.plot_design(mo.design_network(ring, 0.01, budget=2), ring)
    """
    checks.instance(design, "design", Design)
    ax = style.axes(ax, (7.5, 5.5))
    draw_design(ax, design, as_network(network), Marks({}, {}, ()))
    return ax


def draw_design(ax: Any, design: Design, network: Network, marks: Marks) -> None:
    from matplotlib.collections import LineCollection

    points = node_points(network)
    built = network.link_mask(design.links)
    existing = network.link_mask(design.existing)
    curves = _curves(network, points)
    width = ax.figure.get_figwidth()
    has_room = len(points) <= _LABELS_AN_INCH * width
    thinness = 1.0 if has_room else max(0.35, np.sqrt(_LABELS_AN_INCH * width / len(points)))
    grouped = network.link_mask([link for links in marks.groups.values() for link in links])
    for label, links, colour, thickness, dashes in (
        ("risk group", grouped, style.PALE_ORANGE, 7.0 / thinness, "-"),
        ("not built", ~built, style.GREY, 0.9, "--"),
        ("existing", built & existing, style.INK, 1.3, "-"),
        ("built", built & ~existing, style.BLUE, 2.6, "-"),
    ):
        if links.any():
            look: dict[str, Any] = {"color": colour, "linestyle": dashes, "label": label}
            lines = [_without_idle_points(curve) for curve in curves[links]]
            ax.add_collection(LineCollection(lines, linewidth=thickness * thinness, **look))
    ring: dict[str, Any] = {"color": "white", "edgecolor": style.INK, "linewidth": 0.9 * thinness}
    ax.scatter(*points.T, s=18 * thinness**2, zorder=3, **ring)
    for label, nodes, marker, colour in (
        ("terminal", design.terminals, "s", style.PURPLE),
        ("source", design.sources, "D", style.GREEN),
        ("worst served", marks.sites, "v", style.RED),
    ):
        if nodes:
            marked = points[network.terminal_positions(nodes)]
            ax.scatter(*marked.T, s=46, marker=marker, color=colour, zorder=4, label=label)
    on_globe = network.geographic and is_placed(network)
    stretch = 1 / max(0.2, np.cos(np.radians(points[:, 1].mean()))) if on_globe else 1
    ax.set_aspect(stretch, "datalim")
    ax.margins(0.09)
    ax.set_axis_off()
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=min(7, int(width / 1.2)),
        frameon=False,
        fontsize=8.5,
        title=None if is_placed(network) else "schematic layout",
    )
    badges = _badges(ax, network, curves, marks)
    named = [*(design.sources or ()), *marks.sites]
    labelled = network.nodes if has_room else named[:_MOST_LABELS]
    _label_nodes(ax, network, labelled, points, curves[built], badges)


def _without_idle_points(curve: Floats) -> Floats:
    """A straight link needs only its ends, which keeps a large map's file small."""
    ends = curve[[0, -1]]
    return (
        ends if np.allclose(curve[len(curve) // 2], ends.mean(axis=0), rtol=1e-12) else curve[::4]
    )


def _badges(ax: Any, network: Network, curves: Floats, marks: Marks) -> list[Any]:
    """Each stands on one of its links, as far as it can from the others."""
    labels = [(label, [link], style.RED) for label, link in marks.links.items()]
    labels += [(label, list(links), style.BROWN) for label, links in marks.groups.items()]
    if not labels:
        return []
    ax.figure.draw_without_rendering()
    middle = curves.shape[1] // 2
    along = [middle, middle * 2 // 3, middle * 4 // 3]
    taken = np.zeros((0, 2))
    badges: list[Any] = []
    for label, links, colour in labels:
        places = curves[network.link_mask(links)][:, along].reshape(-1, 2)
        pixels = ax.transData.transform(places)
        room = np.linalg.norm(pixels[:, None] - taken, axis=2).min(axis=1, initial=_BADGE_PIXELS)
        best = int(room.argmax())
        # On a link that is too short for its badge, the badge stands beside it.
        offset = (0, 0) if room[best] >= _BADGE_PIXELS else _BESIDE[len(badges) % len(_BESIDE)]
        taken = np.vstack([taken, pixels[best] + np.array(offset) * ax.figure.dpi / 72])
        badges.append(
            ax.annotate(
                label,
                places[best],
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                color="white",
                fontsize=7.5,
                fontweight="bold",
                bbox={"boxstyle": "circle,pad=0.2", "facecolor": colour, "edgecolor": "white"},
                arrowprops={"arrowstyle": "-", "color": colour, "shrinkB": 0}
                if any(offset)
                else None,
                zorder=6,
            )
        )
    return badges


def is_placed(network: Network) -> bool:
    return len(network.positions) == len(network.nodes)


def node_points(network: Network) -> Floats:
    if is_placed(network):
        points = np.array([network.positions[node] for node in network.nodes])
        return geometry.unwrapped(points) if network.geographic else points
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
    pairs, earlier = np.sort(network.end_positions, axis=1), dict[tuple[int, ...], int]()
    bows = np.zeros(len(pairs))
    for link, pair in enumerate(map(tuple, pairs.tolist())):
        rank = earlier[pair] = earlier.get(pair, -1) + 1
        bows[link] = 0.25 * ((rank + 1) // 2) * (-1) ** rank
    start, span = points[pairs[:, 0], None], (points[pairs[:, 1]] - points[pairs[:, 0]])[:, None]
    along = np.linspace(0, 1, 81)[:, None]
    return np.asarray(
        start + along * span + bows[:, None, None] * along * (1 - along) * span[..., ::-1] * [-1, 1]
    )


def _label_nodes(
    ax: Any,
    network: Network,
    labelled: Sequence[Node],
    points: Floats,
    curves: Floats,
    badges: list[Any],
) -> None:
    """Each label goes where it covers the least of other labels, nodes and built links."""
    from matplotlib import patheffects

    ax.figure.draw_without_rendering()
    nodes, lines = (ax.transData.transform(each.reshape(-1, 2)) for each in (points, curves))
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    taken = [badge.get_window_extent().padded(4) for badge in badges]
    for node in labelled:
        label = ax.annotate(
            style.literal(node),
            points[network.node_position(node, "the design")],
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
