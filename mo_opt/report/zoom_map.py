"""A large design's map, as an SVG picture that ``zoom_map.js`` lets a reader move and zoom."""

from collections.abc import Iterable
from importlib.resources import files

import numpy as np

from mo_opt._util.types import Floats, Ints
from mo_opt.report import layout
from mo_opt.report.case import Case
from mo_opt.report.design_map import Marks, sources_of
from mo_opt.report.markup import Markup, tag

SCRIPT = (files("mo_opt.report") / "zoom_map.js").read_text(encoding="utf-8")

_Destination = tuple[object, Ints, float]  # a text, a point, and the size of what is there

_SIZE = 100_000  # of the picture's longer side, in whole units
_MARGIN = 0.04  # of that
_LEAST_SIDE = 0.3  # times the longer one
_LEGEND = {
    "new": "new link",
    "more": "more capacity",
    "existing": "existing",
    "unbuilt": "not built",
    "group": "risk group",
    "source": "source",
    "worst": "worst served",
}


def of_design(case: Case, marks: Marks) -> Markup:
    """The map with its controls and its legend. Without the script it is a still picture."""
    network = case.network
    points, (width, height) = _projected(case)
    ends = points[network.end_positions]
    middles = ends.mean(axis=1).round().astype(np.int64)

    def link(name: str) -> int:
        return network.link_index.position(name, "the design")

    def site(node: object) -> Ints:
        return np.asarray(points[network.node_position(node, "the design")])

    new = {f"{name}: {case.ends_of(name)}": link(name) for name in case.new_links}
    more = {f"{name}: {case.ends_of(name)}": link(name) for name in case.design.modules}
    badges = {mark: link(name) for mark, name in marks.links.items()}
    badges |= {mark: link(names[0]) for mark, names in marks.groups.items()}
    grouped = [link(name) for names in marks.groups.values() for name in names]
    sources = sources_of(case.design) if case.design.traffic else case.sources or ()
    layers = [
        _lines(ends[grouped], "group"),
        _lines(ends[~case.built], "unbuilt"),
        _lines(ends[case.built & case.existing], "existing"),
        *(_lines(ends[[k]], "more", text) for text, k in more.items()),
        *(_dot(middles[k], "halo", text) for text, k in new.items()),
        *(_lines(ends[[k]], "new", text) for text, k in new.items()),
        *(_dot(site(node), "source", node) for node in sources),
        *(_dot(site(node), "worst", node) for node in marks.sites),
        *(_badge(middles[k], mark) for mark, k in badges.items()),
    ]
    picture = tag(
        "svg",
        *layers,
        viewBox=f"0 0 {width} {height}",
        role="img",
        tabindex="0",
        **{"aria-label": "The new links among the existing ones and the others"},
    )

    def whole_links(links: dict[str, int]) -> list[_Destination]:
        return [(text, middles[k], np.ptp(ends[k], axis=0).max()) for text, k in links.items()]

    destinations: dict[str, list[_Destination]] = {
        "Worst-served sites": [(node, site(node), 0.0) for node in marks.sites],
        "Weakest links and risk groups": [(mark, middles[k], 0.0) for mark, k in badges.items()],
        "New links": whole_links(new),
        "More capacity": whole_links(more),
    }
    unused = {"more"}
    if case.design.traffic:
        unused = {"group", "worst"} if sources else {"group", "worst", "source"}
    keys = (
        tag("span", tag("i", class_=kind), text)
        for kind, text in _LEGEND.items()
        if kind not in unused
    )
    return tag(
        "div", _controls(destinations), picture, tag("p", *keys, class_="legend"), class_="map"
    )


def _projected(case: Case) -> tuple[Ints, Ints]:
    """The nodes' points in the picture, whose y runs downwards; and its width and height."""
    points: Floats = layout.node_points(case.network)
    points = points * [1, -layout.aspect(case.network, points)]
    spans = np.ptp(points, axis=0)
    longer = spans.max() or 1.0
    sides = np.maximum(spans / longer, _LEAST_SIDE) + 2 * _MARGIN
    centred = (points - points.min(axis=0) - spans / 2) / longer + sides / 2
    return (_SIZE * centred).round().astype(np.int64), (_SIZE * sides).round().astype(np.int64)


def _lines(ends: Ints, kind: str, title: object = None) -> Markup:
    steps = np.hstack([ends[:, 0], ends[:, 1] - ends[:, 0]]).tolist()
    path = "".join(f"M{x} {y}l{across} {down}" for x, y, across, down in steps)
    return tag("path", "" if title is None else tag("title", title), d=path, class_=kind)


def _dot(point: Ints, kind: str, title: object) -> Markup:
    """A line of no length, whose round ends keep their size at any zoom."""
    return _lines(np.array([[point, point]]), kind, title)


def _badge(point: Ints, text: str) -> Markup:
    """The script scales it to the zoom."""
    badge = tag("g", tag("circle", r="9", cx="13", cy="-13"), tag("text", text, x="13", y="-13"))
    return tag("g", badge, transform=f"translate({point[0]} {point[1]})", class_="badge")


def _controls(destinations: dict[str, list[_Destination]]) -> Markup:
    def options(places: Iterable[_Destination]) -> Iterable[Markup]:
        return (tag("option", text, value=f"{x} {y} {size}") for text, (x, y), size in places)

    groups = [
        tag("optgroup", *options(places), label=name)
        for name, places in destinations.items()
        if places
    ]
    return tag(
        "div",
        tag("select", tag("option", "Go to…", value=""), *groups, **{"aria-label": "Go to"}),
        tag("button", "+", value="0.5", title="Zoom in"),
        tag("button", "\N{MINUS SIGN}", value="2", title="Zoom out"),
        tag("button", "All", value="0", title="Show the whole network"),
        class_="controls",
        hidden="",
    )
