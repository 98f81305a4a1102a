"""Drawing a design on the map of its network, with labels that avoid each other."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.types import Floats, Node
from mo_opt.design.results import Design
from mo_opt.network import Network
from mo_opt.report import layout, style
from mo_opt.upgrades import placed_sources

_LABELS_AN_INCH = 9  # of the picture's width; with more nodes, only the marked ones get labels
_MOST_LABELS = 70  # of such marked nodes
_LEAST_SCALE = 0.35  # of lines and dots on a crowded map
_MOST_LEGEND_COLUMNS = 7
_LEGEND_COLUMN_INCHES = 1.2
_POINTS_AN_INCH = 72
_THINNEST_AND_THICKEST = 0.3, 2.0

_BADGE_PIXELS = 18.0  # the least distance between two badges
# Where a badge may go if its link has no room for it, in points from the link.
_BESIDE = [(14, 12), (-14, 12), (14, -12), (-14, -12), (0, 20), (0, -20), (22, 0), (-22, 0)]

# Where a label may go, in points from its node, the best place first.
_PLACES = [(4, 3), (-4, 3), (4, -3), (-4, -3), (0, 6), (0, -6), (6, 0), (-6, 0)]
# A label's alignment, by the sign of its offset, so that it extends away from its node.
_HORIZONTAL = {-1: "right", 0: "center", 1: "left"}
_VERTICAL = {-1: "top", 0: "center", 1: "bottom"}
# What it costs a label to cover something, where one point of a built link costs 1.
_COST_OF_A_LABEL = 60
_COST_OF_A_NODE = 30


class Marks(NamedTuple):
    """What a map points out: links and groups of links by their badges' texts, and sites."""

    links: Mapping[str, str]
    groups: Mapping[str, Sequence[str]]
    sites: Sequence[Node]


def draw_design(ax: Any, design: Design, network: Network, marks: Marks) -> None:
    """Draw the links, the nodes, a legend, the marks and the nodes' names."""
    points = layout.node_points(network)
    curves = layout.link_curves(network, points)
    room_for_labels = _LABELS_AN_INCH * ax.figure.get_figwidth()
    if len(points) <= room_for_labels:
        scale = 1.0
        labelled: Sequence[Node] = network.nodes
    else:
        scale = max(_LEAST_SCALE, np.sqrt(room_for_labels / len(points)))
        labelled = [*sources_of(design), *marks.sites][:_MOST_LABELS]

    _draw_links(ax, design, network, marks, curves, scale)
    _draw_nodes(ax, design, network, marks, points, scale)
    _frame(ax, network, points)
    badges = _draw_badges(ax, network, curves, marks)
    built_curves = curves[network.link_mask(design.links)]
    _label_nodes(ax, network, labelled, points, built_curves, badges)


def sources_of(design: Design) -> list[Node]:
    own = design.traffic.supplies if design.traffic else design.sources or ()
    return list(dict.fromkeys([*own, *placed_sources(design.upgrades)]))


def _draw_links(
    ax: Any, design: Design, network: Network, marks: Marks, curves: Floats, scale: float
) -> None:
    from matplotlib.collections import LineCollection

    built = network.link_mask(design.links)
    existing = network.link_mask(design.existing)
    grouped = network.link_mask([link for links in marks.groups.values() for link in links])
    upgraded = network.link_mask([link for each in design.upgrades for link in each.links])
    thickness = _by_capacity(design, network)
    for label, links, colour, width, dashes in (
        ("risk group", grouped, style.PALE_ORANGE, 7.0, "-"),
        ("not built", ~built, style.GREY, 0.9 * scale, "--"),
        ("existing", built & existing, style.INK, 1.3 * scale, "-"),
        ("built", built & ~existing, style.BLUE, 2.6 * scale, "-"),
        (
            "more capacity",
            network.link_mask(design.modules) & existing,
            style.PURPLE,
            2.6 * scale,
            "-",
        ),
        ("upgraded", built & upgraded, style.GREEN, 2.6 * scale, ":"),
    ):
        if links.any():
            lines = [layout.simplified(curve) for curve in curves[links]]
            look: dict[str, Any] = {"color": colour, "linestyle": dashes, "label": label}
            widths = width * (thickness[links] if dashes == "-" and design.capacities else 1.0)
            ax.add_collection(LineCollection(lines, linewidth=widths, **look))


def _by_capacity(design: Design, network: Network) -> Floats:
    """A factor on each link's width, which grows with its capacity."""
    capacities = np.array([design.capacities.get(name, 0.0) for name in network.links])
    largest = capacities[np.isfinite(capacities)].max(initial=0.0) or 1.0
    return np.asarray(np.interp(capacities, (0, largest), _THINNEST_AND_THICKEST))


