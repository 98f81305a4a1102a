"""A report's pictures, inside the page. Each is drawn for a wide screen and for a narrow one."""

import base64
from collections.abc import Callable
from typing import Any

from mo_opt.design.results import Frontier
from mo_opt.report import style
from mo_opt.report.case import Case
from mo_opt.report.curve_plots import plot_frontier
from mo_opt.report.markup import Markup, tag
from mo_opt.report.network_plots import Marks, draw_design
from mo_opt.report.wording import Wording

_NARROW = "screen and (max-width: 36rem)"


def of_design(case: Case, marks: Marks) -> Markup:
    def draw(ax: Any) -> None:
        draw_design(ax, case.design, case.network, marks)

    return _picture(draw, (9, 6.4), (4, 5), "The new links among the existing ones and the others")


def of_frontier(frontier: Frontier, words: Wording) -> Markup:
    def draw(ax: Any) -> None:
        plot_frontier(frontier, ax=ax)
        ax.set_ylabel(words.heading)
        ax.yaxis.set_major_formatter(lambda value, _: words.figure(max(0.0, value)))
        ax.yaxis.set_minor_formatter(lambda *_: "")
        ax.xaxis.set_major_formatter("{x:,.10g}")
        ax.locator_params(axis="x", nbins=int(ax.figure.get_figwidth()) - 1)

    return _picture(draw, (8, 3.6), (4, 3.2), "The risk of the best design at each cost")


def _picture(
    draw: Callable[[Any], None], wide: tuple[float, float], narrow: tuple[float, float], alt: str
) -> Markup:
    def address(size: tuple[float, float]) -> str:
        ax = style.detached_axes(size)
        draw(ax)
        return "data:image/svg+xml;base64," + base64.b64encode(style.svg(ax)).decode()

    source = tag("source", media=_NARROW, srcset=address(narrow))
    return tag("picture", source, tag("img", src=address(wide), alt=alt))