def _draw_nodes(
    ax: Any, design: Design, network: Network, marks: Marks, points: Floats, scale: float
) -> None:
    ax.scatter(
        *points.T,
        s=18 * scale**2,
        color="white",
        edgecolor=style.INK,
        linewidth=0.9 * scale,
        zorder=3,
    )
    for label, nodes, marker, colour in (
        ("terminal", design.terminals, "s", style.PURPLE),
        ("source", sources_of(design), "D", style.GREEN),
        ("worst served", marks.sites, "v", style.RED),
    ):
        if nodes:
            marked = points[network.terminal_positions(nodes)]
            ax.scatter(*marked.T, s=46, marker=marker, color=colour, zorder=4, label=label)


def _frame(ax: Any, network: Network, points: Floats) -> None:
    """Set the map's proportions, hide its axes, and put the legend under it."""
    is_placed = layout.is_placed(network)
    ax.set_aspect(layout.aspect(network, points), "datalim")
    ax.margins(0.09)
    ax.set_axis_off()
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=min(_MOST_LEGEND_COLUMNS, int(ax.figure.get_figwidth() / _LEGEND_COLUMN_INCHES)),
        frameon=False,
        fontsize=8.5,
        title=None if is_placed else "schematic layout",
    )


def _draw_badges(ax: Any, network: Network, curves: Floats, marks: Marks) -> list[Any]:
    """Put a round badge on one link of each mark, clear of the earlier badges if it can be."""
    wanted = [(text, [link], style.RED) for text, link in marks.links.items()]
    wanted += [(text, list(links), style.BROWN) for text, links in marks.groups.items()]
    if not wanted:
        return []
    ax.figure.draw_without_rendering()  # fixes the transform from data to pixels

    # A badge may stand at a half, a third or two thirds of a link.
    middle = curves.shape[1] // 2
    along = [middle, middle * 2 // 3, middle * 4 // 3]
    taken = np.zeros((0, 2))
    badges = []
    for number, (text, links, colour) in enumerate(wanted):
        places = curves[network.link_mask(links)][:, along].reshape(-1, 2)
        pixels = ax.transData.transform(places)
        distances = np.linalg.norm(pixels[:, None] - taken, axis=2)
        room = distances.min(axis=1, initial=_BADGE_PIXELS)
        best = int(room.argmax())
        offset = (0, 0) if room[best] >= _BADGE_PIXELS else _BESIDE[number % len(_BESIDE)]
        offset_pixels = np.array(offset) * ax.figure.dpi / _POINTS_AN_INCH
        taken = np.vstack([taken, pixels[best] + offset_pixels])
        badges.append(_badge(ax, text, colour, places[best], offset))
    return badges


def _badge(ax: Any, text: str, colour: str, place: Floats, offset: tuple[int, int]) -> Any:
    """A badge that stands beside its place gets a line to it."""
    line = {"arrowstyle": "-", "color": colour, "shrinkB": 0} if any(offset) else None
    return ax.annotate(
        text,
        place,
        offset,
        textcoords="offset points",
        ha="center",
        va="center",
        color="white",
        fontsize=7.5,
        fontweight="bold",
        bbox={"boxstyle": "circle,pad=0.2", "facecolor": colour, "edgecolor": "white"},
        arrowprops=line,
        zorder=6,
    )


def _label_nodes(
    ax: Any,
    network: Network,
    labelled: Sequence[Node],
    points: Floats,
    built_curves: Floats,
    badges: list[Any],
) -> None:
    """Each label goes where it covers the least of other labels, nodes and built links."""
    from matplotlib import patheffects

    ax.figure.draw_without_rendering()  # fixes the transform from data to pixels
    node_pixels = ax.transData.transform(points)
    link_pixels = ax.transData.transform(built_curves.reshape(-1, 2))
    taken = [badge.get_window_extent().padded(4) for badge in badges]

    def cost_at(label: Any, place: tuple[int, int]) -> float:
        _move(label, place)
        box = label.get_window_extent()
        return float(
            _COST_OF_A_LABEL * box.count_overlaps(taken)
            + _COST_OF_A_NODE * box.count_contains(node_pixels)
            + box.count_contains(link_pixels)
        )

    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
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
        costs = [cost_at(label, place) for place in _PLACES]
        _move(label, _PLACES[costs.index(min(costs))])
        taken.append(label.get_window_extent())


def _move(label: Any, place: tuple[int, int]) -> None:
    across, up = np.sign(place)
    label.set(position=place, ha=_HORIZONTAL[across], va=_VERTICAL[up])
